"""Every codec in a report, behind the same few calls."""

import io
from bisect import bisect_right
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, Protocol

from PIL import Image

import bmmv

from .. import _papers
from .._base.errors import OptionError
from .._base.pixels import Pixels
from .._papers.methods import METHODS
from ._peers import PEERS


class Fit(NamedTuple):
    data: bytes
    redo: Callable[[], bytes]
    """Makes such a file from nothing, with no search for its setting: this is what is timed."""


class Entrant(Protocol):
    """A codec at work on one picture."""

    def fit(self, budget: int) -> Fit | None:
        """The best file within the budget, or None or an OptionError if there is none."""

    def decode(self, data: bytes) -> Pixels: ...


class _Ours:
    def decode(self, data: bytes) -> Pixels:
        return bmmv.decode(data)


class _Stream(_Ours):
    """Every size is a prefix of one stream."""

    def __init__(self, tune: str, pixels: Pixels, largest: int) -> None:
        self._encode = partial(bmmv.encode, pixels, tune=tune)
        self._largest = largest

    @cached_property
    def _whole(self) -> bytes:
        return self._encode(max_bytes=self._largest)

    def fit(self, budget: int) -> Fit | None:
        if budget <= bmmv.info(self._whole).size:
            return None
        return Fit(self._whole[:budget], partial(self._encode, max_bytes=budget))


class _Paper(_Ours):
    def __init__(self, name: str, pixels: Pixels, largest: int) -> None:
        self._encoder = _papers.Encoder(name, pixels, {})
        self._encode = partial(_papers.encode, name, pixels)

    def fit(self, budget: int) -> Fit | None:
        data = self._encoder.encode(max_bytes=budget)
        setting = (
            {"max_bytes": budget} if self._encoder.method.embedded else _papers.describe(data)["options"]
        )
        return Fit(data, partial(self._encode, **setting))


class _Format:
    def __init__(self, name: str, pixels: Pixels, largest: int) -> None:
        self._encode = partial(PEERS[name].encode, pixels)
        self._qualities = PEERS[name].qualities
        self._remembered = cache(self._encode)
        self._decode = partial(PEERS[name].decode, gray=pixels.ndim == 2)

    def fit(self, budget: int) -> Fit | None:
        fitting = bisect_right(self._qualities, budget, key=lambda quality: len(self._remembered(quality)))
        if not fitting:
            return None
        quality = self._qualities[fitting - 1]
        return Fit(self._remembered(quality), partial(self._encode, quality))

    def decode(self, data: bytes) -> Pixels:
        return self._decode(data)


def _save(pixels: Pixels, **settings: Any) -> bytes:
    file = io.BytesIO()
    try:
        Image.fromarray(pixels).save(file, **settings)
    except (KeyError, OSError, ValueError) as error:
        raise OptionError(f"Pillow cannot write this picture as {settings['format']}: {error}") from error
    return file.getvalue()


_FORMATS = ("jpeg", "webp", "avif", "jpeg2000")

LOSSY: dict[str, Callable[[Pixels, int], Entrant]] = {
    "bmmv": partial(_Stream, "visual"),
    "bmmv-psnr": partial(_Stream, "psnr"),
    **{name: partial(_Format, name) for name in _FORMATS},
    **{name: partial(_Paper, name) for name, method in METHODS.items() if not method.lossless},
}
"""Each takes the picture and the largest budget that it will be given."""

LOSSLESS: dict[str, Callable[[Pixels], bytes]] = {
    "bmmv": lambda pixels: bmmv.encode(pixels, lossless=True),
    "png": partial(_save, format="PNG", optimize=True),
    "webp": partial(_save, format="WEBP", lossless=True, method=5, quality=90),
    "jpeg2000": lambda pixels: _save(pixels, format="JPEG2000", no_jp2=True, mct=int(pixels.ndim == 3)),
    "hilbert-lossless": partial(_papers.encode, "hilbert-lossless"),
}

NAMES = tuple(LOSSY | LOSSLESS)
_LABELS = {"bmmv-psnr": "bmmv, tuned for PSNR", "png": "PNG", "jpeg2000": "JPEG 2000"}


def label_of(name: str) -> str:
    return _LABELS.get(name) or (PEERS[name].label if name in PEERS else name)
