"""16 KiB ranges on 64 connections: each server on one core and wrk on another, best of three turns"""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import psutil

from bmmv_server import sign
from tests.support.nginx import serve_folder
from tests.support.server import serve

from .stock import NGINX, Stock
from .wrk import Run, wrk

_SERVERS = {
    "bmmv": {},
    "bmmv, by path": {},
    "bmmv, signed": {"BMMV_SIGNING_KEYS": "key"},
    "bmmv, every range a cache miss": {"BMMV_STREAM_CACHE": "0"},
}

HEAD = ("Server", "Requests a second", "Of nginx's", "CPU microseconds a request", "Errors")


def _addressed(stock: Stock, server: str) -> Stock:
    """The photographs, under the URLs that this server is asked for."""
    records = []
    for number, record in enumerate(stock.records[:-1]):
        url = f"/from/{number}.bmmv" if "path" in server else record.url
        records.append(
            record.model_copy(update={"url": sign(url, keys="key") if "signed" in server else url})
        )
    return replace(stock, records=records)


def run(stock: Stock, seconds: int) -> Iterator[Sequence[object]]:
    cores = sorted(os.sched_getaffinity(0))
    with ExitStack() as stack:
        url = stack.enter_context(serve_folder(stock.files, NGINX))
        worker = next(
            child for child in psutil.Process().children(True) if child.parent() != psutil.Process()
        )
        servers = {"nginx, one worker": (url, worker)}
        for name, variables in _SERVERS.items():
            # A public and a private server cannot share a store.
            store = Path(stack.enter_context(tempfile.TemporaryDirectory()), "store")
            shutil.copytree(stock.store, store)
            server = stack.enter_context(serve(store, stock.media, env=variables))
            server.wait_until_idle()
            servers[name] = (server.url, psutil.Process(server.process.pid))
        turns: dict[str, list[tuple[Run, float]]] = {name: [] for name in servers}
        for _ in range(3):
            for name, (url, process) in servers.items():
                process.cpu_affinity(cores[:1])
                before = sum(process.cpu_times()[:2])
                turns[name].append(
                    (
                        wrk(_addressed(stock, name), url, 64, seconds, cores[-1]),
                        sum(process.cpu_times()[:2]) - before,
                    )
                )
    best = {name: max(runs, key=lambda turn: turn[0].rate) for name, runs in turns.items()}
    nginx = best["nginx, one worker"][0].rate
    for name, (result, cpu) in best.items():
        errors = sum(turn.errors for turn, _ in turns[name])
        cost = cpu / result.requests * 1e6
        yield name, f"{result.rate:,.0f}", result.rate / nginx, round(cost), errors
