"""The public forms of fetching: one picture or its refinements, blocking or async."""

from collections.abc import AsyncGenerator, Callable, Generator
from functools import partial

import httpx

from .._base.pixels import MAX_PIXELS, Pixels, Region
from .._pictures.colour.spaces import Gamut
from .._pictures.cutting import Fit, Sides
from .._stream.decoding.framing import Framing
from .drivers import run, run_async
from .procedures import Wish, pictures


def fetch(
    url: str,
    *,
    scale: int = 1,
    region: Region | None = None,
    size: Sides | None = None,
    fit: Fit = "contain",
    max_bytes: int | None = None,
    max_pixels: int = MAX_PIXELS,
    gamut: Gamut = "srgb",
    client: httpx.Client | None = None,
    progress: Callable[[float], None] | None = None,
) -> Pixels:
    """Decodes the stream at `url`, reading only what the view needs, and at most `max_bytes`.

    It follows redirects, resumes after a dropped connection, and starts again if the file changes.
    `FetchError` says that the host refused or stayed away. `client` brings your own connections, headers and
    timeouts.
    """
    wish = Wish(Framing(scale, region, size, fit), max_bytes, max_pixels, gamut, progress)
    (pixels,) = run(partial(pictures, wish=wish), url, client)
    return pixels


async def fetch_async(
    url: str,
    *,
    scale: int = 1,
    region: Region | None = None,
    size: Sides | None = None,
    fit: Fit = "contain",
    max_bytes: int | None = None,
    max_pixels: int = MAX_PIXELS,
    gamut: Gamut = "srgb",
    client: httpx.AsyncClient | None = None,
) -> Pixels:
    """`fetch` for asyncio. Decoding runs in a thread."""
    wish = Wish(Framing(scale, region, size, fit), max_bytes, max_pixels, gamut)
    (pixels,) = [result async for result in run_async(partial(pictures, wish=wish), url, client)]
    return pixels


def refinements(
    url: str,
    *,
    scale: int = 1,
    region: Region | None = None,
    size: Sides | None = None,
    fit: Fit = "contain",
    max_bytes: int | None = None,
    max_pixels: int = MAX_PIXELS,
    gamut: Gamut = "srgb",
    client: httpx.Client | None = None,
) -> Generator[Pixels, None, None]:
    """Yields the picture after 512 bytes, then each time that the bytes double, and last as `fetch` gives it.

    Leaving the loop stops the download.
    """
    wish = Wish(Framing(scale, region, size, fit), max_bytes, max_pixels, gamut, refining=True)
    return run(partial(pictures, wish=wish), url, client)


def refinements_async(
    url: str,
    *,
    scale: int = 1,
    region: Region | None = None,
    size: Sides | None = None,
    fit: Fit = "contain",
    max_bytes: int | None = None,
    max_pixels: int = MAX_PIXELS,
    gamut: Gamut = "srgb",
    client: httpx.AsyncClient | None = None,
) -> AsyncGenerator[Pixels, None]:
    """`refinements` for asyncio. Decoding runs in a thread."""
    wish = Wish(Framing(scale, region, size, fit), max_bytes, max_pixels, gamut, refining=True)
    return run_async(partial(pictures, wish=wish), url, client)
