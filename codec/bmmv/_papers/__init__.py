"""The codecs of five papers behind one interface. A codec's module, and numba, load when it is first used."""

from collections.abc import Callable
from typing import Any

from .._base.errors import LimitError
from .._base.pixels import MAX_PIXELS, Pixels
from . import container
from .container import MAGIC
from .encoder import Encoder
from .methods import METHODS

__all__ = ["MAGIC", "NAMES", "Encoder", "decode", "describe", "encode"]

NAMES = tuple(METHODS)


def encode(
    name: str, pixels: Pixels, /, *, progress: Callable[[float], None] | None = None, **options: Any
) -> bytes:
    """`options` holds the method's own, and `lossless`, `bpp` or `max_bytes` if they were asked for."""
    bpp, max_bytes = options.pop("bpp", None), options.pop("max_bytes", None)
    return Encoder(name, pixels, options).encode(bpp=bpp, max_bytes=max_bytes, progress=progress)


def decode(data: bytes, max_pixels: int = MAX_PIXELS) -> Pixels:
    """The picture at full size. Only an embedded method decodes a prefix."""
    header = container.read_header(data)
    width, height = header.shape.width, header.shape.height
    if width * height > max_pixels:
        raise LimitError(f"the picture is {width}x{height}, more than the limit of {max_pixels:,} pixels")
    sections = container.read_sections(data, header)
    pixels = header.method.load().decode(sections, header.shape, header.options)
    return pixels[:, :, 0] if header.shape.channels == 1 else pixels


def describe(data: bytes) -> dict[str, Any]:
    """What the header says. The first 128 bytes always hold it."""
    header = container.read_header(data)
    facts = {
        "codec": header.method.name,
        "version": container.VERSION,
        **header.shape._asdict(),
        "lossless": header.method.lossless,
        "length": header.ends[-1],
        "options": dict(header.options),
    }
    if header.method.embedded:
        facts["scales"] = dict(zip(header.method.scales, header.ends, strict=True))
    return facts
