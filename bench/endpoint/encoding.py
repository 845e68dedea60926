"""16 KiB ranges on 16 connections while 12-megapixel uploads (36 MB each) keep every encoder busy"""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bmmv_server.settings import Settings
from tests.support.server import Server, picture_bytes, serve, wait_until

from .stock import Stock
from .wrk import wrk


def run(stock: Stock, seconds: int) -> None:
    store = shutil.copytree(stock.store, stock.home / "busy")
    uploaders, stop = Settings().workers + 1, threading.Event()
    with serve(store, args=()) as server, ThreadPoolExecutor(uploaders) as pool:
        server.wait_until_idle()
        idle = wrk(stock, server.url, 16, seconds)
        uploads = [pool.submit(_keep_uploading, server, stock, row, stop) for row in range(uploaders)]
        try:
            before = wait_until(lambda: server.metric("bmmv_jobs_total"))
            busy = wrk(stock, server.url, 16, 7 * seconds)
            encoded = server.metric("bmmv_jobs_total") - before
        finally:
            stop.set()
        for upload in uploads:
            upload.result()
    print("| Server | Uploads encoded meanwhile | Requests a second | p50, ms | p99, ms | Errors |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, count, result in (("Idle", 0, idle), ("Encoding", encoded, busy)):
        latencies = f"{result.p50_ms:.1f} | {result.p99_ms:.1f}"
        print(f"| {name} | {count:.0f} | {result.rate:,.0f} | {latencies} | {result.errors} |")


def _keep_uploading(server: Server, stock: Stock, row: int, stop: threading.Event) -> None:
    pixels = np.roll(stock.mosaic, row, axis=0)
    while not stop.is_set():
        pixels = np.roll(pixels, 1, axis=1)
        server.upload(picture_bytes(pixels, "BMP"))
