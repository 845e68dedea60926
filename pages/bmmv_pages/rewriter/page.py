"""One HTML page: what it says, and the edits that convert it."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

from markupsafe import Markup
from selectolax.lexbor import LexborNode, SelectolaxError

from bmmv_pages._page import Parts

from .css import Styles
from .document import Document
from .urls import parse_srcset
from .uses import LEFT_OUT, Use, find_uses, only

_DECLARATIONS = "meta[charset], meta[http-equiv=content-type i]"
_POLICY = "head > meta[http-equiv=content-security-policy i]"
_OPENING = f"html, head, head > base, head > meta[charset], head > meta[http-equiv=content-type i], {_POLICY}"
"""What must come before anything that is added."""
_ONLY_IN_WHOLE_PAGES = "html, head, body, base, meta:not([itemprop])"
_SCRIPTS = "script:not([type*=json i])"
_MOST_ELEMENTS_OF_A_BACKGROUND = 8
"""A picture behind more elements is a texture, of which one copy serves all."""


class Page:
    def __init__(self, content: bytes) -> None:
        self._document = document = Document(content)
        self.is_whole = document.has_doctype or bool(document.select(_ONLY_IN_WHOLE_PAGES))
        self.has_scripts = bool(document.select(_SCRIPTS))
        self.compressed_bytes = len(zlib.compress(content))
        self.base = next((node.attributes["href"] or "" for node in document.select("base[href]")), "")
        self.policies = [node.attributes.get("content") or "" for node in document.select(_POLICY)]
        sheets = document.select("link[rel~=stylesheet i][href]")
        self.sheets = {node.attributes["href"] or "": "integrity" in node.attributes for node in sheets}
        """By URL, whether the page checks its digest, so that it must not change."""

    def uses(self) -> Iterator[Use]:
        """Backgrounds come first, since they are the usual hero."""
        for node, styles in self._styles:
            if node.tag == "style":
                yield from self.backgrounds_in(styles)
            else:
                at = self._document.start_of(node)
                yield from (Use("background", at, None, one.url, only(one.url)) for one in styles.backgrounds)
        yield from find_uses(self._document)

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

    def annotate(self, element: int, attributes: Mapping[str, str], more: str = "") -> None:
        pairs = [Markup('{}="{}"').format(*pair) for pair in attributes.items()]
        self._document.add_attributes(self._elements[element], " ".join(filter(None, [*pairs, more])))

    def make_lazy(self, element: int) -> None:
        """The boot script puts back what was there."""
        loading = self._elements[element].attributes.get("loading") or ""
        if loading.lower() != "lazy":
            self._document.remove_attribute(self._elements[element], "loading")
            self.annotate(element, {"loading": "lazy", "data-bmmv-loading": loading})

    def use_variables(self, variable_of: Callable[[str], str | None]) -> None:
        """In the page's own CSS. See `Styles.edits`."""
        document = self._document
        for node, styles in self._styles:
            if node.tag == "style":
                for at, text in styles.edits(variable_of):
                    document.insert(document.offset_in_text(node, styles.text[:at]), text)
            elif styles.edits(variable_of):
                document.remove_attribute(node, "style")
                self.annotate(document.start_of(node), {"style": styles.edited(variable_of)})

    def drop_preloads(self, is_streamed: Callable[[str], bool]) -> None:
        for node in self._document.select("link[rel=preload i][as=image i]"):
            listed = [choice.url for choice in parse_srcset(node.attributes.get("imagesrcset") or "")]
            if any(map(is_streamed, filter(None, [*listed, node.attributes.get("href")]))):
                self._document.remove_attribute(node, "rel")

    def add_scripts(self, parts: Parts) -> None:
        document = self._document
        earliest = min(map(document.start_of, document.select("*")))
        at = max(map(document.end_of, document.select(_OPENING)), default=earliest)
        at = min([at, *map(document.start_of, document.select("body, body *"))])
        # Browsers look for the encoding in the first 1,024 bytes, and a later <meta> would be pushed out.
        for meta in document.select(_DECLARATIONS)[:1]:
            if document.start_of(meta) >= at:
                document.insert(at, document.start_tag(meta))
        sheets = document.select("head > link[rel~=stylesheet i]")
        document.insert(max([at, *map(document.end_of, sheets)]), parts.preloads)
        document.insert(at, parts.boot)

    def edited(self) -> bytes:
        return self._document.edited()

    @cached_property
    def _elements(self) -> dict[int, LexborNode]:
        return {self._document.start_of(node): node for node in self._document.select("*", in_templates=True)}

    @cached_property
    def _styles(self) -> list[tuple[LexborNode, Styles]]:
        document = self._document
        inline = document.select(f"[style*='url(' i]:not({LEFT_OUT}, img, style)")
        # An attribute is written anew, which would lose bytes that could not be read as text.
        inline = [node for node in inline if "\ufffd" not in document.attribute(node, "style")]
        return [
            *((node, Styles(document.raw_text(node))) for node in document.select("style:not(svg *)")),
            *((node, Styles(document.attribute(node, "style"), inline=True)) for node in inline),
        ]
