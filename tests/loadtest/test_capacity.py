"""The search for the highest rate."""

import json
import re
import subprocess

import pytest

from bmmv_tools.loadtest.capacity import find_capacity, growing_queue, with_defaults
from bmmv_tools.loadtest.scenario import Scenario
from bmmv_tools.loadtest.summary import summarise
from bmmv_tools.loadtest.survey import Survey
from bmmv_tools.loadtest.tally import Tally
from bmmv_tools.loadtest.thresholds import Threshold
from tests.loadtest.host import command, static_host


def search(service, generator, interrupted_at=1e9):
    """Against a service and a generator that each hold so many visits a second."""

    def run_at(rate):
        tally = Tally(seconds=1)
        tally.elapsed, tally.interrupted = 1, rate > interrupted_at
        tally.busiest_cpu_share = 1 if rate > generator else 0.5
        report = summarise(Scenario("", users=1, seconds=1, ramp=0, rate=rate), Survey(), tally)
        report.broken_thresholds = ["errors is 1, over 0"] * (rate > service)
        return report

    return find_capacity(run_at, 10, 0.1, lambda trial: None)


@pytest.mark.parametrize("limit", [0.3, 10, 333, 700])
def test_the_search_ends_just_under_the_services_limit(limit):
    report = search(service=limit, generator=900)
    assert limit / 1.1 <= report.capacity == report.plan["rate"] <= limit
    assert report.verdict.startswith(f"The service holds {report.capacity:g} visits a second; at ")


def test_a_generator_that_gives_way_first_is_named_in_place_of_a_number():
    report = search(service=500, generator=300)
    assert report.capacity is None
    assert re.fullmatch(r"The generator gave way first\D+", report.verdict)


def test_a_search_ends_when_nothing_holds_or_it_is_interrupted():
    assert search(service=0, generator=900).capacity == 0
    stopped = search(service=500, generator=900, interrupted_at=50)
    assert (stopped.capacity, stopped.interrupted, stopped.plan["rate"]) == (None, True, 40)


@pytest.mark.parametrize(
    ("given", "figures"),
    [
        ([], ["error_rate", "response.p95"]),
        (["displayed.p95>9"], ["error_rate", "displayed.p95"]),
        (["errors>0"], ["errors"]),
    ],
)
def test_errors_always_count(given, figures):
    assert [rule.figure for rule in with_defaults([Threshold.parse(text) for text in given])] == figures


@pytest.mark.parametrize(
    ("seconds", "complaints"),
    [((0.3, 0.6, 0.35), []), ((0.01, 0.1, 0.2), ["the median response grew from 10 to 200 ms"])],
)
def test_a_queue_that_grows_fails_a_rate_but_a_distant_host_or_a_hiccup_does_not(seconds, complaints):
    tally = Tally(seconds=3)
    tally.elapsed = 3
    for index, median in enumerate(seconds):
        tally.timeline[index].response.add(median)
    assert growing_queue(summarise(Scenario("", users=1, seconds=3, ramp=0), Survey(), tally)) == complaints


@pytest.mark.slow
def test_the_limit_of_a_real_nginx_is_found(stream, tmp_path):
    (tmp_path / "a.bmmv").write_bytes(stream)
    limit = "limit_req_zone $server_port zone=all:1m rate=20r/s; limit_req zone=all burst=10 nodelay;"
    options = "--visitors viewer --links unlimited --capacity --seconds 1 --ramp 0 --fail-if errors>0 --json"
    with static_host(tmp_path, directives=limit) as (url, _):
        done = subprocess.run(
            command(f"{url}/a.bmmv", f"{options} --insecure"), capture_output=True, text=True
        )
    report = json.loads(done.stdout)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (0, report["verdict"])
    if report["capacity"] is None:
        pytest.skip("this machine is too busy to generate the load")
    assert [trial["rate"] for trial in report["trials"][:2]] == [10, 20]
    assert 18 <= report["capacity"] <= 40
    assert "HTTP 503" in report["verdict"]
