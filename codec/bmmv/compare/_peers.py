"""The common formats, written through Pillow at the settings that serve them best."""

import io
import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from types import MappingProxyType
from typing import Any

import numpy as np
from PIL import Image

from .._base.errors import OptionError
from .._base.pixels import Pixels
from ._metrics import psnr

_WHOLE = range(101)
_QUARTERS = tuple(quarter / 4 for quarter in range(401))


@dataclass(frozen=True)
class Peer:
    """A format that takes 8-bit gray or RGB pixels and a quality from 0 to 100."""

    label: str
    _settings: Callable[[Image.Image, float], dict[str, Any]] = field(repr=False)
    qualities: Sequence[float] = field(default=_WHOLE, repr=False)
    """The qualities that are worth telling apart, rising."""

    def encode(self, pixels: Pixels, quality: float) -> bytes:
        """One file, made on one thread."""
        if pixels.dtype != np.uint8 or pixels.shape[2:] not in ((), (3,)):
            raise OptionError(f"{self.label} is compared on 8-bit gray or RGB pixels only")
        image, file = Image.fromarray(pixels), io.BytesIO()
        try:
            image.save(file, **self._settings(image, quality))
        except (KeyError, OSError, RuntimeError, ValueError) as error:
            raise OptionError(f"Pillow cannot write this picture as {self.label}: {error}") from error
        return file.getvalue()

    def decode(self, data: bytes, *, gray: bool = False) -> Pixels:
        """RGB pixels, or gray ones if asked: a WebP file cannot say that it is gray."""
        with Image.open(io.BytesIO(data)) as image:
            return np.asarray(image.convert("L" if gray else "RGB"))

    def fit(self, pixels: Pixels, max_bytes: int) -> bytes | None:
        """The file of the highest quality within `max_bytes`, or None if even the lowest is larger."""
        encode = cache(partial(self.encode, pixels))
        fitting = bisect_right(self.qualities, max_bytes, key=lambda quality: len(encode(quality)))
        return encode(self.qualities[fitting - 1]) if fitting else None

    def scores(
        self, pixels: Pixels, sizes: Sequence[float], metric: Callable[[Pixels, Pixels], float] = psnr
    ) -> list[float | None]:
        """The metric at each size in bytes, or None where the format cannot make a file of that size.

        No quality gives a size exactly, so this interpolates in log(bytes) between the two that enclose it.
        """
        encode = cache(partial(self.encode, pixels))

        def score(size: float) -> float | None:
            fitting = bisect_right(self.qualities, size, key=lambda quality: len(encode(quality)))
            if fitting in (0, len(self.qualities)):
                return None
            files = [encode(quality) for quality in self.qualities[fitting - 1 : fitting + 1]]
            values = [metric(pixels, self.decode(data, gray=pixels.ndim == 2)) for data in files]
            return float(np.interp(math.log(size), [math.log(len(data)) for data in files], values))

        return [score(size) for size in sizes]


def _jpeg(image: Image.Image, quality: float, *, progressive: bool) -> dict[str, Any]:
    # Full chroma pays only at high rates.
    chroma = "4:4:4" if quality >= 85 or image.mode == "L" else "4:2:0"
    return {
        "format": "JPEG",
        "quality": round(quality),
        "optimize": True,
        "progressive": progressive,
        "subsampling": chroma,
    }


def _webp(image: Image.Image, quality: float) -> dict[str, Any]:
    return {"format": "WEBP", "quality": round(quality), "method": 6}


def _avif(image: Image.Image, quality: float) -> dict[str, Any]:
    return {
        "format": "AVIF",
        "quality": round(quality),
        "subsampling": "4:0:0" if image.mode == "L" else "4:4:4",
        "speed": 6,
        "max_threads": 1,
        "autotiling": False,
        "advanced": {"tune": "psnr"},
    }


def _jpeg2000(image: Image.Image, quality: float, *, irreversible: bool) -> dict[str, Any]:
    # OpenJPEG takes a rate. Every ten steps of quality double it, from 1/128 to 8 bits per pixel.
    bits_per_pixel = 2 ** (quality / 10 - 7)
    return {
        "format": "JPEG2000",
        "no_jp2": True,
        "comment": b" ",
        "irreversible": irreversible,
        "mct": int(image.mode == "RGB"),
        "num_resolutions": max(1, min(7, min(image.size).bit_length() - 3)),
        "quality_mode": "rates",
        "quality_layers": [8 * len(image.getbands()) / bits_per_pixel],
    }


PEERS: Mapping[str, Peer] = MappingProxyType(
    {
        "jpeg": Peer("JPEG", partial(_jpeg, progressive=False)),
        "jpeg-progressive": Peer("Progressive JPEG", partial(_jpeg, progressive=True)),
        "webp": Peer("WebP", _webp),
        "avif": Peer("AVIF", _avif),
        "jpeg2000": Peer("JPEG 2000 9/7", partial(_jpeg2000, irreversible=True), _QUARTERS),
        "jpeg2000-53": Peer("JPEG 2000 5/3", partial(_jpeg2000, irreversible=False), _QUARTERS),
    }
)
