"""Options, output and exit status."""

import json
import os
import pty
import signal
import socket
import subprocess
import termios
from contextlib import suppress

import psutil
import pytest
from aiohttp import web

from bmmv_ingest.machine import cores
from bmmv_tools.cli import main
from tests.loadtest.host import command, hosting
from tests.support.server import wait_until

SHORT = "--visitors viewer --links unlimited --rate 20 --ramp 0 --seconds 0.5"


def run(url, options):
    return subprocess.run(command(url, options), capture_output=True, text=True)


def test_thresholds_that_hold_exit_0_with_a_table(stream):
    with hosting([stream]) as host:
        done = run(f"{host.url}/images/0.bmmv", f"{SHORT} --fail-if errors>0 --fail-if requests<10")
    assert done.returncode == 0, done.stderr
    assert "10 requests, 0 errors" in done.stdout
    assert all(row in done.stdout for row in ("p99", "first picture", "displayed quality", "completion"))


def test_broken_thresholds_exit_3_and_are_named_everywhere(stream, tmp_path):
    async def spoil(request, answer):
        if len(host.ranges) % 2:
            return web.Response(status=206, headers={"Content-Range": "<script>alert(1)</script>"})

    rules = "--fail-if error_rate>.1 --fail-if zoom.p50>100 --fail-if complete.max>100000"
    with hosting([stream], spoil) as host:
        done = run(host.url, f"{SHORT} {rules} --json --html {tmp_path}/report.html")
    broken = ["error_rate is 0.5, over 0.1", "zoom.p50 was never measured"]
    page = (tmp_path / "report.html").read_text()
    assert done.returncode == 3
    assert json.loads(done.stdout)["broken_thresholds"] == broken
    assert all(text in done.stderr and text in page for text in broken)
    assert page.count("<svg") == 4
    assert "<script" not in page
    assert "&lt;script" in page


def test_a_terminal_shows_progress_and_ctrl_c_still_gives_the_report(stream):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    with hosting([stream]) as host:
        arguments = command(host.url, "--visitors viewer --seconds 250 --ramp 0 --json")
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=terminal) as process:
            os.close(terminal)
            shown = b""
            while b"requests/s" not in shown:
                shown += os.read(screen, 1000)
            process.send_signal(signal.SIGINT)
            report = json.loads(process.stdout.read())
    os.close(screen)
    assert process.returncode == 130
    assert report["interrupted"]
    assert report["seconds"] < 200
    assert report["requests"] > report["errors"] == 0


def test_each_core_has_a_process_and_none_outlives_the_command(stream):
    with hosting([stream]) as host:
        with subprocess.Popen(command(host.url, "--visitors viewer --seconds 250 --ramp 0")) as process:
            wait_until(lambda: host.ranges)
            helpers = psutil.Process(process.pid).children()
            process.kill()
        wait_until(lambda: not any(map(is_running, helpers)))
    assert len(helpers) == min(cores(), 50) - 1


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


@pytest.fixture
def unused_port():
    """Bound, so that nobody else can listen there."""
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        yield ours


def refusal(capsys, *arguments):
    try:
        status = main(["loadtest", *arguments])
    except SystemExit as stop:
        status = stop.code
    out, error = capsys.readouterr()
    assert status in (1, 2)
    assert (out, error.count("\n")) == ("", 1)
    return error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--users 0", "--users: must be a whole number"),
        ("--seconds inf", "--seconds: must be a number"),
        ("--rate nan", "--rate: must be a number"),
        ("--seconds 1 --ramp 2", "--ramp 2 is longer"),
        ("--links 5g", "'5g' is not one of"),
        ("--visitors viewer=0", "above 0"),
        ("--fail-if errors", "a threshold looks like"),
        ("--fail-if displayed.p42>1", "no figure is called"),
        ("--capacity --fail-if requests<5", "upper limit"),
        ("--also-host example.org", "needs --har"),
        ("--har {folder}/absent.har", "absent.har"),
        ("--har {folder}/a.har --visitors viewer", "does not go with --har"),
        ("--html {folder}/absent/report.html", "absent"),
    ],
)
def test_bad_options_are_refused_before_any_load(stream, capsys, tmp_path, options, cause):
    with hosting([stream]) as host:
        assert cause in refusal(capsys, host.url, *options.format(folder=tmp_path).split())
    assert not host.ranges


@pytest.mark.parametrize("arguments", [[], ["photo.bmmv"], ["http://"], ["http://127.0.0.1:port"]])
def test_the_url_has_no_default_and_must_be_one(capsys, arguments):
    assert "URL" in refusal(capsys, *arguments)


def test_a_service_that_is_down_or_silent_gives_one_line_and_no_file(unused_port, capsys, tmp_path):
    arguments = f"http://127.0.0.1:{unused_port.getsockname()[1]}", "--html", f"{tmp_path}/report.html"
    assert "cannot connect" in refusal(capsys, *arguments)
    unused_port.listen()
    assert "timeout" in refusal(capsys, *arguments, "--timeout", "0.2")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("streams", "path", "cause"),
    [([], "", "has no pictures"), ([b"<html>" * 50], "", "wrong bytes"), ([], "/elsewhere", "HTTP 404")],
)
def test_a_service_without_streams_gives_one_line(capsys, streams, path, cause):
    with hosting(streams) as host:
        assert cause in refusal(capsys, host.url + path)
