"""16 KiB ranges on 16 connections while 12-megapixel uploads (36 MB each) keep every encoder busy"""

import shutil
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bmmv_server.settings import Settings
from tests.support.nginx import serve_folder
from tests.support.server import Server, picture_bytes, serve, wait_until

from .stock import NGINX, Stock
from .wrk import wrk

HEAD = ("Server", "Uploads encoded meanwhile", "Requests a second", "p50, ms", "p99, ms", "Errors")


def run(stock: Stock, seconds: int) -> Iterator[Sequence[object]]:
    store = shutil.copytree(stock.store, stock.home / "busy")
    uploaders, stop = Settings().workers + 1, threading.Event()
    with (
        serve(store, args=()) as server,
        serve_folder(stock.files, NGINX) as nginx,
        ThreadPoolExecutor(uploaders) as pool,
    ):
        server.wait_until_idle()
        rows = [("bmmv, idle", 0.0, wrk(stock, server.url, 16, seconds))]
        uploads = [pool.submit(_keep_uploading, server, stock, row, stop) for row in range(uploaders)]
        try:
            # nginx beside the same encoders shows how much of the delay is the machine's.
            for name, url in (("bmmv, encoding", server.url), ("nginx, while bmmv encodes", nginx)):
                before = wait_until(lambda: server.metric("bmmv_jobs_total"))
                result = wrk(stock, url, 16, 5 * seconds)
                rows.append((name, server.metric("bmmv_jobs_total") - before, result))
        finally:
            stop.set()
        for upload in uploads:
            upload.result()
    for name, count, result in rows:
        yield name, round(count), f"{result.rate:,.0f}", result.p50_ms, result.p99_ms, result.errors


def _keep_uploading(server: Server, stock: Stock, row: int, stop: threading.Event) -> None:
    pixels = np.roll(stock.mosaic, row, axis=0)
    while not stop.is_set():
        pixels = np.roll(pixels, 1, axis=1)
        server.upload(picture_bytes(pixels, "BMP"))
