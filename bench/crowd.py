"""Whether the visitors of `bmmv loadtest` cost nginx what Chromium's visits do, by nginx's own log.

python -m bench.crowd FOLDER
"""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
from numpy.typing import NDArray
from playwright.sync_api import Browser

from bench.browser.entrants import run_site
from bench.browser.photos import originals_of
from bench.common import print_table
from bench.link import slow_link
from bmmv_tools.loadtest.scenario import LINK_MIX, LINKS
from tests.loadtest.host import Logged, report_of, static_host
from tests.support.chromium import launch

PAGE = (
    '<!doctype html><meta name=viewport content="width=device-width">'
    "<style>body{margin:0;display:grid;grid-template-columns:1fr 1fr}img{width:100%;height:auto}</style>"
)
PICTURES = 12
# As far apart as the browser's visits, because a busy nginx spends less on each.
CROWD = "--insecure --rate 2 --ramp 0 --seconds 25"
QUIET_MILLISECONDS = 1500

Cost = NDArray[np.float64]
"""Requests, kilobytes, connections, and nginx's CPU milliseconds."""


def _nginx_seconds() -> float:
    """From the scheduler, since the clock ticks of cpu_times() are longer than a visit."""
    nginx = (child for child in psutil.Process().children(recursive=True) if child.name() == "nginx")
    return sum(int(Path(f"/proc/{one.pid}/schedstat").read_text().split()[0]) for one in nginx) / 1e9


def _cost(log: Callable[[], list[Logged]], visit: Callable[[], int]) -> Cost:
    """For each of the visits that `visit` makes and counts."""
    before, cpu = len(log()), _nginx_seconds()
    visits = visit()
    time.sleep(0.2)
    lines, cpu = log()[before:], _nginx_seconds() - cpu
    connections = len({line.connection for line in lines})
    totals = len(lines), sum(line.bytes for line in lines) / 1e3, connections, cpu * 1e3
    return np.array([total / visits for total in totals])


def _chromium(browser: Browser, url: str, link_name: str, recording: Path) -> int:
    speed = LINKS[link_name]
    with (
        slow_link(url, speed.bytes_per_second / 125, speed.round_trip) as link,
        browser.new_context(
            viewport={"width": 412, "height": 823}, device_scale_factor=2.625, record_har_path=recording
        ) as phone,
    ):
        page, carried = phone.new_page(), None
        page.goto(f"{link.url}/index.html")
        while carried != (carried := link.bytes_carried):
            page.wait_for_timeout(QUIET_MILLISECONDS)
    return 1


def _generator(url: str, options: str) -> int:
    report = report_of(f"{url}/index.html", f"{CROWD} {options}")
    if report["errors"]:
        raise SystemExit(f"errors: {report['error_examples']}")
    return int(report["visits"])


@contextmanager
def site_of(photos: Path) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        (plain := Path(folder, "plain")).mkdir()
        for number, photo in enumerate(originals_of(photos, PICTURES)):
            photo.save(plain / f"{number}.jpg", quality=95)
        (plain / "index.html").write_text(
            PAGE + "".join(f'<img src={n}.jpg alt="">' for n in range(PICTURES))
        )
        run_site(plain, Path(folder, "site"))
        yield Path(folder, "site")


def compare(site: Path, browser: Browser, http2: bool) -> None:
    with static_host(site, http2) as (url, log):
        _chromium(browser, url, "cable", site.with_name("warm-up.har"))
        real = {
            link: _cost(log, partial(_chromium, browser, url, link, site.with_name(f"{link}.har")))
            for link in LINK_MIX
        }
        mean = np.average(list(real.values()), axis=0, weights=list(LINK_MIX.values()))
        rows: list[tuple[str, Cost, Cost | None]] = []
        rows += [(f"Chromium, `{link}`", cost, None) for link, cost in real.items()]
        rows.append(("Chromium, the default mix of links", mean, None))
        for name, options, peer in (
            ("The default crowd", "", mean),
            ("`--visitors browser`", "--visitors browser", mean),
            ("`--har` of the `4g` visit", f"--har {site.with_name('4g.har')}", real["4g"]),
        ):
            rows.append((name, _cost(log, partial(_generator, url, options)), peer))

    def cells(cost: Cost, peer: Cost | None) -> list[str]:
        ratios = [""] * len(cost) if peer is None else [f" ({ratio:.2f})" for ratio in cost / peer]
        return [f"{value:.3g}{ratio}" for value, ratio in zip(cost, ratios, strict=True)]

    print_table(
        "HTTP/2" if http2 else "HTTP/1.1",
        ("A visit", "Requests", "KB", "Connections", "nginx's CPU, ms"),
        ([name, *cells(cost, peer)] for name, cost, peer in rows),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of PNG photographs")
    with site_of(parser.parse_args().folder) as site, launch("--ignore-certificate-errors") as browser:
        for http2 in (True, False):
            compare(site, browser, http2)


if __name__ == "__main__":
    main()
