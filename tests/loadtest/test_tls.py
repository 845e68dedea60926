"""What a visit costs a real nginx over TLS."""

import subprocess

import pytest

from tests.loadtest.host import command, report_of, static_host
from tests.support.server import clean_environment

FIVE_BROWSERS = "--visitors browser --rate 20 --ramp 0 --seconds 0.25 --links cable"


@pytest.fixture
def site(stream, tmp_path):
    (tmp_path / "a.bmmv").write_bytes(stream)
    (tmp_path / "loader.js").write_text("// A script.\n" * 500)
    (tmp_path / "index.html").write_text(
        '<link rel=modulepreload href=loader.js><script src="http://127.0.0.1:1/other.js"></script>'
        '<img data-bmmv="a.bmmv 768 512"><img data-bmmv="http://127.0.0.1:1/other.bmmv 1 1">'
    )
    return tmp_path


@pytest.mark.parametrize(("http2", "protocol"), [(True, "HTTP/2.0"), (False, "HTTP/1.1")])
def test_each_browser_loads_the_page_and_its_scripts_on_new_connections(site, http2, protocol):
    with static_host(site, http2) as (url, log):
        report = report_of(f"{url}/index.html", f"{FIVE_BROWSERS} --insecure")
    assert (report["requests"], report["errors"], report["http2_requests"]) == (250, 0, 250 * http2)
    visits = log()[-250:]
    pages = [line for line in visits if line.uri == "/index.html"]
    assert len({line.connection for line in pages}) == 5
    assert not any(line.resumed_tls for line in pages)
    assert [line.bytes < 1000 for line in visits if line.uri == "/loader.js"] == [True] * 5
    assert {line.protocol for line in visits} == {protocol}
    connections = len({line.connection for line in visits})
    assert connections == 5 if http2 else 5 < connections <= 30


def test_a_connection_that_http2_retires_is_no_error(site):
    with static_host(site, directives="keepalive_requests 20;") as (url, _):
        report = report_of(f"{url}/index.html", f"{FIVE_BROWSERS} --insecure")
    assert (report["requests"], report["error_examples"]) == (250, {})


def test_a_pages_pictures_are_found_after_a_redirect(site):
    (site / "album").mkdir()
    for name in ("index.html", "a.bmmv"):
        (site / name).rename(site / "album" / name)
    with static_host(site) as (url, _):
        report = report_of(f"{url}/album", f"{FIVE_BROWSERS} --insecure")
    assert (report["requests"], report["error_examples"]) == (245, {})


def test_a_certificate_is_checked_unless_the_run_is_insecure(site):
    with static_host(site) as (url, _):
        arguments = command(f"{url}/a.bmmv", FIVE_BROWSERS)
        refused = subprocess.run(arguments, capture_output=True, text=True)
        trusting = clean_environment({"SSL_CERT_FILE": str(site / "certificate.pem")})
        trusted = subprocess.run(arguments, capture_output=True, text=True, env=trusting)
    assert (refused.returncode, refused.stderr.count("\n"), "--insecure" in refused.stderr) == (1, 1, True)
    assert "HTTP/2" in trusted.stdout
    assert "240 requests, 0 errors" in trusted.stdout
