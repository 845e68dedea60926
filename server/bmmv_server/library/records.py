"""The record: what the API, the pages and an exported site know about one picture."""

import base64
import hashlib
import io
import math
import re
from datetime import UTC, datetime
from typing import IO, TYPE_CHECKING, Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

import bmmv

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

KEY_DIGITS = 24
ID_PATTERN = "[0-9a-f]{32}"
PREVIEW_BYTES = 1024
NO_TIME = datetime.fromtimestamp(0, UTC)
"""Stands for a file's time, which is often when the photograph was taken, and so stays private."""
NAMELESS = "picture"
"""What a picture with several names is called for someone who has given none of them."""
_PLACEHOLDER_SIDE = 28
_FIRST_SCREEN = 12
"""About how many pictures a page shows before it is scrolled."""
_SMALL_PIXELS = 256 * 256
"""The whole stream of such a picture is hardly longer than a sharp placeholder."""
_NAME_LENGTH = 1024
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Quality(Model):
    """A prefix, and how good it is."""

    bytes: int
    psnr: float
    """The encoder's estimate for the full-size picture, in dB."""


class Record(Model):
    """One picture."""

    id: str
    name: str
    """The name of the upload, or the file's path inside the served folder."""
    width: int
    height: int
    channels: int
    """1 gray, 2 gray and alpha, 3 RGB, 4 RGB and alpha."""
    depth: int
    """Bits per sample: 8 or 16."""
    lossless: bool
    bytes: int
    """The length of the whole stream."""
    url: str
    """Where the stream is. The bytes there never change."""
    sha256: str
    """The digest of the whole stream."""
    scales: dict[str, int] = Field(examples=[{"1": 61440, "2": 20480, "4": 7168, "8": 2560}])
    """For each scale, how many bytes from the start of the stream it needs."""
    qualities: list[Quality]
    """Prefixes in rising order of quality."""
    preview: str
    """The first bytes of the stream in base64: enough for a blurred placeholder."""
    created: datetime
    """When it was uploaded, or when its file was last changed. Only the owner is told a file's time."""
    has_file_time: bool = Field(default=False, exclude=True)
    notices: list[str]
    """What reading the original left out, such as an animation's later frames."""
    credit: str | None
    """One line that says what it shows, who made it and under what licence, if known."""
    attribution: dict[str, str] | None = None
    """Its parts: `creator`, `copyright`, `credit_line`, `licence` and `description`."""
    wide_gamut: bool = False
    hdr: bool = False
    plain: Literal["animated", "small", "line art"] | None = None
    """Why pages do better to show the picture as it came than to stream it, if they do."""
    placeholder: str | None = None
    """A tiny WebP in base64, which a page can show before any script has run."""
    placeholders: list[str] | None = None
    """That and sharper ones, for `page_markup`. In a listing, only the first pictures have them."""


class Page(Model):
    """Part of the listing, newest first."""

    items: list[Record]
    next: str | None
    """The `cursor` of the next page, or null after the last."""


class Options(NamedTuple):
    """How a picture is encoded."""

    lossless: bool = False
    quality: int | None = None
    """From 1 to 100. None leaves it to the encoder."""
    bpp: float | None = None
    """The most bits for each pixel."""
    metadata: bool = True
    """Whether the credit is kept."""


def key_of(original_sha256: str, options: Options) -> str:
    """Names a picture by what went in, so that it is recognised before it is encoded."""
    text = f"{original_sha256} lossless={options.lossless:d}"
    if options.quality is not None:
        text += f" quality={options.quality}"
    if options.bpp is not None:
        text += f" bpp={options.bpp}"
    if not options.metadata:
        text += " metadata=0"
    return hashlib.sha256(text.encode()).hexdigest()[:KEY_DIGITS]


def as_text(name: str) -> str:
    """Replaces what cannot be shown: control characters, and a file name's bytes that are not UTF-8."""
    return _NOT_TEXT.sub("\ufffd", name[:_NAME_LENGTH])


def describe(encoded: "bmmv.Encoded", **details: Any) -> Record:
    return describe_file(io.BytesIO(encoded.data), encoded.qualities, **details)


def describe_file(
    stream: IO[bytes],
    qualities: "Iterable[tuple[int, float]]",
    *,
    key: str,
    name: str,
    created: datetime | None = None,
    notices: "Iterable[str]" = (),
    credit: str | None = None,
) -> Record:
    stream.seek(0)
    preview = stream.read(PREVIEW_BYTES)
    header = bmmv.info(preview)
    stream.seek(0)
    digest = hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]
    extras = bmmv.Extras(lambda start, end: stream.read(end - stream.seek(start)))
    # The id ends in the stream's digest, so another encoder's bytes get another URL.
    picture_id = key + digest[:8]
    return Record(
        id=picture_id,
        name=as_text(name),
        width=header.width,
        height=header.height,
        channels=header.channels,
        depth=header.depth,
        lossless=header.lossless,
        bytes=stream.seek(0, io.SEEK_END),
        url=f"/images/{picture_id}.bmmv",
        sha256=digest,
        scales={str(scale): end for scale, end in sorted(header.scales.items())},
        qualities=[Quality(bytes=end, psnr=round(psnr, 2)) for end, psnr in qualities if math.isfinite(psnr)],
        preview=base64.b64encode(preview).decode(),
        created=created or datetime.now(UTC),
        notices=list(notices),
        credit=credit or (str(extras.credit) if extras.credit else None),
        attribution=extras.credit.as_dict() if extras.credit else None,
        wide_gamut=header.wide_gamut,
        hdr=extras.has_gain_map,
        placeholder=placeholder_in(stream),
    )


def worth_sharp_placeholders(records: "Sequence[Record]") -> list[str]:
    """The ids of the first few pictures that would gain by them."""
    opaque = (record for record in records if record.channels in (1, 3))
    return [record.id for record in opaque if record.width * record.height > _SMALL_PIXELS][:_FIRST_SCREEN]


def placeholder_in(stream: IO[bytes]) -> str | None:
    from bmmv_pages import placeholders_of_stream  # Only processes that encode need Pillow.

    return next(reversed(placeholders_of_stream(stream, _PLACEHOLDER_SIDE)), None)
