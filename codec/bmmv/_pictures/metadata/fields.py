"""A file's metadata, and the two things that are taken from it: the credit and the time."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from .credit import EXIF_TAGS, XMP_NAMESPACES, Credit
from .exif import bare_exif, exif_values
from .iptc import iptc_values
from .text import as_text
from .xmp import xmp_values

_NAMESPACES = XMP_NAMESPACES | {
    "cc": "http://creativecommons.org/ns#",
    "exif": "http://ns.adobe.com/exif/1.0/",
    "xmp": "http://ns.adobe.com/xap/1.0/",
}
_IPTC_TITLE, _IPTC_DATE, _IPTC_TIME, _IPTC_CREATOR, _IPTC_HEADLINE = 5, 55, 60, 80, 105
_IPTC_CREDIT, _IPTC_COPYRIGHT, _IPTC_CAPTION = 110, 116, 120
_WINDOWS_AUTHOR = 0x9C9D
_EXIF_TAKEN, _EXIF_DIGITISED = (0x9003, 0x9291, 0x9011), (0x9004, 0x9292, 0x9012)
"""The tags of a time, of its fraction of a second, and of its zone."""
_TIME = re.compile(
    r"(?P<year>[1-9]\d{3})(?:\D?(\d\d)(?:\D?(\d\d)(?:[T ](\d\d)\D?(\d\d)(?::?(\d\d))?)?)?)?"
    r"(?:\.(?P<fraction>\d*))?\s*(?P<zone>Z|[-+](?:0\d|1[0-4]):?[0-5]\d)?",
    re.ASCII,
)
"""EXIF, XMP and IPTC each write the same fields, with other marks between them. XMP may stop early."""


@dataclass(frozen=True)
class Metadata:
    exif: bytes = b""
    xmp: bytes = b""
    iptc: bytes = b""
    tags: Mapping[int, bytes] = field(default_factory=dict)
    """What TIFF and PNG hold in their own ways, by the numbers of EXIF's tags."""

    @cached_property
    def exif_values(self) -> dict[int, bytes]:
        filled = {
            tag: value for tag, value in exif_values(bare_exif(self.exif)).items() if value.strip(b"\0 ")
        }
        return {**self.tags, **filled}

    def credit(self) -> Credit | None:
        """Each field comes from the first place that has it.

        EXIF's description is not among them. People's captions are in XMP or IPTC, whereas cameras fill
        EXIF's with slogans, and apps and scanners with positions, user names and serial numbers.
        """
        xmp, iptc, exif = self._xmp_text, self._iptc_text, self._exif_text
        creators = ", ".join(self._xmp_values.get(_NAMESPACES["dc"] + "creator", []))
        windows_author = self.exif_values.get(_WINDOWS_AUTHOR, b"").decode("utf-16-le", "replace")
        places = {
            "creator": (creators, iptc(_IPTC_CREATOR), exif(EXIF_TAGS["creator"]), windows_author),
            "copyright": (xmp("dc:rights"), iptc(_IPTC_COPYRIGHT), exif(EXIF_TAGS["copyright"])),
            "credit_line": (xmp("photoshop:Credit"), iptc(_IPTC_CREDIT)),
            "licence": (xmp("cc:license"), xmp("xmpRights:WebStatement")),
            "description": (
                *(xmp("dc:description"), iptc(_IPTC_CAPTION)),
                *(xmp("dc:title"), iptc(_IPTC_TITLE)),
                *(xmp("photoshop:Headline"), iptc(_IPTC_HEADLINE)),
            ),
        }
        found: dict[str, str] = {}
        for name, texts in places.items():
            for text in texts:
                found = Credit(**{name: text}).as_dict() | found
        return Credit(**found) or None

    def time_taken(self) -> datetime | None:
        """By the camera's clock, with its zone if that is given. Failing that, when the file was made."""
        texts = (
            self._exif_time(*_EXIF_TAKEN),
            self._xmp_text("exif:DateTimeOriginal"),
            self._xmp_text("photoshop:DateCreated"),
            f"{self._iptc_text(_IPTC_DATE)}T{self._iptc_text(_IPTC_TIME)}",
            self._exif_time(*_EXIF_DIGITISED),
            self._xmp_text("xmp:CreateDate"),
        )
        if not (times := list(filter(None, map(_parse_time, texts)))):
            return None
        # EXIF had no place for the zone until 2016, so it may stand only beside a copy of the same time.
        clock = times[0].timetuple()[:6]
        zones = (time.tzinfo for time in times if time.tzinfo and time.timetuple()[:6] == clock)
        return times[0].replace(tzinfo=next(zones, None))

    @cached_property
    def _xmp_values(self) -> dict[str, list[str]]:
        return xmp_values(self.xmp)

    @cached_property
    def _iptc_values(self) -> dict[int, str]:
        return iptc_values(self.iptc)

    def _xmp_text(self, name: str) -> str:
        prefix, _, local = name.partition(":")
        return self._xmp_values.get(_NAMESPACES[prefix] + local, [""])[0]

    def _iptc_text(self, dataset: int) -> str:
        return self._iptc_values.get(dataset, "")

    def _exif_text(self, tag: int) -> str:
        return as_text(self.exif_values.get(tag, b"")).strip("\0 ")

    def _exif_time(self, clock: int, fraction: int, zone: int) -> str:
        return f"{self._exif_text(clock)}.{self._exif_text(fraction)} {self._exif_text(zone)}"


def _parse_time(text: str) -> datetime | None:
    """None also for the zeros or blanks of a camera whose clock was never set."""
    if found := _TIME.match(text):
        month, day = (found[group] or "01" for group in (2, 3))
        clock = ":".join(found[group] or "00" for group in (4, 5, 6))
        with suppress(ValueError):
            return datetime.fromisoformat(
                f"{found['year']}-{month}-{day}T{clock}.{found['fraction'] or 0}{found['zone'] or ''}"
            )
    return None
