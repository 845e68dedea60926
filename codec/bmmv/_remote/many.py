"""Fetches many streams at once, for a data loader."""

from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from numbers import Integral
from typing import Literal

import httpx

from .._base.errors import BmmvError, OptionError
from .._base.pixels import MAX_PIXELS, Pixels, Region
from .._pictures.colour.spaces import Gamut
from .._pictures.cutting import Fit, Sides
from .._stream.decoding.framing import Framing
from .drivers import new_client, run
from .procedures import Wish, pictures
from .remote_file import public_name

_CONNECTIONS = 16


def fetch_many(
    urls: Iterable[str],
    *,
    scale: int = 1,
    region: Region | None = None,
    size: Sides | None = None,
    fit: Fit = "contain",
    max_bytes: int | None = None,
    max_pixels: int = MAX_PIXELS,
    gamut: Gamut = "srgb",
    client: httpx.Client | None = None,
    connections: int = _CONNECTIONS,
    errors: Literal["raise", "return"] = "raise",
) -> Generator[Pixels | BmmvError, None, None]:
    """Yields what `fetch` gives for each URL, in their order.

    It works on `connections` pictures at once and holds no more than that, so `urls` may be endless.
    With `errors="return"`, a URL that fails yields its `BmmvError` in place of pixels, and the others go on.
    """
    if isinstance(urls, str | bytes):
        raise OptionError("urls must be a list or an iterator of URLs, not one URL")
    if not isinstance(connections, Integral) or connections < 1:
        raise OptionError(f"connections must be a whole number above 0, not {connections!r}")
    if errors not in ("raise", "return"):
        raise OptionError(f"errors must be 'raise' or 'return', not {errors!r}")
    # The pictures keep the cores busy between them, so each is decoded on one.
    wish = Wish(Framing(scale, region, size, fit), max_bytes, max_pixels, gamut, threads=1)

    def fetch(url: str, http: httpx.Client) -> Pixels | BmmvError:
        try:
            (pixels,) = run(partial(pictures, wish=wish), url, http, has_credentials=client is not None)
        except BmmvError as error:
            name = public_name(str(url))
            named = type(error)(f"{name}: {str(error).removeprefix(f'{name}: ')}")
            if errors == "raise":
                raise named from error
            return named
        return pixels

    def results() -> Generator[Pixels | BmmvError, None, None]:
        pending: deque[Future[Pixels | BmmvError]] = deque()
        with (
            nullcontext(client) if client else new_client() as http,
            ThreadPoolExecutor(connections, "bmmv") as threads,
        ):
            for url in urls:
                pending.append(threads.submit(fetch, url, http))
                if len(pending) == connections:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

    return results()
