"""The public forms of encoding: to bytes, or to a file."""

import io
import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from .._base.errors import OptionError
from .._base.threads import Run, runner
from .._pictures.picture import Picture
from .._pictures.reading import read_picture
from .._pictures.reading.in_bands import Opened, open_picture
from .._pictures.reading.source import PictureSource
from .._pictures.writing.images import in_srgb
from .._stream.container.header import Header
from .._stream.container.sections import NewSection
from .._stream.encoding.encoder import Goal, encode_raster
from .._stream.encoding.extra_sections import credit_section, gain_section, source_section
from .._stream.encoding.muxer import Qualities
from .._stream.encoding.spool import Spool, new_spool
from ..files import atomic_file

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Encoded:
    data: bytes
    qualities: Qualities = ()
    """Lengths of some prefixes, each with an estimate of its PSNR in dB at full size."""


@dataclass(frozen=True)
class EncodedFile:
    header: Header
    qualities: Qualities
    """As in `Encoded`."""
    format: str | None
    """With `notices`, as in `Picture`."""
    notices: tuple[str, ...]


def encode(
    image: Any,
    *,
    quality: float | None = None,
    lossless: bool = False,
    bpp: float | None = None,
    max_bytes: int | None = None,
    tune: str = "visual",
    metadata: bool = True,
    codec: str = "bmmv",
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> bytes:
    """Encodes a path, a file's bytes, a PIL image, an array or a `Picture`.

    `quality`, from 1 to 100, is about the SSIMULACRA 2 score of the whole file: 50 is fair, 70 is good, and
    at 90 the loss is hard to see. `bpp` or `max_bytes` bounds the whole file. `tune` is "visual" or "psnr".
    Without `metadata` it keeps no credit. `options` are the parameters of a paper's `codec`.
    """
    if codec == "bmmv":
        if options:
            raise OptionError(f"the bmmv codec has no option {next(iter(options))!r}")
        return encode_picture(
            image,
            quality=quality,
            lossless=lossless,
            bpp=bpp,
            max_bytes=max_bytes,
            tune=tune,
            metadata=metadata,
            progress=progress,
        ).data
    from .. import _papers

    if codec not in _papers.NAMES:
        raise OptionError(f"unknown codec {codec!r}: choose from {', '.join(['bmmv', *_papers.NAMES])}")
    picture = image if isinstance(image, Picture) else read_picture(image)
    given = {"quality": quality, "lossless": lossless or None, "bpp": bpp, "max_bytes": max_bytes}
    return _papers.encode(
        codec,
        in_srgb(picture),
        progress=progress,
        **{k: v for k, v in given.items() if v is not None},
        **options,
    )


def encode_picture(
    picture: Picture | PictureSource,
    *,
    quality: float | None = None,
    lossless: bool = False,
    bpp: float | None = None,
    max_bytes: int | None = None,
    tune: str = "visual",
    metadata: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Encoded:
    """Encodes a `Picture`, or whatever `read_picture` takes, and estimates the quality of its prefixes.

    A lossy stream ends at `quality` or at its budget, whichever comes first. With neither it ends where the
    loss is hard to see, or at the size of the JPEG file that it came from.
    Without `metadata` it keeps no credit. `progress` is called with the fraction done, from any thread.
    """
    output = io.BytesIO()
    encoded = encode_file(
        picture,
        output,
        quality=quality,
        lossless=lossless,
        bpp=bpp,
        max_bytes=max_bytes,
        tune=tune,
        metadata=metadata,
        threads=threads,
        progress=progress,
    )
    return Encoded(output.getvalue(), encoded.qualities)


def encode_file(
    source: Picture | PictureSource,
    destination: str | os.PathLike[str] | IO[bytes],
    *,
    quality: float | None = None,
    lossless: bool = False,
    bpp: float | None = None,
    max_bytes: int | None = None,
    tune: str = "visual",
    metadata: bool = True,
    threads: int | None = None,
    keep_depth: bool = True,
    max_pixels: int | None = None,
    progress: Progress | None = None,
) -> EncodedFile:
    """`encode_picture` to a path or a binary file, so that a large stream is never held in memory.

    A path gets the whole stream or stays as it was. A large TIFF, JPEG or PNG is read in bands, so with
    no `max_pixels` it may be larger than `MAX_PIXELS`.
    """
    goal = Goal(quality, lossless, bpp, max_bytes, tune)
    if isinstance(destination, str | os.PathLike):
        destination = Path(destination)
        if isinstance(source, str | os.PathLike) and destination.resolve() == Path(source).resolve():
            raise OptionError(f"{destination}: the output would overwrite the input")
    with new_spool(_scratch_folder(destination)) as spool:
        with (
            open_picture(source, keep_depth, max_pixels, lossless) as picture,
            runner(threads, picture.raster.width * picture.raster.height) as run,
        ):
            jpeg_bytes = picture.file_bytes if picture.format in ("JPEG", "MPO") else None
            sections = _sections(
                picture if metadata else picture._replace(credit=None), goal, jpeg_bytes, spool, run
            )
            muxed = encode_raster(
                picture.raster, goal, jpeg_bytes, spool, run, progress, sections, has_checksum=lossless
            )
        with atomic_file(destination) if isinstance(destination, Path) else nullcontext(destination) as file:
            file.writelines(muxed.parts(spool))
    if progress:
        progress(1.0)
    return EncodedFile(muxed.header, muxed.qualities, picture.format, tuple(dict.fromkeys(picture.notices)))


def _sections(
    picture: Opened, goal: Goal, jpeg_bytes: int | None, spool: Spool, run: Run
) -> tuple[NewSection, ...]:
    raster, sections = picture.raster, {}
    pixels = raster.width * raster.height
    if picture.credit:
        sections["credit"] = credit_section(picture.credit, goal.budget(pixels))
    if picture.gain_map:
        limit = goal.limit(pixels, jpeg_bytes)
        sections["HDR gain map"] = gain_section(picture.gain_map, raster, goal, limit, spool, run)
    if goal.lossless and raster.space:
        sections["samples"] = source_section(raster, spool, run)
    lost = (name for name, section in sections.items() if section is None)
    picture.notices.extend(f"the {name} was left out, for lack of bytes" for name in lost)
    return tuple(section for section in sections.values() if section)


def _scratch_folder(destination: Path | IO[bytes]) -> Path | None:
    """Beside the stream, where there must be room for it. The system's temporary folder may be in memory."""
    if not isinstance(destination, Path) or (destination.exists() and not destination.is_file()):
        return None
    return destination.parent if os.access(destination.parent, os.W_OK) else None
