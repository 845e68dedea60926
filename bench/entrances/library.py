"""Python's functions and Pillow's plugin, with the kernels loaded."""

import io
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import numpy as np
from PIL import Image, ImageOps

import bmmv
from bench.common import opened, saved
from tests.support.nginx import serve_folder

from .inputs import Inputs
from .timing import Row, by_turns

_BOX = 224, 224
_QUALITY = 76
_BATCH = 60


def python(inputs: Inputs) -> Iterator[Row]:
    for size, photos in inputs.photos.items():
        yield by_turns(
            f"`read_picture` of a JPEG, {size}",
            "Pillow",
            [(partial(bmmv.read_picture, one.jpeg), partial(_as_array, one.jpeg)) for one in photos],
        )
        yield by_turns(
            f"`encode`, {size}",
            "Pillow writing a WebP",
            [(partial(bmmv.encode, one.pixels), partial(saved, one.pixels, "WEBP")) for one in photos],
        )
        streams = [bmmv.encode(one.pixels, quality=_QUALITY) for one in photos]
        avifs = [_avif_of_size(one.pixels, len(data)) for one, data in zip(photos, streams, strict=True)]
        yield by_turns(
            f"`decode` at quality {_QUALITY}, {size}",
            "Pillow, an AVIF of that size",
            [(partial(bmmv.decode, a), partial(opened, b)) for a, b in zip(streams, avifs, strict=True)] * 3,
        )
        cover = partial(bmmv.decode, size=_BOX, fit="cover")
        yield by_turns(
            f"`decode` to 224x224, {size}",
            "Pillow's `draft` of the JPEG",
            [(partial(cover, one.stream), partial(_by_draft, one.jpeg)) for one in photos] * 3,
        )


def pillow(inputs: Inputs) -> Iterator[Row]:
    """The floor is the function that the plugin calls."""
    for size, photos in inputs.photos.items():
        yield by_turns(
            f"`Image.save`, {size}",
            "`bmmv.encode`",
            [(partial(saved, one.pixels, "BMMV"), partial(bmmv.encode, one.pixels)) for one in photos],
        )
        streams = [one.stream.read_bytes() for one in photos]
        yield by_turns(
            f"`Image.open` and `load`, {size}",
            "`bmmv.decode`",
            [(partial(_loaded, data), partial(bmmv.decode, data)) for data in streams],
        )
        pairs = zip(streams, photos, strict=True)
        yield by_turns(
            f"`draft` to 224x224, {size}",
            "The same of the JPEG",
            [(partial(_by_draft, data), partial(_by_draft, one.jpeg)) for data, one in pairs] * 3,
        )


def fetching(inputs: Inputs) -> Iterator[Row]:
    """From nginx on loopback, where bytes cost nothing."""
    with serve_folder(inputs.home) as url, httpx.Client() as client, ThreadPoolExecutor(4) as threads:

        def by_draft(address: str) -> Image.Image:
            return _by_draft(client.get(address).raise_for_status().content)

        ours = partial(bmmv.fetch, size=_BOX, fit="cover", client=client)
        many, theirs = partial(bmmv.fetch_many, size=_BOX, fit="cover"), partial(threads.map, by_draft)
        for size, photos in inputs.photos.items():
            pairs = [(f"{url}/{one.stream.name}", f"{url}/{one.path.name}") for one in photos]
            yield by_turns(
                f"`fetch` to 224x224, {size}",
                "httpx and `draft` of the JPEG",
                [(partial(ours, stream), partial(by_draft, jpeg)) for stream, jpeg in pairs] * 3,
            )
            streams, jpegs = zip(*(pairs * _BATCH)[:_BATCH], strict=True)
            yield by_turns(
                f"`fetch_many` of {_BATCH}, {size}",
                "The same in four threads",
                [(partial(_load_all, many, streams), partial(_load_all, theirs, jpegs))] * 3,
            )


def _load_all(load: Callable[[Iterable[str]], Iterator[object]], urls: Iterable[str]) -> None:
    list(load(urls))


def _as_array(data: bytes) -> None:
    np.asarray(Image.open(io.BytesIO(data)))


def _loaded(data: bytes) -> None:
    Image.open(io.BytesIO(data)).load()


def _by_draft(data: bytes) -> Image.Image:
    image = Image.open(io.BytesIO(data))
    image.draft("RGB", _BOX)
    return ImageOps.fit(image, _BOX, Image.Resampling.LANCZOS)


def _avif_of_size(pixels: bmmv.Pixels, length: int) -> bytes:
    """The quality is found on every fourth band of rows, since AVIF encodes slowly."""
    sample = pixels[np.arange(len(pixels)) // 64 % 4 == 0]
    qualities = 40, 60, 80
    lengths = [len(saved(sample, "AVIF", quality=q, speed=8)) * len(pixels) / len(sample) for q in qualities]
    quality = round(float(np.interp(np.log(length), np.log(lengths), qualities)))
    return saved(pixels, "AVIF", quality=quality, speed=8)
