"""The load test against a service that misbehaves."""

import asyncio
import itertools
import signal
import subprocess
import time

import pytest
from aiohttp import web

from bmmv_tools.loadtest.scenario import Scenario
from bmmv_tools.loadtest.summary import summarise
from bmmv_tools.loadtest.survey import Survey
from bmmv_tools.loadtest.tally import Tally
from tests.loadtest.host import command, delays, hosting, report_of, stall

VIEWERS = "--visitors viewer --links unlimited --ramp 0"


async def flip_a_bit(request, answer):
    answer.body = answer.body[:-1] + bytes([answer.body[-1] ^ 1])


async def refuse(request, answer):
    return web.Response(status=503)


async def shift_the_range(request, answer):
    answer.headers["Content-Range"] = "bytes 1-9/10"


async def hang_up(request, answer):
    request.transport.abort()


async def send_half(request, answer):
    response = web.StreamResponse(status=206, headers=answer.headers)
    response.content_length = len(answer.body)
    await response.prepare(request)
    await response.write(answer.body[: len(answer.body) // 2])
    request.transport.close()
    return response


async def talk_nonsense(request, answer):
    request.transport.write(b"nonsense\r\n\r\n")
    request.transport.close()


async def behave(request, answer):
    pass


async def never_answer(request, answer):
    await asyncio.Event().wait()


async def drip(request, answer):
    response = web.StreamResponse(status=206, headers=answer.headers)
    await response.prepare(request)
    for byte in answer.body:
        await response.write(bytes([byte]))
        await asyncio.sleep(0.05)


def test_every_fault_is_counted_once_under_its_cause(stream):
    faults = itertools.cycle([flip_a_bit, refuse, shift_the_range, hang_up, send_half, talk_nonsense, behave])
    with hosting([stream], lambda *exchange: next(faults)(*exchange)) as host:
        report = report_of(host.url, f"{VIEWERS} --rate 70 --seconds 1")
    causes = [
        "wrong bytes",
        "HTTP 503",
        "wrong range",
        "connection dropped",
        "body cut short",
        "bad response",
    ]
    assert report["errors_by_cause"] == dict.fromkeys(causes, 10)
    assert (report["requests"], report["errors"], len(host.ranges)) == (70, 60, 70)
    assert report["timings"]["complete"]["count"] == 10
    assert report["error_rate"] == pytest.approx(6 / 7)
    assert f"{host.url}/images/0.bmmv" in report["error_examples"]["wrong bytes"]


def test_a_stream_that_is_always_wrong_is_caught_by_its_digest(stream):
    with hosting([stream]) as host:
        host.digests[0] = "0" * 64
        report = report_of(host.url, f"{VIEWERS} --rate 10 --seconds 0.2")
    assert report["errors_by_cause"] == {"wrong bytes": 1}
    assert "sha256" in report["error_examples"]["wrong bytes"]


@pytest.mark.slow
def test_percentiles_follow_the_injected_delays(stream):
    with hosting([stream], delays([0.1] * 45 + [1.2] * 4 + [2.4])) as host:
        report = report_of(host.url, f"{VIEWERS} --rate 100 --seconds 1")
    for timing in ("response", "first_picture", "displayed", "complete"):
        figures = report["timings"][timing]
        assert figures["count"] == 100
        assert 99 <= figures["p50"] < 1190 <= figures["p95"] < 2390 <= figures["p99"] < 4000


def test_at_a_fixed_rate_a_stall_counts_against_every_visit_that_it_held_up(stream):
    with hosting([stream], stall(after=0, seconds=2)) as host:
        fixed = report_of(host.url, f"{VIEWERS} --users 1 --rate 50 --seconds 2")
    # One request met the stall. The other 99 were due during it, and waited a second on average.
    assert fixed["requests"] == 100
    assert fixed["timings"]["response"]["p50"] > 950
    assert fixed["timings"]["complete"]["p50"] > 950
    assert any("waited for one of the 1 users" in warning for warning in fixed["warnings"])


@pytest.mark.parametrize("fault", [never_answer, drip])
@pytest.mark.slow
def test_a_run_ends_on_time_and_shows_the_requests_that_never_did(stream, fault):
    start = time.monotonic()
    with hosting([stream], fault) as host:
        report = report_of(host.url, f"{VIEWERS} --users 3 --think 0 --seconds 1 --timeout 2")
    assert time.monotonic() - start < 60
    assert report["errors_by_cause"] == {"timeout": 3}
    assert report["timings"]["complete"]["count"] == 3
    assert report["timings"]["complete"]["p50"] > 1900


@pytest.mark.slow
def test_visits_that_could_never_start_are_errors(stream):
    with hosting([stream], drip) as host:
        report = report_of(host.url, f"{VIEWERS} --users 2 --rate 20 --seconds 0.5 --timeout 2")
    assert report["errors_by_cause"] == {"timeout": 2, "visit never started": 8}
    assert report["error_rate"] == 1


def test_a_host_that_ignores_ranges_earns_a_warning_and_no_errors(stream):
    async def send_everything(request, answer):
        return web.Response(body=stream)

    with hosting([stream], send_everything) as host:
        report = report_of(host.url, "--visitors browser --links unlimited --rate 5 --ramp 0 --seconds 0.2")
    assert (report["requests"], report["errors"]) == (48, 0)
    assert any("ignored Range" in warning for warning in report["warnings"])


def test_a_request_whose_kept_connection_breaks_is_not_repeated(stream):
    async def drop_the_last_ranges(request, answer):
        if request.http_range.start > 20_000:
            request.transport.abort()

    with hosting([stream], drop_the_last_ranges) as host:
        report = report_of(host.url, "--visitors browser --links unlimited --rate 5 --ramp 0 --seconds 0.2")
    assert (report["errors_by_cause"], len(host.ranges)) == ({"connection dropped": 12}, 48)


def test_a_generator_that_is_starved_of_cpu_says_so(stream):
    async def starve(request, answer):
        if len(host.ranges) == 2:
            generator.send_signal(signal.SIGSTOP)
            await asyncio.sleep(0.5)
            generator.send_signal(signal.SIGCONT)

    with hosting([stream], starve) as host:
        arguments = command(host.url, f"{VIEWERS} --rate 20 --seconds 1.5")
        generator = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        assert "warning: The generator is the bottleneck" in generator.communicate()[1]


@pytest.mark.parametrize(("cpu_share", "bottleneck"), [(0.5, False), (0.95, True)])
def test_a_generator_that_fills_its_core_says_so(cpu_share, bottleneck):
    tally = Tally(seconds=1)
    tally.elapsed, tally.busiest_cpu_share = 1, cpu_share
    report = summarise(Scenario("", users=1, seconds=1, ramp=0), Survey(), tally)
    assert report.generator.bottleneck == bool(report.warnings) == bottleneck
