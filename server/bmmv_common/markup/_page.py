"""Decides what a page carries for its pictures, and writes it. client_js/src/site reads it.

A host can send 14.6 KB before it must wait for the visitor's first answer, and whatever the page refers to
comes a round trip later. So the page itself fills that time, in this order: the guard, which asks for the
first bytes of the pictures on the screen; placeholders, which show with no script; and the loader.
"""

import base64
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from markupsafe import Markup

import bmmv

from ._placeholder import MOST_LENGTH, fitting_width, share_room
from ._scripts import built

_FIRST_SCREEN_MOST = 48
"""No more pictures than this are taken to be on the first screen."""
_FIRST_SCREEN_LEAST = 12
_FIRST_SCREEN_AREA = 2_500_000
_UNKNOWN_AREA = 300 * 200
_FIRST_WINDOW = 14_600
# The room for all of a page's placeholders, as lengths of base64. More delays the streams by what it gains.
_ROOM, _ROOM_FOR_EACH = 4800, 350
_ROOM_ON_A_LONG_PAGE = 3300
_LONGEST_REPEATED = 1500
_LONGEST_PAGE_WITH_LOADER = 24_000
"""At the end of a longer page the loader would come later than a file of its own does."""


@dataclass(frozen=True)
class Shown:
    """One stream as one <img> or <source> shows it."""

    url: str
    """Of the stream, in ASCII with no spaces."""
    width: int
    height: int
    """Of the ordinary picture."""
    start: bytes
    """The stream's first bytes: at least its header."""
    placeholders: Mapping[int, str]
    """By their side."""
    descriptor: str = "1x"
    """What the ordinary picture has in its `srcset`."""
    area: float | None = None
    """In CSS pixels, if the markup tells."""


class Scripts(NamedTuple):
    """The URLs of the built files."""

    guard: str
    loader: str
    worker: str
    wasm: str


class Parts(NamedTuple):
    values: list[str]
    """For each picture, its `data-bmmv` attribute."""
    guard: Markup
    """Goes first in the head, so that no style sheet holds it up."""
    head: Markup
    """Goes after the style sheets, so that it does not hold them up."""
    tail: Markup
    """Goes last in the body."""


def compose(
    pictures: Sequence[Shown],
    scripts: Scripts,
    *,
    page_bytes: int | None,
    strict: bool = False,
    nonce: str | None = None,
) -> Parts:
    """`page_bytes` is the rest of the page, compressed, or None for markup that has no tail.

    A `strict` page has no inline script or style.
    """
    placeholders = _choose_placeholders(pictures, page_bytes)
    values = [_value(picture, placeholders.get(n, "")) for n, picture in enumerate(pictures)]
    allowed = Markup(' nonce="{}"').format(nonce) if nonce else Markup()
    where = Markup(' data-wasm="{}" data-worker="{}"').format(scripts.wasm, scripts.worker)
    foreign = scripts.wasm.startswith(("http:", "https:", "//"))
    preload = Markup('<link rel="preload" as="fetch" href="{}"{}>').format(
        scripts.wasm, " crossorigin" * foreign
    )
    loader = Markup('<script async src="{}"{}{}{}></script>').format(
        scripts.loader, where, allowed, " data-strict" * strict
    )
    if strict:
        guard = Markup('<script src="{}"{}></script>').format(scripts.guard, allowed)
        return Parts(values, guard, loader + preload, Markup())

    guard = _inline(built("guard.js").decode(), allowed)
    style = _placeholder_style(pictures, placeholders, allowed)
    tail = style + _inline(built("loader.js").decode(), where + allowed)
    if page_bytes is None or page_bytes + _compressed(guard, *values, tail) > _LONGEST_PAGE_WITH_LOADER:
        return Parts(values, guard, loader + preload + style, Markup())
    return Parts(values, guard, preload, tail)


def _first_screen(pictures: Sequence[Shown]) -> dict[int, float]:
    """The areas, by number, of the pictures that may be on the first screen. Only a browser can know."""
    areas: dict[int, float] = {}
    for number, picture in enumerate(pictures[:_FIRST_SCREEN_MOST]):
        if number >= _FIRST_SCREEN_LEAST and sum(areas.values()) > _FIRST_SCREEN_AREA:
            break
        areas[number] = max(picture.area or _UNKNOWN_AREA, 1)
    return areas


def _choose_placeholders(pictures: Sequence[Shown], page_bytes: int | None) -> dict[int, str]:
    """By number. They are sharper where that does not push the page's own content out of the first window."""
    areas = _first_screen(pictures)
    spare = 0 if page_bytes is None else _FIRST_WINDOW - page_bytes - _compressed(built("guard.js").decode())
    room = max(min(_ROOM + _ROOM_FOR_EACH * len(areas), MOST_LENGTH, spare), _ROOM_ON_A_LONG_PAGE)
    return share_room({number: list(pictures[number].placeholders.values()) for number in areas}, areas, room)


def _value(picture: Shown, placeholder: str) -> str:
    header = bmmv.info(picture.start)
    start = base64.b64encode(picture.start[: header.size]).decode()
    size = picture.width, picture.height
    fitting = placeholder and fitting_width(placeholder, *size)
    fields = picture.url, *size, picture.descriptor, start, header.length, placeholder, fitting or ""
    return " ".join(map(str, fields)).rstrip()


def _placeholder_style(pictures: Sequence[Shown], placeholders: Mapping[int, str], allowed: Markup) -> Markup:
    """Gives way to the page's own rules. With `contain`, the picture covers it under any object-fit."""
    shown = {number: _repeatable(pictures[number], text) for number, text in placeholders.items()}
    rules = {
        f':where(img[data-bmmv^="{_css_text(pictures[number].url)} "])'
        f"{{background-image:url(data:image/webp;base64,{placeholder});"
        "background-size:contain;background-position:50%;"
        "background-repeat:no-repeat;background-origin:content-box}": None
        for number, placeholder in shown.items()
        if placeholder
    }
    return (
        Markup("<style data-bmmv-placeholders{}>{}</style>").format(allowed, Markup("".join(rules)))
        if rules
        else Markup()
    )


def _repeatable(picture: Shown, placeholder: str) -> str:
    """A second copy costs nothing only if the host compresses the page and the first copy is near."""
    if len(placeholder) <= _LONGEST_REPEATED:
        return placeholder
    return min(picture.placeholders.values(), key=len)


def _inline(code: str, attributes: Markup) -> Markup:
    return Markup("<script{}>{}</script>").format(attributes, Markup(code.strip()))


def _css_text(text: str) -> str:
    return "".join(
        letter if letter.isalnum() or letter in "./-_:%?=&" else f"\\{ord(letter):06x}" for letter in text
    )


def _compressed(*texts: str) -> int:
    return len(zlib.compress("".join(texts).encode()))
