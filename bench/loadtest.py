"""How much load `bmmv loadtest` makes from one core, and whether its percentiles are true.

python -m bench.loadtest
"""

import asyncio
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import skimage.data
import uvloop

import bmmv
from tests.loadtest.host import delays, hosting, report_of, stall
from tests.support.nginx import serve_folder

SECONDS = 10
USERS = 64
VIEWERS = f"--visitors viewer --links unlimited --ramp 0 --seconds {SECONDS}"
PERCENTILES = (50, 95, 99)
DELAYS = [0.02] * 45 + [0.1] * 4 + [0.4]
STALL = 2


def _on_its_own_core(url: str, options: str, core: int) -> Any:
    report = report_of(url, options, launcher=["taskset", "-c", str(core)])
    if report["errors"]:
        raise SystemExit(f"errors: {report['error_examples']}")
    return report


async def _httpx_rate(url: str, stream: bytes) -> tuple[float, float]:
    """Requests a second, and a CPU second. A client for each user is httpx's fastest arrangement."""
    count = 0

    async def user(client: httpx.AsyncClient) -> None:
        nonlocal count
        async with client:
            while time.perf_counter() < end:
                response = await client.get(url, headers={"Range": f"bytes=0-{len(stream) - 1}"})
                count += response.content == stream

    clients = [httpx.AsyncClient(verify=False, trust_env=False) for _ in range(USERS)]
    end, cpu = time.perf_counter() + SECONDS, time.process_time()
    await asyncio.gather(*map(user, clients))
    return count / SECONDS, count / (time.process_time() - cpu)


def rates(stream: bytes, cores: list[int]) -> None:
    print("| Generator, on one core | Requests a second | Per CPU second |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder, serve_folder(folder) as root:
        Path(folder, "photo.bmmv").write_bytes(stream)
        url = f"{root}/photo.bmmv"
        for label, options in (
            (f"{USERS} viewers with no pause", f"{VIEWERS} --users {USERS} --think 0"),
            (
                "the default visitors and links, 200 visits a second",
                f"--rate 200 --ramp 0 --seconds {SECONDS}",
            ),
        ):
            report = _on_its_own_core(url, options, cores[0])
            per_cpu = report["requests"] / report["generator"]["cpu_seconds"]
            print(f"| `bmmv loadtest`, {label} | {report['requests_per_second']:,.0f} | {per_cpu:,.0f} |")
        os.sched_setaffinity(0, cores[:1])
        rate, per_cpu = uvloop.run(_httpx_rate(url, stream))
        os.sched_setaffinity(0, cores[-1:])
        print(f"| A bare httpx loop, {USERS} users | {rate:,.0f} | {per_cpu:,.0f} |")


def percentiles(stream: bytes, core: int) -> None:
    print(
        "\n| Fault | Requests a second | Injected p50, p95, p99 (ms) | Reported |\n| --- | --- | --- | --- |"
    )
    # Of visits that are due evenly, those due during the stall wait for what is left of it.
    waits = np.clip(np.linspace(STALL - SECONDS, STALL, 10_000), 0, None)
    for label, fault, injected, options in (
        ("Delays", delays(DELAYS), DELAYS, "--rate 2000"),
        (f"A stall of {STALL} s, `--rate 500`", stall(4, STALL), waits, f"--rate 500 --users {USERS}"),
        ("The same without `--rate`", stall(4, STALL), waits, f"--think 0.1 --users {USERS}"),
    ):
        with hosting([stream], fault) as host:
            report = _on_its_own_core(host.url, f"{VIEWERS} {options}", core)
        truth = ", ".join(
            f"{1000 * value:.0f}" for value in np.percentile(injected, PERCENTILES, method="nearest")
        )
        seen = ", ".join(f"{report['timings']['response'][f'p{rank}']:.0f}" for rank in PERCENTILES)
        if report["generator"]["bottleneck"]:
            seen += ", with the warning that the generator lagged"
        print(f"| {label} | {report['requests_per_second']:,.0f} | {truth} | {seen} |")


def main() -> None:
    stream = bmmv.encode(skimage.data.astronaut(), max_bytes=16 * 1024)
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[-1:])
    rates(stream, cores)
    percentiles(stream, cores[0])


if __name__ == "__main__":
    main()
