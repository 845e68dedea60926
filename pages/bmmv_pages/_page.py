"""Decides what a page carries for its pictures, and writes it. docs/markup.md specifies the result.

A host can send 14.6 KB before it must wait for the visitor's first answer, and whatever the page refers to
comes a round trip later. So the page itself fills that time: with the boot script, which asks for the first
bytes of the pictures on the screen, and with their placeholders.
"""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from markupsafe import Markup

import bmmv

from ._placeholder import cost_of, has_shape, share_budget, size_of
from ._scripts import built

LAZY = "Lazy"
"""Browsers take it in any case, but a theme's rule for `img[loading=lazy]` does not match this."""
_FIRST_WINDOW = 14_600 - 500
"""TCP's ten segments, less the answer's headers."""
_LEAST_BUDGET = 2500
"""For the placeholders of a page that fills the first window by itself. More would hold its text up."""
_SCREEN = 1_000_000
"""The CSS pixels of a usual window."""
_LAZY_CHANCE = 0.05
"""The chance that a lazy picture is on the first screen of a page whose author has made others eager."""
_UNLIKELY = 0.01
_PIXEL_SHARE = 1.5
"""The most pixels of a placeholder for each CSS pixel that it covers, on screens that often have four."""


@dataclass(frozen=True)
class Shown:
    """One stream as one element shows it."""

    url: str
    """Of the stream, in ASCII with no spaces."""
    width: int
    height: int
    """Of the original picture."""
    start: bytes
    """The stream's first bytes: at least its header."""
    placeholders: Sequence[str] = ()
    descriptor: str = "1x"
    """What the original has in its `srcset`."""
    area: float | None = None
    """In CSS pixels, if the markup tells."""
    lazy: bool = False
    length: int | None = None
    """Of the file, if sections may follow the stream."""


@dataclass(frozen=True)
class Scripts:
    """Where the built files are, and how a page loads them."""

    urls: Mapping[str, str]
    """By their names."""
    strict: bool = False
    """Whether the page may have no inline script."""
    nonce: str | None = None
    options: Mapping[str, object] = field(default_factory=dict)
    """More data attributes for the boot script."""


class Parts(NamedTuple):
    entries: list[str]
    """For each picture, its `data-bmmv` attribute."""
    boot: Markup
    """Goes first in the head, so that no style sheet holds it up."""
    preloads: Markup
    """Go after the style sheets, so that they do not hold those up."""
    tail: Markup = Markup()
    """Goes after all else."""


def compose(pictures: Sequence[Shown], scripts: Scripts, page_bytes: int | None, tail: bool = False) -> Parts:
    """`page_bytes` is the rest of the page, compressed, or None for the least markup.

    With `tail`, the sharp placeholders of a short page come at its end. A visitor who has the streams' bytes
    from an earlier page, or who loses a packet among them, then does not wait for them.
    """
    boot, preloads = boot_script(scripts), _preloads(scripts)
    fixed = len(zlib.compress("".join([boot, preloads, *map(entry_of, pictures)]).encode()))
    spare = 0 if page_bytes is None else _FIRST_WINDOW - page_bytes - fixed
    offers, weights = _first_screen(pictures)
    comments = Markup()
    if tail and spare > 2 * _LEAST_BUDGET:
        chosen = share_budget({url: some[:1] for url, some in offers.items()}, weights, _LEAST_BUDGET)
        sharp = share_budget(offers, weights, spare - sum(map(cost_of, chosen.values())))
        by_url = {picture.url: picture for picture in pictures}
        for url in sorted(sharp, key=lambda url: cost_of(sharp[url]) / weights[url]):
            if sharp[url] != chosen.get(url):
                comments += _comment(by_url[url], sharp[url])
    else:
        chosen = share_budget(offers, weights, max(spare, _LEAST_BUDGET))
    entries = [entry_of(picture, chosen.get(picture.url, "")) for picture in pictures]
    return Parts(entries, boot, preloads, comments)


def _comment(picture: Shown, placeholder: str) -> Markup:
    _, _, _, _, start, _, *rest = entry_of(picture, placeholder).split(" ")
    return Markup("<!--bmmv {}-->").format(" ".join([start, *rest]))


@lru_cache(4096)
def header_of(start: bytes) -> "bmmv.Header":
    """Remembered, since the middleware writes the same pictures into page after page."""
    return bmmv.info(start)


def entry_of(picture: Shown, placeholder: str = "") -> str:
    header = header_of(picture.start)
    start = base64.b64encode(picture.start[: header.size]).decode()
    size = size_of(placeholder)
    fields = (
        picture.url,
        picture.width,
        picture.height,
        picture.descriptor,
        start,
        picture.length or header.length,
        placeholder,
        size[0] if size and has_shape(size, picture.width, picture.height) else "",
    )
    return " ".join(map(str, fields)).rstrip()


@lru_cache(4096)
def fallback_attributes(url: str, pixels: int, natural_width: int) -> Markup:
    """Has a browser that runs no script of ours take a smaller file than `src`, at the same natural size."""
    return Markup('srcset="{}#bmmv {}w" sizes="{}.002px,#bmmv"').format(url, pixels, natural_width)


def boot_script(scripts: Scripts) -> Markup:
    urls = scripts.urls
    data = {"loader": urls["loader.js"], "wasm": urls["decoder.wasm.js"], "worker": urls["worker.js"]}
    data["hdr"] = urls["hdr.js"]
    # Cloudflare's Rocket Loader would hold the script back until the originals have loaded.
    attributes = Markup(' data-cfasync="false"') + _nonce(scripts)
    for name, value in {**data, **scripts.options}.items():
        attributes += Markup(' data-{}="{}"').format(name, value)
    if scripts.strict:
        return Markup('<script{} data-strict src="{}"></script>').format(attributes, urls["boot.js"])
    return Markup("<script{}>{}</script>").format(attributes, Markup(built("boot.js").decode().strip()))


def _preloads(scripts: Scripts) -> Markup:
    link = Markup('<link rel="modulepreload" href="{}"{}>')
    names = "loader.js", "decoder.wasm.js"
    return Markup().join(link.format(scripts.urls[name], _nonce(scripts)) for name in names)


def _nonce(scripts: Scripts) -> Markup:
    return Markup(' nonce="{}"').format(scripts.nonce) if scripts.nonce else Markup()


def _first_screen(pictures: Sequence[Shown]) -> tuple[dict[str, list[str]], dict[str, float]]:
    """By stream: the placeholders worth having, and the pixels that it is likely to cover at first.

    Only a browser can know. Here the chance falls with the area of the pictures that come before.
    """
    pictures = [picture for picture in pictures if picture.placeholders]
    any_eager = not all(picture.lazy for picture in pictures)
    offers: dict[str, list[str]] = {}
    weights: dict[str, float] = {}
    above = 0.0
    for picture in pictures:
        # The more pictures a page has, the smaller they tend to be.
        unknown = min(picture.width * picture.height, _SCREEN / math.sqrt(len(pictures)))
        area = max(min(picture.area or unknown, _SCREEN), 1)
        chance = (_LAZY_CHANCE if picture.lazy and any_eager else 1) / (1 + (above / _SCREEN) ** 3)
        above += area
        if chance > _UNLIKELY and chance * area > weights.get(picture.url, 0):
            weights[picture.url] = chance * area
            sized = [(text, math.prod(size)) for text in picture.placeholders if (size := size_of(text))]
            most = max([_PIXEL_SHARE * area, *(pixels for _, pixels in sized[:1])])
            offers[picture.url] = [text for text, pixels in sized if pixels <= most]
    return offers, weights
