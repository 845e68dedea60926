"""The markup for the server's pictures: in people's own templates, our gallery and `bmmv export`."""

import base64
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlsplit

from markupsafe import Markup

import bmmv

from ._page import LAZY, Scripts, Shown, compose, entry_of
from ._scripts import SCRIPTS, digest_of

FALLBACK_SIDE = 1600
"""The longest side of a fallback for a picture whose displayed size is not known."""
_PIXEL_RATIO = 2
_USUAL_PAGE_BYTES = 3000
_URL_PUNCTUATION = "%/:?&=@+,;[]~"

Size = int | Sequence[int] | None
"""A width, or a width and a height."""


@dataclass(frozen=True)
class PictureMarkup:
    record: Any
    """As it was given."""
    attributes: Markup
    """Goes inside the tag: `<img {{ picture.attributes }} alt="...">`."""
    link: Markup = Markup()  # noqa: RUF009
    """With `enlarge`, goes inside the tag of a link that is to open it: `<a {{ picture.link }}>`."""


@dataclass(frozen=True)
class PageMarkup:
    head: Markup
    """Goes in the <head>, before its style sheets and after any <base>."""
    pictures: list[PictureMarkup]


def page_markup(
    records: Iterable[Any],
    *,
    server: str = "/",
    width: Size | Sequence[Size] = None,
    nonce: str | None = None,
    inline: bool = True,
    enlarge: bool = False,
) -> PageMarkup:
    """The HTML that shows a page's pictures progressively. Jinja and Django take it as safe.

    `records` are the server's records or their JSON, in the order of the page. `server` is the URL of the
    server's root as the visitor sees it. `width` is the width to show them at, in CSS pixels, unless CSS says
    otherwise, or a `(width, height)` tuple for a box to fill; or a list with one of those, or None, for each
    record. `nonce` is the page's Content Security Policy nonce. Without `inline` the placeholders are small.
    With `enlarge`, links to the pictures open in the viewer. Animations, icons and line art are not streamed.
    """
    root = server if server.endswith("/") or not server else f"{server}/"
    records = list(records)
    fields = [record if isinstance(record, Mapping) else dict(record) for record in records]
    sizes = _sizes(width, len(records))
    shown = [_shown(one, root, size) for one, size in zip(fields, sizes, strict=True)]
    urls = {name: f"{root}static/{name}?v={digest_of(name)}" for name in SCRIPTS}
    scripts = Scripts(urls, nonce=nonce, options={"viewer": urls["viewer.js"]} if enlarge else {})
    streamed = [n for n, one in enumerate(fields) if not one.get("plain")]
    parts = compose([shown[n] for n in streamed], scripts, _USUAL_PAGE_BYTES if inline else None)
    entries = dict(zip(streamed, parts.entries, strict=True))
    pictures = [
        PictureMarkup(
            record,
            _source(fields[n], shown[n], entries.get(n), sizes[n]) + _box(shown[n], sizes[n]),
            _link(fields[n], shown[n]) if enlarge else Markup(),
        )
        for n, record in enumerate(records)
    ]
    return PageMarkup(parts.boot + parts.preloads + _box_styles(sizes, nonce), pictures)


def rendition_url(stream_url: str, scale: int, channels: int) -> str:
    """Where the same picture is in a format that every browser and crawler knows."""
    path, _, query = stream_url.partition("?")
    suffix = ".jpg" if channels % 2 else ".webp"
    return f"{re.sub(r'[.]bmmv$', suffix, path)}?scale={scale}{'&' * bool(query)}{query}"


def scale_within(width: int, height: int, side: int) -> int:
    """The finest scale at which a picture is no larger than `side`."""
    scale = 1
    while max(width, height) > side * scale:
        scale *= 2
    return scale


def _sizes(width: object, count: int) -> list[tuple[int, ...]]:
    """For each picture no side, its width, or both sides of its box."""
    is_box = (
        isinstance(width, tuple) and len(width) == 2 and all(isinstance(side, int | float) for side in width)
    )
    if width is None or isinstance(width, int | float) or is_box:
        _sides(width)
        width = [width] * count
    if isinstance(width, str) or not isinstance(width, Sequence) or len(width) != count:
        raise bmmv.OptionError(
            f"width must be a number, a (width, height), or a list with one item for each of {count} records"
        )
    return list(map(_sides, width))


