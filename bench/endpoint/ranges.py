"""16 KiB ranges on 64 connections: each server on one core and wrk on another, best of three turns"""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import psutil

from tests.support.nginx import serve_folder
from tests.support.server import serve

from .stock import NGINX, Stock
from .wrk import Run, wrk

_CACHES = {"bmmv, 64 MB cache": "64MiB", "bmmv, every range a cache miss": "0"}

HEAD = ("Server", "Requests a second", "Of nginx's", "CPU microseconds a request", "Errors")


def run(stock: Stock, seconds: int) -> Iterator[Sequence[object]]:
    cores = sorted(os.sched_getaffinity(0))
    with ExitStack() as stack:
        url = stack.enter_context(serve_folder(stock.files, NGINX))
        worker = next(
            child for child in psutil.Process().children(True) if child.parent() != psutil.Process()
        )
        servers = {"nginx, one worker": (url, worker)}
        for name, size in _CACHES.items():
            server = stack.enter_context(serve(stock.store, env={"BMMV_STREAM_CACHE": size}))
            server.wait_until_idle()
            servers[name] = (server.url, psutil.Process(server.process.pid))
        turns: dict[str, list[tuple[Run, float]]] = {name: [] for name in servers}
        for _ in range(3):
            for name, (url, process) in servers.items():
                process.cpu_affinity(cores[:1])
                before = sum(process.cpu_times()[:2])
                turns[name].append(
                    (wrk(stock, url, 64, seconds, cores[-1]), sum(process.cpu_times()[:2]) - before)
                )
    best = {name: max(runs, key=lambda turn: turn[0].rate) for name, runs in turns.items()}
    nginx = best["nginx, one worker"][0].rate
    for name, (result, cpu) in best.items():
        errors = sum(turn.errors for turn, _ in turns[name])
        cost = cpu / result.requests * 1e6
        yield name, f"{result.rate:,.0f}", result.rate / nginx, round(cost), errors
