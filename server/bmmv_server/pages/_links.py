"""Where a gallery's pages and a picture's files are. Each URL is relative to the site's root."""

import hashlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple
from urllib.parse import urlencode

import bmmv
from bmmv_pages import FALLBACK_SIDE, scale_within
from bmmv_server.library.records import NAMELESS, Record

DOWNLOAD_QUALITY = 92
_DOWNLOAD_PIXELS = 64_000_000
_LONGEST_JPEG_SIDE = 65_500


@dataclass(frozen=True)
class Site:
    """What all pages of a gallery share, for one visitor."""

    title: str = "Pictures"
    url: str = ""
    """The root's full URL, if it is known. Link previews need it."""
    exported: bool = False
    may_browse: bool = True
    signature: str = ""
    """The query that opens a private gallery."""
    sign_place: Callable[[str, str], str] = lambda picture_id, name: ""
    """Gives the query that opens a private picture's page."""
    is_owner: bool = False
    may_write: bool = False
    download_pixels: int = _DOWNLOAD_PIXELS

    def page(self, album: str = "", number: int = 1, search: str = "") -> str:
        if self.exported:
            return _exported_page(album, number)
        choices = {"album": album, "search": search, "page": number if number > 1 else None}
        return _joined(
            "./", urlencode({name: value for name, value in choices.items() if value}), self.signature
        )

    @property
    def race(self) -> str:
        return _joined("race", self.signature)


class Download(NamedTuple):
    suffix: Literal["jpg", "png"]
    scale: int
    quality: int | None = None


def fallback_scale(record: Record) -> int:
    """The scale of the JPEG that link previews and visitors without JavaScript get."""
    return scale_within(record.width, record.height, FALLBACK_SIDE)


def full_size(record: Record, most_pixels: int = _DOWNLOAD_PIXELS) -> Download:
    """The largest file on offer: a JPEG, unless that would lose transparency or exactness."""
    scale = scale_within(record.width, record.height, _LONGEST_JPEG_SIDE)
    while math.prod(_size_at(record, scale)) > most_pixels:
        scale *= 2
    needs_png = record.lossless or record.channels in (2, 4)
    return Download("png", scale) if needs_png else Download("jpg", scale, DOWNLOAD_QUALITY)


@dataclass(frozen=True)
class Picture:
    """A record as the pages show it."""

    site: Site
    record: Record
    """Its `url` ends in the picture's signature, if it needs one."""

    @property
    def description(self) -> str:
        return (self.record.attribution or {}).get("description", "")

    @property
    def stem(self) -> str:
        return re.sub(r"(?<=.)\.[A-Za-z]\w{1,3}$", "", self.record.name.rpartition("/")[2])

    @property
    def caption(self) -> str:
        return self.description or self.stem

    @property
    def alt(self) -> str:
        return self.description or self.record.name

    @property
    def credit(self) -> str:
        """Without the description, which is the caption."""
        parts = self.record.attribution or {}
        if parts and self.record.credit == str(bmmv.Credit(**parts)):
            return str(bmmv.Credit(**parts | {"description": ""}))
        return self.record.credit or ""

    def signed(self, path: str, **parameters: object) -> str:
        query = urlencode({name: value for name, value in parameters.items() if value is not None})
        return _joined(path, query, self.record.url.partition("?")[2])

    def file(self, suffix: str, **parameters: object) -> str:
        return self.signed(f"images/{self.record.id}.{suffix}", **parameters)

    @property
    def page(self) -> str:
        picture_id, name = self.record.id, self.record.name
        if self.site.exported:
            return exported_view(name)
        query = "" if name == NAMELESS else urlencode({"name": name}, safe="/")
        return _joined(f"view/{picture_id}", query, self.site.sign_place(picture_id, name if query else ""))

    @property
    def place(self) -> str:
        """Tells a tile from every other, also from its copies in other albums."""
        return f"{self.record.id}/{self.record.name}"

    @property
    def jpeg(self) -> str:
        return self.file("jpg") if self.site.exported else self.file("jpg", scale=fallback_scale(self.record))

    @property
    def downloads(self) -> list[dict[str, str]]:
        """The largest first."""
        record, full = self.record, full_size(self.record, self.site.download_pixels)
        if self.site.exported:
            url = self.file(f"full.{full.suffix}")
        else:
            url = self.file(full.suffix, scale=full.scale, quality=full.quality)
        offers = [self._offer("Full size" if full.scale == 1 else "Large", full, url)]
        if fallback_scale(record) > full.scale:
            offers.append(self._offer("Small", Download("jpg", fallback_scale(record)), self.jpeg))
        return offers

    @property
    def for_markup(self) -> Record:
        # `page_markup` falls back on a WebP for a picture with transparency, but an export has only JPEGs.
        channels = 3 if self.site.exported else self.record.channels
        return self.record.model_copy(update={"url": self.file("bmmv"), "channels": channels, "plain": None})

    def _offer(self, label: str, download: Download, url: str) -> dict[str, str]:
        width, height = _size_at(self.record, download.scale)
        kind = "JPEG" if download.suffix == "jpg" else "PNG"
        facts = f"{kind}, {width} \N{MULTIPLICATION SIGN} {height}"
        return {"label": label, "facts": facts, "url": url, "name": f"{self.stem}.{download.suffix}"}


def _size_at(record: Record, scale: int) -> tuple[int, int]:
    return math.ceil(record.width / scale), math.ceil(record.height / scale)


def _joined(path: str, *queries: str) -> str:
    query = "&".join(filter(None, queries))
    return f"{path}?{query}" if query else path


def exported_view(path: str) -> str:
    """It goes by the file's path, so that a link outlasts retouching."""
    return f"view/{hashlib.sha256(path.encode()).hexdigest()[:32]}.html"


def _exported_page(album: str, number: int) -> str:
    """An album's name may hold anything, so its file has a digest of it, and only its plain letters."""
    if not album:
        return "index.html" if number == 1 else f"page-{number}.html"
    words = re.sub(r"[^a-z0-9]+", "-", album.lower())[-60:].strip("-")
    digest = hashlib.sha256(album.encode()).hexdigest()[:8]
    return "-".join(filter(None, ["album", words, digest, str(number) if number > 1 else ""])) + ".html"
