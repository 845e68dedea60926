"""Makes small picture files, the odd ones byte by byte."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import pillow_heif
import tifffile
from PIL import Image

import bmmv

FORMATS = ("JPEG", "PNG", "WebP", "GIF", "TIFF", "BMP", "AVIF", "HEIC", "JPEG 2000", "JPEG XL", "ICO")
_BEST = {
    "JPEG": {"quality": 100, "subsampling": 0},
    "WebP": {"lossless": True, "exact": True},
    "AVIF": {"quality": 100, "subsampling": "4:4:4", "speed": 10},
}


def read(source, **options):
    return bmmv.read_picture(source, **options).pixels


def noise(*shape, dtype=np.uint8):
    return np.random.default_rng(1).integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def flat(colour, dtype=np.uint8):
    return np.full((16, 16, *np.shape(colour)), colour, dtype)


def quadrants():
    """Differs from each of its seven turns and mirrorings, also after lossy coding."""
    corners = np.array([[[200, 40, 40], [40, 200, 40]], [[40, 40, 200], [220, 220, 220]]], np.uint8)
    return corners.repeat(16, 0).repeat(24, 1)


def distance(pixels, expected):
    assert pixels.shape == expected.shape
    return np.abs(pixels.astype(int) - expected).mean()


def save(picture, format, **options):
    image = picture if isinstance(picture, Image.Image) else Image.fromarray(picture)
    file = io.BytesIO()
    if format == "HEIC":
        heif = pillow_heif.from_pillow(image)
        for extra in options.pop("append_images", ()):
            heif.add_from_pillow(extra)
        heif.save(file, quality=-1, chroma=444, **options)
    elif format == "JPEG XL":
        file.write(imagecodecs.jpegxl_encode(np.asarray(image), lossless=True, **options))
    elif format == "ICO":
        image.save(file, format, sizes=[image.size], **options)
    else:
        image.save(file, format.replace(" ", ""), **_BEST.get(format, {}) | options)
    return file.getvalue()


def tiff(samples, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, samples, metadata=None, **options)
    return file.getvalue()


def chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def png(pixels, before=b"", after=b""):
    """With more chunks before or after the pixels."""
    data = bytes(imagecodecs.png_encode(pixels))
    return data[:33] + before + data[33:-12] + after + data[-12:]


def raw_png(width, height, depth, colour_type, rows, before=b"", interlaced=False):
    header = struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, interlaced)
    pixels = chunk(b"IDAT", zlib.compress(b"".join(b"\0" + row for row in rows)))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + before + pixels + chunk(b"IEND", b"")


def directory(*entries):
    """A big-endian TIFF directory of (tag, type, count, four bytes)."""
    return struct.pack(">H", len(entries)) + b"".join(struct.pack(">HHI4s", *e) for e in entries) + bytes(4)


def exif(*entries):
    return b"Exif\0\0MM\0*\0\0\0\x08" + directory(*entries)


def orientation_entry(value):
    return 0x0112, 3, 1, struct.pack(">H", value)


def replace_after(data, marker, skip, new):
    """Overwrites the bytes that stand `skip` after the start of the first `marker`."""
    start = data.index(marker) + skip
    return data[:start] + new + data[start + len(new) :]


def segment(marker, body):
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def iptc_segment(datasets):
    block = b"".join(struct.pack(">BBBH", 0x1C, 2, number, len(text)) + text for number, text in datasets)
    return segment(0xED, b"Photoshop 3.0\08BIM\4\4\0\0" + len(block).to_bytes(4) + block)
