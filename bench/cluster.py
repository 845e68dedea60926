"""Encoding throughput on workers, the share of requests that pass nginx, and what a large service needs.

python -m bench.cluster FOLDER
"""

import argparse
import os
import tempfile
import time
from contextlib import ExitStack
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from bench.common import print_table
from tests.cluster.stack import TOKEN, Process, Stack, stream_requests
from tests.loadtest.host import report_of, tls_directives
from tests.support.nginx import free_port
from tests.support.server import Server, wait_until

PICTURES = 28
SECONDS = 10
CROWD = f"--seconds {SECONDS} --insecure --ramp 0 --rate"
UNCACHED = {"proxy_cache_valid 200 206 10m;": "", "proxy_cache_lock on;": ""}
LIBRARY, VISITS_A_SECOND = 1_000_000, 1000


class Encoding(NamedTuple):
    seconds: float
    cpu_seconds: float
    memory: int
    records: list[Any]


class Traffic(NamedTuple):
    """For one visit."""

    requests: float
    origin_requests: float
    bytes: float
    origin_bytes: float
    store_requests: float
    nginx_cpu: float
    origin_cpu: float


def _family(pids: list[int]) -> list[psutil.Process]:
    parents = [psutil.Process(pid) for pid in pids]
    return parents + [child for parent in parents for child in parent.children(recursive=True)]


def _cpu(pids: list[int]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in _family(pids))


def encode(stack: Stack, files: list[bytes], cores: list[int]) -> Encoding:
    """Times the draining of a full queue by one worker on each core."""
    stack.store += str(len(cores))
    server = stack.start_server()
    workers = [stack.start_worker(["taskset", "-c", str(core)]) for core in cores]
    pids = [worker.process.pid for worker in workers]
    with ExitStack() as held:
        for worker in workers:
            held.enter_context(worker.frozen())
        for file in files:
            server.client.post(
                "/images", content=file, headers={"Prefer": "respond-async"}
            ).raise_for_status()
        start, cpu = time.perf_counter(), _cpu(pids)
    wait_until(lambda: sum(worker.log().count("has ended") for worker in workers) >= len(files))
    seconds, cpu = time.perf_counter() - start, _cpu(pids) - cpu
    memory = sum(process.memory_info().rss for process in _family(pids[:1]))
    records = server.records()
    if len(records) != len(files):
        raise SystemExit(f"only {len(records)} of {len(files)} pictures were encoded")
    server.stop()
    for worker in workers:
        worker.stop()
    return Encoding(seconds, cpu, memory, records)


def visit(url: str, servers: list[Server], s3: Process, rate: int) -> Traffic:
    """One load test through nginx. The generator's first download of each stream counts too."""
    proxies = [child.pid for child in psutil.Process().children() if child.name() == "nginx"]

    def counters() -> list[float]:
        return [
            stream_requests(*servers),
            sum(server.metric("bmmv_stream_bytes_total") for server in servers),
            s3.log().count(" HTTP/1.1"),
            _cpu(proxies),
            # Not their children, which are still starting up and serve no stream.
            sum(sum(psutil.Process(server.process.pid).cpu_times()[:2]) for server in servers),
        ]

    before = counters()
    report = report_of(url, f"{CROWD} {rate} --timeout 60", launcher=["env", f"BMMV_TOKEN={TOKEN}"])
    if report["errors"]:
        raise SystemExit(f"errors: {report['error_examples']}")
    visits = report["visits"]
    origin, origin_bytes, *costs = (
        (now - then) / visits for then, now in zip(before, counters(), strict=True)
    )
    return Traffic(report["requests"] / visits, origin, report["bytes"] / visits, origin_bytes, *costs)


