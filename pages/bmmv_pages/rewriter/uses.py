"""Finds where a page names pictures."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from selectolax.lexbor import LexborNode

from .document import Document
from .urls import Choice, parse_srcset

PICTURE_SUFFIX = re.compile(r"\.(jpe?g|jfif|png|webp|avif|gif|bmp)(?:[?#]|$)", re.I)
LEFT_OUT = "[data-no-bmmv], [data-no-bmmv] *, [data-bmmv], [contenteditable]:not([contenteditable=false]) *"
"""An editor would save our markup with its text."""

_LAZY_SRC = ("data-src", "data-lazy-src", "data-original", "data-lazy")
_LAZY_SRCSET = ("data-srcset", "data-lazy-srcset")
_PIXELS = r"\s*(\d{1,9}(?:\.\d+)?)(?:px)?\s*"


@dataclass(frozen=True)
class Use:
    kind: Literal["image", "link", "background"]
    """An image is an <img> or a <source>."""
    element: int
    """Where its tag begins. This and the next are offsets in the page."""
    image: int | None
    """The <img> that shows it, or that is the link's thumbnail."""
    named: str
    """The `srcset` or the URL, as the page has it."""
    choices: tuple[Choice, ...]
    """The largest first."""
    width: float | None = None
    """What the markup says it is shown at, in CSS pixels."""
    media: str = ""
    """Of the sources of one <img> that have the same, browsers take the first that they can show."""
    lazy: bool = False
    plain: bool = False
    """Whether it is an <img> with only a `src`."""


def only(url: str) -> tuple[Choice, ...]:
    return (Choice(url.strip(), "1x"),)


def find_uses(document: Document, with_links: bool) -> Iterator[Use]:
    """In the page's order."""
    for node in document.select(f":is(img{', a[href]' * with_links}):not({LEFT_OUT})", in_templates=True):
        at = document.start_of(node)
        if node.tag == "img":
            yield from filter(None, (_image(document, one, node) for one in (*_sources_of(node), node)))
        else:
            inside = node.css_first("img")
            href = node.attributes["href"] or ""
            if PICTURE_SUFFIX.search(href) and "download" not in node.attributes:
                yield Use("link", at, document.start_of(inside) if inside else None, href, only(href))


def _image(document: Document, node: LexborNode, image: LexborNode) -> Use | None:
    attributes = node.attributes
    later_src, later_srcset = (
        next(filter(None, map(attributes.get, names)), "") for names in (_LAZY_SRC, _LAZY_SRCSET)
    )
    # Viewer.js has the large picture in `data-original`, beside a real thumbnail.
    waits = bool(later_srcset or later_src) and not (
        later_src == attributes.get("data-original") and PICTURE_SUFFIX.search(attributes.get("src") or "")
    )
    src, srcset = (later_src, later_srcset) if waits else (attributes.get("src"), attributes.get("srcset"))
    choices = parse_srcset(srcset or "")
    by_width = [choice for choice in choices if choice.descriptor.endswith("w")]
    if (src or "").strip() and node.tag == "img" and all(choice.descriptor != "1x" for choice in choices):
        choices += only(src or "")
    if not choices:
        return None
    return Use(
        "image",
        document.start_of(node),
        document.start_of(image),
        srcset or src or "",
        tuple(sorted(by_width or choices, key=lambda choice: -float(choice.descriptor[:-1]))),
        _shown_width(node, image),
        attributes.get("media") or "",
        lazy=waits or (image.attributes.get("loading") or "").lower() == "lazy",
        plain=node.tag == "img" and not waits and not {"srcset", "sizes"} & attributes.keys(),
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


def _shown_width(node: LexborNode, image: LexborNode) -> float | None:
    styled = re.findall(r"(?:^|;)\s*width\s*:([^;!]*)", image.attributes.get("style") or "", re.I)
    texts = styled[-1:] or [
        node.attributes.get("width") or image.attributes.get("width") or node.attributes.get("sizes")
    ]
    found = re.fullmatch(_PIXELS, texts[0] or "", re.I)
    return float(found[1]) or None if found else None
