"""How much load `bmmv loadtest` makes from one core, and whether its percentiles are true.

python -m bench.loadtest FOLDER
"""

import argparse
import os
import re
import resource
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import skimage.data

import bmmv
from bench.common import print_table
from bench.crowd import site_of
from tests.loadtest.host import delays, hosting, report_of, stall, static_host
from tests.support.nginx import serve_folder

SECONDS = 6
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


def _wrk_rate(url: str, core: int) -> float:
    """Requests a CPU second. wrk keeps its connections, and neither checks bytes nor simulates a link."""
    command = f"taskset -c {core} wrk -t 1 -c {USERS} -d 2".split()
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = subprocess.check_output([*command, "-H", "Range: bytes=0-7199", url], text=True)
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return int(re.findall(r"(\d+) requests in", output)[0]) / cpu


def rates(site: Path, cores: list[int]) -> None:
    rows, overloaded = [], []
    with serve_folder(site) as plain, static_host(site) as (http2, _), static_host(site, False) as (tls, _):
        for name, root in (("HTTP/1.1", plain), ("HTTP/1.1 with TLS", tls), ("HTTP/2 with TLS", http2)):
            crowd = f"--insecure --seconds {SECONDS} --rate"
            report = _on_its_own_core(f"{root}/index.html", f"{crowd} 60", cores[0])
            cpu = report["generator"]["cpu_seconds"]
            rows.append([name, round(report["visits"] / cpu), f"{report['requests'] / cpu:,.0f}"])
            everywhere = ["taskset", "-c", ",".join(map(str, cores))]
            report = report_of(f"{root}/index.html", f"{crowd} 400", everywhere)
            overloaded.append([name, report["requests"], report["errors_by_cause"]])
        wrk = _wrk_rate(f"{plain}/{next(site.glob('*.bmmv')).name}", cores[0])
    rows.append(["wrk, HTTP/1.1", "", f"{wrk:,.0f}"])
    print_table("For each CPU second", ("The default crowd over", "Visits", "Requests"), rows)
    print_table("At 400 visits a second, on all cores", ("Over", "Requests", "Errors"), overloaded)


def percentiles(stream: bytes, core: int) -> None:
    print(
        "\n| Fault | Requests a second | Injected p50, p95, p99 (ms) | Reported |\n| --- | --- | --- | --- |"
    )
    # Of visits that are due evenly, those due during the stall wait for what is left of it.
    waits = np.clip(np.linspace(STALL - SECONDS, STALL, 10_000), 0, None)
    for label, fault, injected, options in (
        ("Delays", delays(DELAYS), DELAYS, "--rate 500"),
        (f"A stall of {STALL} s, `--rate 500`", stall(2, STALL), waits, f"--rate 500 --users {USERS}"),
        ("The same without `--rate`", stall(2, STALL), waits, f"--think 0.1 --users {USERS}"),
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of PNG photographs")
    folder = parser.parse_args().folder
    stream = bmmv.encode(skimage.data.astronaut(), max_bytes=16 * 1024)
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[-1:])
    with site_of(folder) as site:
        rates(site, cores)
    percentiles(stream, cores[0])


if __name__ == "__main__":
    main()
