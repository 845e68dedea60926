"""`bmmv site --check` against nginx, set up well and in each of the ways that hosts go wrong."""

import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support.nginx import free_port, serve_folder

TYPES = "types { text/html html; text/javascript js; application/wasm wasm; }"
GZIP = "gzip on; gzip_min_length 1; gzip_types text/javascript application/wasm;"
FOR_EVER = r'location ~ (\.bmmv$|/bmmv/) { add_header Cache-Control "max-age=31536000, immutable"; }'
ROCKET = "sub_filter_once off; sub_filter '<script' '<script type=\"0a1b-text/javascript\"';"


def for_streams(directives):
    return rf"location ~ \.bmmv$ {{ {directives} }}"


def lines_of(report, verdict):
    return "\n".join(re.findall(rf"^  {verdict} +(.*)", report, re.M))


def test_a_good_host_gets_no_advice_and_the_page_is_found_from_the_home_page(built_site, command):
    with serve_folder(built_site, TYPES + GZIP + FOR_EVER) as url:
        code, report, _ = command(f"site --check {url}/out")
    assert (code, report.splitlines()[0]) == (0, f"{url}/out/trip/")
    assert lines_of(report, "(?:advice|problem)") == ""
    for topic in "Streams: 2 tried", "Ranges", "Compression", "Caching", "Types", "Missing files":
        assert topic in lines_of(report, "good")


def test_a_host_that_compresses_all_but_what_browsers_ask_for_uncompressed_passes(built_site, command):
    with serve_folder(built_site / "out", "gzip on; gzip_types *;") as url:
        code, report, _ = command(f"site --check {url}")
    assert (code, "Ranges" in lines_of(report, "good")) == (0, True)


@pytest.mark.parametrize(
    ("directives", "advice"),
    [
        ("", "Turn on gzip"),
        ("", "max-age=31536000"),
        ("try_files $uri $uri/ /index.html;", "Add a 404.html"),
        ("expires 1y;", "Shorten its max-age"),
        ("add_header cf-cache-status DYNAMIC;", "Cache Rule"),
    ],
)
def test_what_could_be_better_is_advice(built_site, command, directives, advice):
    with serve_folder(built_site / "out", directives) as url:
        code, report, _ = command(f"site --check {url}")
    assert (code, advice in lines_of(report, "advice")) == (0, True)


@pytest.mark.parametrize(
    ("directives", "problem"),
    [
        ("max_ranges 0;", "ignores Range"),
        (for_streams("add_header Content-Encoding br;"), "Turn it off for *.bmmv"),
        (for_streams("return 404;"), "status 404. Publish"),
        (for_streams("rewrite .* /index.html last;"), "an HTML page"),
        (for_streams("return 200 words;"), "is not a stream"),
        (for_streams("return 444;"), "cannot be fetched"),
        (for_streams("add_header Cache-Control no-store;"), "may not be stored"),
        ("location /bmmv/ { return 403; }", "Publish the bmmv folder"),
        ("types { text/html html; text/plain js; }", "Send .js as text/javascript"),
        ("add_header Content-Security-Policy \"default-src 'self'\";", "img-src blob: data:"),
        ("add_header Content-Security-Policy \"script-src 'self'\";", "--csp"),
        (ROCKET, "Rocket Loader"),
    ],
)
def test_what_visitors_lose_by_fails_the_check(built_site, command, directives, problem):
    with serve_folder(built_site / "out", directives) as url:
        code, report, _ = command(f"site --check {url}")
    assert (code, problem in lines_of(report, "problem")) == (1, True), report


@pytest.mark.parametrize(("header", "code"), [("", 1), ("add_header Access-Control-Allow-Origin *;", 0)])
def test_streams_on_another_origin_need_its_consent(built_site, command, header, code):
    with (
        serve_folder(built_site / "out", header) as cdn,
        serve_folder(built_site / "out", for_streams(f"return 302 {cdn}$uri;")) as url,
    ):
        result = command(f"site --check {url}")
    assert (result[0], "Access-Control-Allow-Origin" in result[1]) == (code, bool(code))


def test_a_stream_that_was_cut_off_is_found(built_site, command, tmp_path):
    stream = next(shutil.copytree(built_site / "out", tmp_path / "out").glob("trip/b.*.bmmv"))
    stream.write_bytes(stream.read_bytes()[:1000])
    with serve_folder(tmp_path / "out") as url:
        assert "cut off after 1,000" in lines_of(command(f"site --check {url}")[1], "problem")


@pytest.mark.parametrize(("host", "problem"), [("Microsoft-IIS/10.0", "<mimeMap"), ("cache", "other bytes")])
def test_iis_and_a_cache_that_repeats_one_range_are_recognised(built_site, command, host, problem):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            file = built_site / "out" / self.path[1:]
            is_stream = file.suffix == ".bmmv"
            if not file.is_file() or (is_stream and "IIS" in host):
                return self.send_error(404)
            self.send_response(206 if is_stream else 200)
            if is_stream:
                self.send_header("Content-Range", f"bytes 0-2047/{file.stat().st_size}")
            self.end_headers()
            self.wfile.write(file.read_bytes()[: 2048 if is_stream else None])

        def version_string(self):
            return host

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        code, report, _ = command(f"site --check http://127.0.0.1:{server.server_port}/trip/index.html")
        server.shutdown()
    assert (code, problem in lines_of(report, "problem")) == (1, True), report


def test_a_url_with_nothing_to_check_gets_one_line(built_site, command):
    with serve_folder(built_site / "src") as url:
        causes = {
            url: "have a picture converted",
            f"{url}/gone": "status 404",
            f"http://127.0.0.1:{free_port()}": "refused",
            "dist": "full URL",
        }
        for address, cause in causes.items():
            code, report, error = command(f"site --check {address}")
            assert (code, report, error.count("\n"), cause in error) == (1, "", 1, True), error