def front(stack: Stack, servers: list[Server], changes: dict[str, str]) -> str:
    """The URL of the shipped nginx, with TLS and HTTP/2 added."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        tls = f"listen 127.0.0.1:{port} ssl http2; {tls_directives(Path(folder))}"
        stack.start_nginx(servers, changes | {"server_tokens off;": tls})
    return f"https://127.0.0.1:{port}"


def report(files: list[bytes], encodings: list[Encoding], traffic: dict[str, Traffic]) -> None:
    records, count = encodings[0].records, len(files)
    megapixels = sum(record["width"] * record["height"] for record in records) / 1e6
    stream, original = sum(record["bytes"] for record in records) / count, sum(map(len, files)) / count
    print(f"A picture has {megapixels / count:.1f} megapixels, {original / 1e6:.2f} MB as uploaded,", end=" ")
    print(f"and {stream / 1e6:.2f} MB as a stream, on average.")
    print_table(
        "Encoding",
        ("Workers", "Pictures a second", "Megapixels a second", "CPU seconds a picture", "MB a worker"),
        (
            (
                workers,
                f"{count / run.seconds:.2f}",
                f"{megapixels / run.seconds:.1f}",
                f"{run.cpu_seconds / count:.2f}",
                run.memory >> 20,
            )
            for workers, run in enumerate(encodings, 1)
        ),
    )
    print_table(
        "Through nginx",
        ("Cache", "Requests", "To the servers", "To the store", "KB out", "KB in", "nginx ms", "Server ms"),
        (
            (
                name,
                f"{t.requests:.1f}",
                f"{t.origin_requests:.1f}",
                f"{t.store_requests:.1f}",
                round(t.bytes / 1e3),
                round(t.origin_bytes / 1e3),
                f"{t.nginx_cpu * 1e3:.1f}",
                f"{t.origin_cpu * 1e3:.1f}",
            )
            for name, t in traffic.items()
        ),
    )
    hit, miss = traffic["Warm"], traffic["None"]

    def at(share: float) -> tuple[str, ...]:
        hits, misses = VISITS_A_SECOND * (1 - share), VISITS_A_SECOND * share
        return (
            f"{share:.0%}",
            f"{hits * hit.nginx_cpu + misses * miss.nginx_cpu:.1f}",
            f"{hits * hit.origin_cpu + misses * miss.origin_cpu:.1f}",
            f"{misses * miss.store_requests:,.0f}",
            f"{misses * miss.origin_bytes * 8e-9:.2f}",
            f"{VISITS_A_SECOND * hit.bytes * 8e-9:.1f}",
        )

    heading = ("Misses", "nginx cores", "Server cores", "Store requests a second", "Gbit/s in", "Gbit/s out")
    print_table("Capacity", heading, map(at, (0.01, 0.1, 1)))
    print(f"\n{LIBRARY:,} pictures: {LIBRARY * stream / 1e12:.2f} TB of streams,", end=" ")
    print(f"{LIBRARY * original / 1e12:.2f} TB of originals,", end=" ")
    print(f"{LIBRARY * encodings[0].cpu_seconds / count / 3600:.0f} core hours.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="photographs, as PNG or JPEG")
    paths = sorted(path for path in parser.parse_args().folder.iterdir() if path.suffix in (".png", ".jpg"))
    # Bytes after a file's end make each copy a new picture.
    files = [path.read_bytes() + bytes(n) for n, path in enumerate(islice(cycle(paths), PICTURES))]
    cores = sorted(os.sched_getaffinity(0))
    with ExitStack() as exits:
        stack = Stack(exits)
        s3 = stack.start_moto()
        stack.make_bucket()
        stack.start_redis()
        encodings = [encode(stack, files, cores[:count]) for count in (1, 2)]
        # The visitors' page comes from elsewhere, as it does for a site that keeps its pictures here.
        servers = [stack.start_server(BMMV_GALLERY="0") for _ in range(2)]
        url = front(stack, servers, {})
        traffic = {name: visit(url, servers, s3, rate=40) for name in ("Cold", "Warm")}
        # Enough to hold a block for as long as its response takes.
        forgetful = [stack.start_server(BMMV_GALLERY="0", BMMV_STREAM_CACHE="1MiB")]
        traffic["None"] = visit(front(stack, forgetful, UNCACHED), forgetful, s3, rate=2)
    report(files, encodings, traffic)


if __name__ == "__main__":
    main()
