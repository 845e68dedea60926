"""One HTML page: what it says, and the edits that convert it."""

import re
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import imagecodecs
from markupsafe import escape
from selectolax.lexbor import LexborNode, SelectolaxError

from bmmv_pages._page import LAZY, Parts

from .css import Styles
from .document import TAG_NAME, Document
from .layout import Extent, extents
from .policy import names_style_hashes
from .urls import parse_srcset
from .uses import LEFT_OUT, Use, find_uses, only

_DECLARATIONS = "meta[charset], meta[http-equiv=content-type i]"
_POLICY = "head > meta[http-equiv=content-security-policy i]"
_OPENING = f"html, head, head > base, head > meta[charset], head > meta[http-equiv=content-type i], {_POLICY}"
"""What must come before anything that is added."""
_ONLY_IN_WHOLE_PAGES = "html, head, body, base, meta:not([itemprop])"
_SCRIPTS = "script:not([type*=json i])"
_FRAME = ("html", "head", "body", "base", "meta", "link", "style")
_LONG_PAGE = 40_000
_AMP = re.compile("(amp|\u26a1\ufe0f?)(4ads|4email)?")
_MARK = re.compile(rb"url\(|\)", re.I)
_MOST_ELEMENTS_OF_A_BACKGROUND = 8
"""A picture behind more elements is a texture, of which one copy serves all."""


