"""Replaying a HAR file."""

import asyncio
import json
import time
from datetime import UTC, datetime, timedelta

import pytest
from aiohttp import web

import bmmv
from bmmv_tools.loadtest.recording import read_recording
from tests.loadtest.host import hosting, report_of, static_host
from tests.support.chromium import launch

ONE_VISIT = "--rate 0.2 --ramp 0 --seconds 5"
PAGE = "https://shop.invalid"


def entry(url, second=0.0, takes=0.01, method="GET", status=200, headers=(), **others):
    return {
        "startedDateTime": (datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=second)).isoformat(),
        "time": 1000 * takes,
        "request": {"method": method, "url": url, "headers": [{"name": n, "value": v} for n, v in headers]},
        "response": {"status": status},
        **others,
    }


def ranged(origin, start, *arguments, headers=(), query=""):
    headers = [("range", f"bytes={start}-{start + 99}"), *headers]
    return entry(f"{origin}/images/0.bmmv{query}", *arguments, status=206, headers=headers)


def saved(folder, *entries):
    (path := folder / "visit.har").write_text(json.dumps({"log": {"entries": entries}}), "utf-8-sig")
    return str(path)


def test_ranges_order_and_pauses_are_kept_and_a_slow_answer_delays_what_followed_it(stream, tmp_path):
    times = []

    async def delay_the_second(request, answer):
        times.append(time.monotonic())
        await asyncio.sleep(1 if request.http_range.start == 100 else 0)

    visit = [ranged(PAGE, 0), ranged(PAGE, 100, 0.5), ranged(PAGE, 200, 0.6), ranged(PAGE, 300, 1.1)]
    with hosting([stream], delay_the_second) as host:
        report = report_of(host.url, f"--har {saved(tmp_path, *reversed(visit))} {ONE_VISIT}")
    assert host.ranges == [(0, start, start + 100) for start in (0, 100, 200, 300)]
    assert times[2] - times[1] > 0.99
    assert (report["errors"], report["timings"]["complete"]["count"]) == (0, 1)
    assert report["timings"]["complete"]["p50"] > 1990


def test_no_credential_is_sent_and_no_other_host_is_asked_unless_named(stream, tmp_path):
    seen = []

    async def redirect(request, answer):
        seen.append(f"{request.method} {request.path_qs} {request.raw_headers}")
        return web.Response(status=302, headers={"Location": f"{other.url}/images/0.bmmv"})

    secrets = [(name, "s3cret") for name in ("Cookie", "Authorization", "X-Api-Key", "Referer", ":authority")]
    secrets.append(("Accept", "a\r\nCookie: s3cret"))
    with hosting([stream], redirect) as host, hosting([stream]) as other:
        path = saved(
            tmp_path,
            ranged(
                host.url.replace("//", "//me:s3cret@"), 0, headers=secrets, query="?v=1&access_token=s3cret"
            ),
            ranged(other.url, 100, 0.1),
            entry(f"{host.url}/images/0.bmmv", 0.2, method="DELETE"),
        )
        report = report_of(host.url, f"--har {path} {ONE_VISIT}")
        assert (report["requests"], report["errors_by_cause"], other.requests) == (1, {"HTTP 302": 1}, 0)
        assert sum("Left out of the recording: 1 request" in text for text in report["warnings"]) == 2
        report_of(f"--har={path}", f"{ONE_VISIT} --also-host {other.url.removeprefix('http://')}")
    assert other.ranges == [(0, 100, 200)]
    assert [text.startswith("GET /images/0.bmmv?v=1 ") for text in seen] == [True, True]
    assert not any(word in json.dumps([seen, report]) for word in ("s3cret", "Authorization"))


@pytest.mark.parametrize(
    "before",
    [
        [],
        [entry("http://www.shop.invalid/", status=301)],
        [entry("https://tracker.invalid/pixel", headers=[("Referer", f"{PAGE}/")])],
        [entry("data:image/png;base64,AA"), entry(f"blob:{PAGE}/1")],
        [entry(f"{PAGE}/a.js", _fromCache="disk"), entry(f"{PAGE}/blocked.js", status=0)],
        [entry(f"{PAGE}/a.js", _fetchType="Memory Cache")],
    ],
)
def test_only_what_the_pages_own_host_answered_is_replayed(tmp_path, before):
    recording = read_recording(saved(tmp_path, *before, entry(f"{PAGE}/a%2Fb?c=%20", 1)), None, [])
    assert [str(step.request.url) for step in recording.steps] == [f"{PAGE}/a%2Fb?c=%20"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"<html>", "Invalid JSON"),
        (b"\xff\xfe", "not a HAR file"),
        (b'{"log": {"entries": [{}]}}', "log.entries.0.startedDateTime"),
        (b'{"log": {"entries": []}}', "holds no request"),
        (json.dumps({"log": {"entries": [entry(PAGE, method="POST")]}}).encode(), "no GET request"),
        (json.dumps({"log": {"entries": [entry("http://a:port/")]}}).encode(), "not a HAR file"),
    ],
)
def test_a_file_that_is_no_recording_is_refused(tmp_path, content, words):
    (tmp_path / "a.har").write_bytes(content)
    with pytest.raises(bmmv.OptionError, match=words):
        read_recording(str(tmp_path / "a.har"), None, [])


@pytest.mark.slow
def test_chromiums_own_recording_repeats_its_requests(stream, tmp_path):
    (tmp_path / "a.bmmv").write_bytes(stream)
    (tmp_path / "index.html").write_text("<link rel=icon href=data:,>")
    with static_host(tmp_path) as (url, log), launch("--ignore-certificate-errors") as browser:
        with browser.new_context(record_har_path=tmp_path / "visit.har") as context:
            (page := context.new_page()).goto(f"{url}/index.html")
            page.evaluate("fetch('a.bmmv', {headers: {Range: 'bytes=5-999'}}).then((one) => one.blob())")
        report = report_of(f"--har={tmp_path}/visit.har", "--insecure --rate 0.01 --ramp 0 --seconds 100")
    assert [line.uri for line in log()] == ["/index.html", "/a.bmmv"] * 2
    assert (report["errors"], report["http2_requests"]) == (0, 2)
    assert 995 < report["bytes"] < 1100
