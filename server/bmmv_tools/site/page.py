"""Finds the pictures of one page, and writes the page with their markup."""

import posixpath
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from markupsafe import Markup
from selectolax.lexbor import LexborNode

from bmmv_common.markup import Scripts, Shown, compose

from .document import DECLARATIONS, Document
from .urls import Choice, beside, parse_srcset

_POLICY = "head > meta[http-equiv=content-security-policy i]"
_OPENING = f"html, head, head > base, head > meta[charset], head > meta[http-equiv=content-type i], {_POLICY}"
"""What must come before anything that is added."""
_ONLY_IN_WHOLE_PAGES = "html, head, body, base, meta:not([itemprop])"
_PIXELS = r"\s*(\d{1,9}(?:\.\d+)?)(?:px)?\s*"


@dataclass(frozen=True)
class Use:
    """An <img>, or a <source> of a <picture>, with the largest picture that it offers."""

    url: str
    descriptor: str
    width: float | None
    """What the markup says it is shown at, in CSS pixels."""


class Page:
    def __init__(self, content: bytes) -> None:
        self._document = document = Document(content)
        self.is_whole = document.has_doctype or bool(document.select(_ONLY_IN_WHOLE_PAGES))
        self._compressed_bytes = len(zlib.compress(content))
        self.base = next((node.attributes["href"] or "" for node in document.select("base[href]")), "")
        self.policies = [node.attributes.get("content") or "" for node in document.select(_POLICY)]
        self.uses: list[Use] = []
        self._nodes: list[tuple[LexborNode, LexborNode]] = []
        for image in document.select("img:not([data-no-bmmv], [data-no-bmmv] *, [data-bmmv])"):
            for node in *_sources_of(image), image:
                if choice := _largest(node):
                    self.uses.append(Use(*choice, _shown_width(node, image)))
                    self._nodes.append((node, image))

    def rewritten(
        self, shown: Mapping[int, Shown], file: str, scripts: Sequence[str], strict: bool, fragment: bool
    ) -> bytes:
        """`shown` is by the number of each use. The first of them is the site's `file`.

        A `fragment` is put into another page, as htmx does, and that page's scripts stream its pictures.
        """
        document = self._document
        # Named from the first picture's folder, the scripts are found wherever that picture is.
        first = self.uses[min(shown)].url
        urls = Scripts(
            *(beside(first, posixpath.relpath(f"/{path}", posixpath.dirname(f"/{file}"))) for path in scripts)
        )
        pictures = [replace(one, placeholders={}) if fragment else one for one in shown.values()]
        parts = compose(pictures, urls, page_bytes=self._compressed_bytes, strict=strict)
        for image in {document.start_of(self._nodes[n][1]): self._nodes[n][1] for n in shown}.values():
            self._make_lazy(image)
        for number, value in zip(shown, parts.values, strict=True):
            document.add_attributes(self._nodes[number][0], Markup('data-bmmv="{}"').format(value))
        if not fragment:
            self._insert_head(parts.guard, parts.head)
            self._insert_tail(parts.tail, self._nodes[max(shown)][1])
        return document.edited()

    def _insert_head(self, first: str, after_style_sheets: str) -> None:
        document = self._document
        earliest = min(map(document.start_of, document.select("*")))
        at = max(map(document.end_of, document.select(_OPENING)), default=earliest)
        at = min([at, *map(document.start_of, document.select("body, body *"))])
        # Browsers look for the encoding in the first 1,024 bytes, and a later <meta> would be pushed out.
        declared_before = any(document.start_of(meta) < at for meta in document.select(DECLARATIONS))
        if document.declared_encoding and not declared_before:
            document.insert(at, f"<meta charset={document.declared_encoding}>")
        document.insert(at, first)
        sheets = document.select("head > link[rel~=stylesheet i]")
        document.insert(max([at, *map(document.end_of, sheets)]), after_style_sheets)

    def _insert_tail(self, markup: str, last_image: LexborNode) -> None:
        end = self._document.end_of_body
        self._document.insert(self._document.end_of(last_image) if end is None else end, markup)

    def _make_lazy(self, image: LexborNode) -> None:
        """The head's script puts back what was there."""
        loading = image.attributes.get("loading") or ""
        if loading.lower() != "lazy":
            self._document.remove_attribute(image, "loading")
            self._document.add_attributes(
                image, Markup('loading="lazy" data-bmmv-loading="{}"').format(loading)
            )


def _sources_of(image: LexborNode) -> list[LexborNode]:
    sources: list[LexborNode] = []
    sibling = image.prev if image.parent and image.parent.tag == "picture" else None
    # Those before an earlier <img> have been found with that one.
    while sibling and sibling.tag != "img":
        if sibling.tag == "source":
            sources.insert(0, sibling)
        sibling = sibling.prev
    return sources


def _largest(node: LexborNode) -> Choice | None:
    choices = parse_srcset(node.attributes.get("srcset") or "")
    by_width = [choice for choice in choices if choice.descriptor.endswith("w")]
    src = (node.attributes.get("src") or "").strip()
    if src and node.tag == "img":
        choices.append(Choice(src, "1x"))
    return max(by_width or choices, key=lambda choice: float(choice.descriptor[:-1]), default=None)


def _shown_width(node: LexborNode, image: LexborNode) -> float | None:
    styled = re.findall(r"(?:^|;)\s*width\s*:([^;!]*)", image.attributes.get("style") or "", re.I)
    texts = styled[-1:] or [
        node.attributes.get("width") or image.attributes.get("width") or node.attributes.get("sizes")
    ]
    found = re.fullmatch(_PIXELS, texts[0] or "", re.I)
    return float(found[1]) or None if found else None