class Page:
    def __init__(
        self,
        content: bytes,
        policies: Sequence[str] = (),
        is_pinned: Callable[[str], bool] = lambda css: False,
        only_tags: Collection[str] | None = None,
    ) -> None:
        """`policies` are those of its headers. `is_pinned` tells whether some of its CSS must not change.

        A caller who reads no linked style sheets saves time by naming the `only_tags` that it wants.
        """
        self._is_pinned, self._with_links = is_pinned, only_tags is None or "a" in only_tags
        tags = TAG_NAME if only_tags is None or _needs_every_tag(content) else _tags_for(only_tags)
        self._document = document = Document(content, tags)
        self._content = content
        self.is_whole = document.has_doctype or bool(document.select(_ONLY_IN_WHOLE_PAGES))
        self.is_closed = document.is_closed
        self.base = next((node.attributes["href"] or "" for node in document.select("base[href]")), "")
        self.policies = [
            *policies,
            *(node.attributes.get("content") or "" for node in document.select(_POLICY)),
        ]
        # AMP's validator allows no script and no attribute of ours, and its caches drop a page that fails.
        self.is_amp = any(
            _AMP.fullmatch(name) for node in document.select("html") for name in node.attributes
        )

    @property
    def has_scripts(self) -> bool:
        return bool(self._document.matching(_SCRIPTS))

    @property
    def sheets(self) -> dict[str, bool]:
        """By URL, whether the page checks its digest, so that it must not change."""
        links = self._document.select("link[rel~=stylesheet i][href]")
        return {node.attributes["href"] or "": "integrity" in node.attributes for node in links}

    @property
    def compressed_bytes(self) -> int:
        """As a host sends it. For a long page Zstandard is near enough to gzip, and far quicker."""
        is_long = len(self._content) > _LONG_PAGE
        return len(imagecodecs.zstd_encode(self._content, 1) if is_long else zlib.compress(self._content))

    def uses(self) -> Iterator[Use]:
        """Backgrounds come first, since they are the usual hero."""
        for node, styles in self._styles:
            if node.tag == "style":
                yield from self.backgrounds_in(styles)
            else:
                at = self._document.start_of(node)
                yield from (Use("background", at, None, one.url, only(one.url)) for one in styles.backgrounds)
        yield from find_uses(self._document, self._with_links)

    def backgrounds_in(self, styles: Styles) -> Iterator[Use]:
        for background in styles.backgrounds:
            try:
                nodes = self._document.select(f":is({background.selector}):not({LEFT_OUT}, img)")
            except SelectolaxError:
                continue
            for node in nodes if len(nodes) <= _MOST_ELEMENTS_OF_A_BACKGROUND else ():
                yield Use(
                    "background", self._document.start_of(node), None, background.url, only(background.url)
                )

    def extents(self, sheets_at: Callable[[str], Iterable[Styles]]) -> dict[int, Extent]:
        """About how large CSS shows each <img>. `sheets_at` gives a linked sheet after its imports."""
        return extents(self._document, sheets_at)

    def annotate(self, element: int, attributes: Mapping[str, str], more: str = "") -> None:
        pairs = [f'{name}="{escape(value)}"' for name, value in attributes.items()]
        self._document.add_attributes(
            self._document.element_at(element), " ".join(filter(None, [*pairs, more]))
        )

    def make_lazy(self, element: int) -> None:
        """The boot script puts back what was there."""
        node = self._document.element_at(element)
        if (node.attributes.get("loading") or "").lower() != "lazy":
            had_one = "loading" in node.attributes and self._set_aside(node, "loading")
            self.annotate(element, {"loading": LAZY} | ({} if had_one else {"data-bmmv-loading": ""}))

    def use_variables(self, variable_of: Callable[[str], str | None]) -> None:
        """In the page's own CSS. See `Styles.edits`."""
        for node, styles in self._styles:
            for at, text in styles.edits(variable_of):
                self._document.insert(self._offset_in_css(node, styles, at), text)

    def drop_preloads(self, is_streamed: Callable[[str], bool]) -> None:
        for node in self._document.select("link[rel=preload i][as=image i]"):
            listed = [choice.url for choice in parse_srcset(node.attributes.get("imagesrcset") or "")]
            if any(map(is_streamed, filter(None, [*listed, node.attributes.get("href")]))):
                self._set_aside(node, "rel")

    def add_scripts(self, parts: Parts) -> None:
        document = self._document
        ends = [document.end_of(node) for node in document.select(_OPENING)]
        at = max(ends) if ends else min(map(document.start_of, document.select("*")))
        # The rest of these come before the body, but a stray <html> may be anywhere.
        if not ends or at in map(document.end_of, document.select("html")):
            at = min([at, *map(document.start_of, document.select("body, body *"))])
        # Browsers look for the encoding in the first 1,024 bytes, and a later <meta> would be pushed out.
        for meta in document.select(_DECLARATIONS)[:1]:
            if document.start_of(meta) >= at:
                document.insert(at, f"<meta data-bmmv-copy{document.start_tag(meta)[len('<meta') :]}")
        sheets = document.select("head > link[rel~=stylesheet i]")
        document.insert(max([at, *map(document.end_of, sheets)]), parts.preloads)
        document.insert(at, parts.boot)
        document.append(parts.tail)

    def edited(self) -> bytes:
        return self._document.edited()

    @cached_property
    def _styles(self) -> list[tuple[LexborNode, Styles]]:
        """The page's own CSS, as far as it may be edited."""
        document = self._document
        if b"url(" not in self._content.lower():
            return []
        blocks = [(node, Styles(document.raw_text(node))) for node in document.select("style:not(svg *)")]
        inline = [
            (node, Styles(text, inline=True))
            for node in document.select(f"[style*='url(' i]:not({LEFT_OUT}, img, style)")
            # Edits are placed by these marks, so none may be written as a character reference.
            if len(_MARK.findall((text := document.attribute(node, "style")).encode()))
            == len(self._marks_in_style(node))
        ]
        has_hashes = any(map(names_style_hashes, self.policies))
        return [pair for pair in (*blocks, *inline) if not (has_hashes or self._is_pinned(pair[1].text))]

    def _marks_in_style(self, node: LexborNode) -> list[int]:
        style = next(one for one in self._document.attributes_of(node) if one.name == "style")
        return [style.start + mark.start() for mark in _MARK.finditer(style.text)]

    def _offset_in_css(self, node: LexborNode, styles: Styles, at: int) -> int:
        """`at` is where a `url()` starts or ends."""
        if node.tag == "style":
            return self._document.offset_in_text(node, styles.text[:at])
        marks, before = self._marks_in_style(node), len(_MARK.findall(styles.text[:at].encode()))
        return marks[before] if styles.text[at : at + 4].lower() == "url(" else marks[before - 1] + 1

    def _set_aside(self, node: LexborNode, name: str) -> bool:
        """Renames an attribute, which `restored` can undo exactly. False if there is none."""
        starts = [one.start for one in self._document.attributes_of(node) if one.name == name]
        for start in starts:
            self._document.insert(start, "data-bmmv-")
        return bool(starts)


def _needs_every_tag(content: bytes) -> bool:
    """Any element may have a background, or be the first in a page that has no tag for its head."""
    lower = content.lower()
    return b"url(" in lower or b"<head>" not in lower


def _tags_for(names: Collection[str]) -> re.Pattern[bytes]:
    return re.compile(rf"<(?:{'|'.join([*names, *_FRAME])})(?=[\s/>])".encode(), re.I)
