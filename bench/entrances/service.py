"""The server over HTTP on loopback, and the middleware."""

import asyncio
import secrets
from collections.abc import Iterator
from functools import partial

import pyvips
from selectolax.lexbor import LexborHTMLParser

import bmmv
from bench.any_site import PICTURES, Shop, shop_page, visit
from bmmv_server import ProgressiveImages
from tests.support.server import Server, serve, wait_until

from .inputs import Inputs, Photo
from .timing import Row, by_turns

_QUALITY = 80
_BOXES: dict[str, list[tuple[int, int | None]]] = {
    "small": [(400, None)],
    "large": [(400, None), (800, None), (1600, None), (3000, None), (400, 400)],
}
"""With a height, the picture is cropped to the box."""


def server(inputs: Inputs) -> Iterator[Row]:
    pyvips.cache_set_max(0)
    with serve(inputs.new_folder(), args=()) as running:
        running.wait_until_idle()
        first = running.upload(inputs.photo(inputs.home / "first.jpg", "small", 99).jpeg)["id"]
        for width in 100, 2400:  # Small and medium renditions have processes of their own.
            _rendition(running, first, width, None)
        for size, photos in inputs.photos.items():
            yield by_turns(
                f"An upload, {size}",
                "`bmmv.encode` of it",
                [(partial(running.upload, one.jpeg), partial(bmmv.encode, one.jpeg)) for one in photos],
            )
            ids = {running.upload(one.jpeg)["id"]: one for one in photos}
            for width, height in _BOXES[size]:
                yield by_turns(
                    f"A new JPEG {f'crop of {width}x{height}' if height else f'{width} wide'}, {size}",
                    "libvips's `thumbnail` of the JPEG, in process",
                    [
                        (
                            partial(_rendition, running, key, width, height),
                            partial(_by_vips, one, width, height),
                        )
                        for key, one in ids.items()
                    ],
                )


def _rendition(running: Server, picture_id: str, width: int, height: int | None) -> None:
    query = f"width={width}&quality={_QUALITY}" + (f"&height={height}&fit=cover" if height else "")
    running.client.get(f"/images/{picture_id}.jpg?{query}").raise_for_status()


def _by_vips(photo: Photo, width: int, height: int | None) -> None:
    box = {"height": height, "crop": "centre"} if height else {}
    pyvips.Image.thumbnail_buffer(photo.jpeg, width, **box).jpegsave_buffer(Q=_QUALITY, optimize_coding=True)


def middleware(inputs: Inputs) -> Iterator[Row]:
    """Each page has a new token, so none is answered from memory."""
    folder = inputs.new_folder()
    shop = Shop([inputs.photo(folder / "a.jpg", "small", number).jpeg for number in range(PICTURES)])
    with asyncio.Runner() as loop:
        app = ProgressiveImages(shop, store=str(folder / "store"), origin_ttl=3600)

        def rewritten(page: bytes, pictures: int) -> bool:
            shop.page = page.replace(b"TOKEN", secrets.token_hex(16).encode())
            return loop.run(visit(app)).count(b" data-bmmv=") == pictures

        large = shop_page(5)
        small = b'<div class="tile">'.join(large.split(b'<div class="tile">')[:5])
        wait_until(lambda: loop.run(asyncio.sleep(0.5, True)) and rewritten(large, PICTURES))
        for name, page, pictures in (
            ("4 pictures", small, 4),
            (f"100 KB and {PICTURES} pictures", large, PICTURES),
        ):
            assert rewritten(page, pictures)
            yield by_turns(
                f"The middleware, a page of {name}",
                "selectolax parsing it",
                [(partial(rewritten, page, pictures), partial(LexborHTMLParser, page))] * 50,
            )
        loop.run(app.close())
