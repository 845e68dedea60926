"""Writes decoded pixels in the format that a file's name asks for."""

import io
from pathlib import Path
from typing import IO

from PIL import Image

import bmmv
from bmmv.imaging import P3_PROFILE, save_options
from bmmv.renditions import render
from bmmv.renditions.recipe import Format, Recipe

_FORMATS = {
    **dict.fromkeys((".jpg", ".jpeg", ".jpe", ".jfif"), "JPEG"),
    **dict.fromkeys((".tif", ".tiff"), "TIFF"),
    ".png": "PNG",
    ".webp": "WebP",
}
_UNKNOWN_TO_PILLOW = (".jxl", ".jxr", ".heic", ".heif", ".hif", ".svg", ".exr", ".hdr", ".dng", ".html")
_WEB: dict[str, Format] = {"JPEG": "jpg", "WebP": "webp"}
_LONGEST_SIDES = {"JPEG": 65_500, "WebP": 16_383}


def format_for(name: str) -> str:
    """PNG for a name that suggests no format, such as a device's."""
    suffix = Path(name).suffix.lower()
    if suffix not in _FORMATS and suffix in (*Image.registered_extensions(), *_UNKNOWN_TO_PILLOW):
        raise bmmv.OptionError(f"{name}: the output's name should end in .png, .jpg, .webp or .tif")
    return _FORMATS.get(suffix, "PNG")


def write_picture(
    pixels: bmmv.Pixels, kind: str, quality: int, file: IO[bytes], gamut: str, extras: "bmmv.Extras | None"
) -> None:
    """PNG and TIFF are exact. JPEG and WebP have 8 bits, and JPEG shows white where the picture is clear."""
    longest = _LONGEST_SIDES.get(kind)
    if longest and max(pixels.shape[:2]) > longest:
        raise bmmv.LimitError(f"a {kind}'s side is at most {longest:,} pixels: give --size, or write a PNG")
    credit, is_colour = extras.credit if extras else None, pixels.ndim == 3 and pixels.shape[2] >= 3
    profile, code_points = P3_PROFILE if gamut == "p3" and is_colour else None, b""
    if gamut == "source" and extras:
        profile, code_points = extras.profile, extras.code_points
    if kind == "PNG":
        bmmv.write_png(pixels, file, profile=profile, code_points=code_points, credit=credit)
    elif kind == "TIFF":
        file.write(_as_tiff(pixels, profile, save_options(None, credit).get("xmp")))
    else:
        file.write(
            render.write_picture(pixels, Recipe(_WEB[kind], 1, quality), credit=credit, profile=profile)
        )


def _as_tiff(pixels: bmmv.Pixels, profile: bytes | None, xmp: bytes | None) -> bytes:
    """In memory, because writing a TIFF seeks and the output may be a pipe."""
    import tifffile

    channels, file = pixels.shape[2] if pixels.ndim == 3 else 1, io.BytesIO()
    tifffile.imwrite(
        file,
        pixels,
        photometric="rgb" if channels >= 3 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=["unassalpha"] if channels % 2 == 0 else None,
        compression="zlib",
        predictor=True,
        metadata=None,
        iccprofile=profile,
        extratags=[("XMP", "B", len(xmp), xmp, True)] if xmp else None,
    )
    return file.getvalue()
