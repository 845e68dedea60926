"""The markup for people's own templates."""

import base64
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlsplit

from markupsafe import Markup

import bmmv

from ._page import Scripts, Shown, compose
from ._placeholder import SIDES
from ._scripts import SCRIPTS, digest_of

FALLBACK_SIDE = 1600
_EAGER = 12
"""The guard takes `loading="lazy"` off this many, so that they begin a frame sooner."""
_USUAL_PAGE_BYTES = 3000
_URL_PUNCTUATION = "%/:?&=@+,;[]~"


@dataclass(frozen=True)
class PictureMarkup:
    record: Any
    """As it was given."""
    attributes: Markup
    """Goes inside the tag: `<img {{ picture.attributes }} alt="...">`."""


@dataclass(frozen=True)
class PageMarkup:
    head: Markup
    """Goes in the <head>, before its style sheets and after any <base>."""
    pictures: list[PictureMarkup]
    tail: Markup
    """Goes last in the <body>."""


def page_markup(
    records: Iterable[Any],
    *,
    server: str = "/",
    width: int | None = None,
    nonce: str | None = None,
    inline: bool = True,
) -> PageMarkup:
    """The HTML that shows a page's pictures progressively. Jinja and Django take it as safe.

    `records` are the server's records or their JSON, in the order of the page. `server` is the URL of the
    server's root as the visitor sees it. `width` is the width to show them at, in CSS pixels, unless CSS says
    otherwise. `nonce` is the page's Content Security Policy nonce. Without `inline` the markup is short, the
    tail is empty, and the pictures begin one round trip later.
    """
    if width is not None and width < 1:
        raise bmmv.OptionError(f"width must be at least 1, not {width}")
    root = server if server.endswith("/") or not server else f"{server}/"
    records = list(records)
    fields = [record if isinstance(record, Mapping) else dict(record) for record in records]
    shown = [_shown(one, root, width) for one in fields]
    scripts = Scripts(*(f"{root}static/{name}?v={digest_of(name)}" for name in SCRIPTS))
    parts = compose(shown, scripts, page_bytes=_USUAL_PAGE_BYTES if inline else None, nonce=nonce)
    pictures = [
        PictureMarkup(record, _attributes(fields[n], shown[n], parts.values[n], width, n < _EAGER))
        for n, record in enumerate(records)
    ]
    return PageMarkup(parts.guard + parts.head, pictures, parts.tail)


def ordinary_url(stream_url: str, width: int, height: int, channels: int) -> str:
    """Where the same picture is, at a moderate size, in a format that every browser and crawler knows."""
    scale = scale_within(width, height, FALLBACK_SIDE)
    path, _, query = stream_url.partition("?")
    suffix = ".jpg" if channels % 2 else ".webp"
    return f"{re.sub(r'[.]bmmv$', suffix, path)}?scale={scale}{'&' * bool(query)}{query}"


def scale_within(width: int, height: int, side: int) -> int:
    """The finest scale at which a picture is no larger than `side`."""
    scale = 1
    while max(width, height) > side * scale:
        scale *= 2
    return scale


def _shown(record: Mapping[str, Any], root: str, width: int | None) -> Shown:
    try:
        url, start = _absolute(record["url"], root), base64.b64decode(record["preview"], validate=True)
    except (KeyError, ValueError) as error:
        raise bmmv.OptionError(f"not a picture's record: {error!r}") from None
    header = bmmv.info(start)
    placeholder = record.get("placeholder") or ""
    return Shown(
        url=quote(url, safe=_URL_PUNCTUATION),
        width=header.width,
        height=header.height,
        start=start,
        placeholders={SIDES[1]: placeholder} if re.fullmatch(r"[\w+/=]+", placeholder, re.ASCII) else {},
        area=width and width**2 * header.height / header.width,
    )


def _absolute(url: str, root: str) -> str:
    """A record's `url` has the server's path already if the server knows it."""
    parts, home = urlsplit(url), urlsplit(root)
    if parts.netloc or not url.startswith("/"):
        return url
    if home.path.startswith("/") and url.startswith((f"{home.path}images/", f"{home.path}from/")):
        return root + url.removeprefix(home.path)
    return root + url[1:]


def _attributes(
    record: Mapping[str, Any], picture: Shown, value: str, width: int | None, eager: bool
) -> Markup:
    width = width or picture.width
    return Markup('loading="lazy"{} src="{}" width="{}" height="{}" data-bmmv="{}"').format(
        " data-bmmv-loading" * eager,
        ordinary_url(picture.url, picture.width, picture.height, record.get("channels", 3)),
        width,
        max(round(width * picture.height / picture.width), 1),
        value,
    )
