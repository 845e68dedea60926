"""What the visitors ask for, and when."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest

import bmmv
from bmmv_tools.loadtest.scenario import Timetable
from bmmv_tools.loadtest.tally import Histogram
from tests.loadtest.host import hosting, report_of
from tests.support.nginx import serve_folder
from tests.support.server import photo, serve


def test_a_browser_asks_in_growing_ranges_for_the_prefixes_that_its_pictures_need(stream):
    with hosting([stream] * 5) as host:
        host.page_size = 2
        report = report_of(host.url, "--visitors browser --pictures 3 --rate 20 --ramp 0 --seconds 0.25")
    assert (report["visits"], report["requests"], report["pictures"]) == (5, 240, 3)
    spans = list(itertools.pairwise([0, 2400, 7200, 21600, bmmv.info(stream).bytes_for_width(540)]))
    assert Counter(host.ranges) == {(number, *span): 20 for number in range(3) for span in spans}
    assert report["timings"]["displayed"]["count"] == 60


def test_a_leaver_hangs_up_without_an_error(stream):
    with hosting([stream]) as host:
        report = report_of(host.url, "--visitors leaver --rate 40 --ramp 0 --seconds 0.25")
    assert (report["requests"], report["errors"]) == (10, 0)
    assert 10 * 1024 <= report["bytes"] <= 10 * len(stream) / 2
    assert (report["timings"]["first_picture"]["count"], report["timings"]["complete"]["count"]) == (10, 0)


@pytest.mark.slow
def test_a_zoomer_fetches_a_region_and_no_byte_twice():
    large = bmmv.encode(photo(1, 2560, 1600), bpp=2)
    with hosting([large]) as host:
        report = report_of(
            host.url, "--visitors zoomer --links unlimited --think 0 --rate 0.2 --ramp 0 --seconds 2"
        )
    spans = sorted(span for _, *span in host.ranges)
    assert report["timings"]["zoom"]["count"] == 1
    assert spans[0] == [0, bmmv.info(large).bytes_for(4)]
    assert all(before[1] <= after[0] for before, after in itertools.pairwise(spans))
    assert spans[0][1] < report["bytes"] < len(large) * 0.7


def test_timings_follow_the_link_also_for_pictures_that_outlast_the_run(stream):
    with hosting([stream]) as host:
        report = report_of(host.url, "--visitors viewer --links 2g,cable --rate 100 --ramp 0 --seconds 0.2")
    slow, fast = report["by_link"]["2g"], report["by_link"]["cable"]
    assert slow["complete"]["count"] + fast["complete"]["count"] == 20
    assert slow["first_picture"]["p50"] >= 419
    transfer = slow["complete"]["p50"] - slow["first_picture"]["p50"]
    assert transfer == pytest.approx((len(stream) - 1024) / 50, rel=0.3)
    assert fast["complete"]["p50"] < slow["complete"]["p50"]


def test_a_slow_link_is_read_at_its_pace_and_keeps_its_timing_when_hurried(stream):
    long = stream + bytes(1_000_000)
    with hosting([long]) as host:
        report = report_of(host.url, "--visitors viewer --links 2g --users 1 --seconds 2 --timeout 4")
    assert report["errors"] == 0
    assert report["timings"]["complete"]["p50"] == pytest.approx(400 + len(long) / 50, rel=0.1)
    assert sum(moment["bytes_per_second"] for moment in report["timeline"]) < len(long) / 2


def test_users_join_through_the_ramp(stream):
    with hosting([stream]) as host:
        report = report_of(host.url, "--visitors viewer --links 2g --think 0 --users 30 --ramp 3 --seconds 3")
    first, _, last = (moment["visitors"] for moment in report["timeline"])
    assert first <= 11
    assert 20 <= last <= 30


def test_the_timetable_climbs_to_its_rate_and_holds_it():
    per_second = np.bincount([int(second + 1e-9) for second in Timetable(rate=80, ramp=4, seconds=6)])
    assert per_second.tolist() == [10, 30, 50, 70, 80, 80]
    shares = [Timetable(80, 4, 6, first, step=3) for first in range(3)]
    assert sorted(itertools.chain(*shares)) == list(Timetable(80, 4, 6))


def test_the_histogram_agrees_with_exact_percentiles():
    source = random.Random(0)
    samples = [source.lognormvariate(-2, 1) for _ in range(5000)]
    halves = Histogram(), Histogram()
    for index, sample in enumerate(samples):
        halves[index % 2].add(sample)
    for percentile in (50, 95, 99, 100):
        exact = 1000 * np.percentile(samples, percentile, method="inverted_cdf")
        assert Histogram(halves).milliseconds(percentile) == pytest.approx(exact, rel=0.003)


@pytest.mark.slow
def test_the_whole_crowd_runs_clean_against_the_real_server(tmp_path):
    with serve(tmp_path) as server:
        for seed in range(2):
            server.upload(photo(seed, 1400, 300))
        report = report_of(server.url, "--users 30 --think 0.05 --seconds 2")
        pages, scripts, ranges = (
            server.metric(f'bmmv_requests_total{{method="GET",route="{route}",status="{status}"')
            for route, status in (("/", 200), ("/static/{name}", 200), ("/images/{id}.bmmv", 206))
        )
    assert report["errors"] == 0
    # The page and each of its scripts are fetched once before the run.
    assert report["requests"] == pages + scripts + ranges - 1 - scripts / pages
    assert ranges > scripts > pages > 1
    assert all(timings["first_picture"]["count"] for timings in report["by_visitor"].values())


def test_one_stream_on_a_static_host_is_found_whatever_its_name(stream, tmp_path):
    (tmp_path / "picture").write_bytes(stream)
    with serve_folder(tmp_path) as url:
        report = report_of(f"{url}/picture", "--visitors viewer --rate 20 --ramp 0 --seconds 0.25")
    assert (report["pictures"], report["requests"], report["errors"]) == (1, 5, 0)
    assert report["bytes"] == 5 * len(stream)