def _sides(size: object) -> tuple[int, ...]:
    sides = () if size is None else tuple(size) if isinstance(size, list | tuple) else (size,)
    if len(sides) > 2 or not all(isinstance(side, int | float) and 1 <= side < math.inf for side in sides):
        raise bmmv.OptionError(f"width must be at least 1, or a (width, height) of such, not {size!r}")
    return tuple(map(round, sides))


def _covering_width(width: int, height: int, sides: tuple[int, ...]) -> float:
    """How wide the whole picture is when it fills its box."""
    return max(sides[0], sides[1] * width / height) if len(sides) == 2 else sides[0]


def _shown(record: Mapping[str, Any], root: str, sides: tuple[int, ...]) -> Shown:
    try:
        url, start = _absolute(record["url"], root), base64.b64decode(record["preview"], validate=True)
    except (KeyError, ValueError) as error:
        raise bmmv.OptionError(f"not a picture's record: {error!r}") from None
    header = bmmv.info(start)
    size = header.width, header.height
    return Shown(
        quote(url, safe=_URL_PUNCTUATION),
        *size,
        start,
        placeholders=record.get("placeholders") or [record.get("placeholder") or ""],
        length=length if isinstance(length := record.get("bytes"), int) else None,
        area=_covering_width(*size, sides) ** 2 * header.height / header.width if sides else None,
    )


def _absolute(url: str, root: str) -> str:
    """A record's `url` has the server's path already if the server knows it."""
    parts, home = urlsplit(url), urlsplit(root)
    if parts.netloc or not url.startswith("/"):
        return url
    if home.path.startswith("/") and url.startswith((f"{home.path}images/", f"{home.path}from/")):
        return root + url.removeprefix(home.path)
    return root + url[1:]


def _plain_url(stream_url: str) -> str:
    return re.sub(r"[.]bmmv(?=[?]|$)", ".plain", stream_url)


def _fallback_url(record: Mapping[str, Any], picture: Shown, sides: tuple[int, ...]) -> str:
    scale = scale_within(picture.width, picture.height, FALLBACK_SIDE)
    if sides:
        spare = picture.width / (_PIXEL_RATIO * _covering_width(picture.width, picture.height, sides))
        scale = max(scale, 1 << max(round(math.log2(spare)), 0))
    return rendition_url(picture.url, scale, record.get("channels", 3))


def _source(record: Mapping[str, Any], picture: Shown, entry: str | None, sides: tuple[int, ...]) -> Markup:
    if entry is None:
        return Markup('src="{}"').format(_plain_url(picture.url))
    return Markup('loading="{2}" data-bmmv-loading src="{0}" data-bmmv="{1}" data-bmmv-for="{0}"').format(
        _fallback_url(record, picture, sides), entry, LAZY
    )


def _box(picture: Shown, sides: tuple[int, ...]) -> Markup:
    width = sides[0] if sides else picture.width
    height = sides[1] if len(sides) == 2 else max(round(width * picture.height / picture.width), 1)
    box = f' data-bmmv-box="{width}/{height}"' * (len(sides) == 2)
    return Markup(f' width="{width}" height="{height}"{box}')


def _box_styles(sizes: list[tuple[int, ...]], nonce: str | None) -> Markup:
    """`:where` lets any rule of the page win, and the `style` attribute stays free for the template."""
    shapes = dict.fromkeys(f"{sides[0]}/{sides[1]}" for sides in sizes if len(sides) == 2)
    rules = "".join(
        f':where([data-bmmv-box="{one}"]){{aspect-ratio:{one};object-fit:cover}}' for one in shapes
    )
    permit = Markup(' nonce="{}"').format(nonce) if nonce else ""
    return Markup(f"<style{permit}>{rules}</style>" if rules else "")


def _link(record: Mapping[str, Any], picture: Shown) -> Markup:
    if record.get("plain"):
        link = Markup('href="{}" data-bmmv-size="{} {}"')
        return link.format(_plain_url(picture.url), picture.width, picture.height)
    link = Markup('href="{0}" data-bmmv="{1}" data-bmmv-for="{0}"')
    credit = Markup(' data-bmmv-credit="{}"').format(record["credit"]) if record.get("credit") else ""
    return link.format(_fallback_url(record, picture, ()), entry_of(picture)) + credit
