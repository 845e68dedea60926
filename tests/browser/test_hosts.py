"""Bad connections and odd hosts."""

import itertools

import pytest

import bmmv
from tests.browser.helpers import (
    events,
    largest_difference,
    painted,
    set_property,
    show,
    until,
    wait_for_bytes,
    wait_for_error,
    wait_for_loads,
)

PICTURE = "<bmmv-image src=a.bmmv></bmmv-image>"


def assert_shows(page, stream):
    wait_for_loads(page)
    loaded = events(page, "progress")[-1]["loaded"]
    assert loaded >= min(bmmv.info(stream).scales[1], len(stream))
    assert largest_difference(painted(page), bmmv.decode(stream[:loaded])) <= 1


@pytest.mark.parametrize("trouble", ["drop", "stall"])
@pytest.mark.slow
def test_a_broken_connection_resumes_where_it_broke(any_page, host, stream, trouble):
    host.trouble = lambda exchange: trouble if exchange.start == 1024 else None
    show(any_page, host, PICTURE)
    assert_shows(any_page, stream)
    assert host.exchanges[2].start > 1024
    assert host.sent("/a.bmmv") == bmmv.info(stream).scales[1]


@pytest.mark.slow
def test_failures_keep_the_picture_and_back_off(page, host, stream):
    def attempts():
        return [exchange for exchange in host.exchanges if exchange.start == 1024]

    host.trouble = lambda exchange: 503 if exchange.start and len(attempts()) < 5 else None
    show(page, host, PICTURE)
    until(page, lambda: len(host.exchanges) > 2 and events(page, "progress"))
    assert painted(page).std() > 30
    assert_shows(page, stream)
    waits = [b.asked - a.asked for a, b in itertools.pairwise(attempts()[:5])]
    assert all(wait >= 0.14 * 2**number for number, wait in enumerate(waits))


@pytest.mark.slow
def test_it_waits_while_offline_and_goes_on_when_the_network_is_back(page, host, stream):
    show(page, host, "<bmmv-image src=a.bmmv width=75></bmmv-image>")
    wait_for_loads(page)
    failed = []
    page.on("requestfailed", lambda request: failed.append(request))
    page.context.set_offline(True)
    page.locator("bmmv-image").evaluate("image => image.width = 600")
    until(page, lambda: len(failed) >= 2)
    assert painted(page).std() > 30
    page.context.set_offline(False)
    wait_for_bytes(page, bmmv.info(stream).scales[1])
    assert host.sent_twice("/a.bmmv") == 0
    assert not events(page, "error")


def test_a_src_that_is_no_url_fails_alone(any_page, host, stream):
    show(any_page, host, f'<bmmv-image src="http://" width=90 height=60></bmmv-image>{PICTURE}')
    assert "not a URL" in wait_for_error(any_page)
    wait_for_bytes(any_page, bmmv.info(stream).scales[1])


def test_a_policy_that_bars_the_stream_is_named_in_the_error(any_page, host):
    host.page_headers["Content-Security-Policy"] = "connect-src 'none'"
    show(any_page, host, PICTURE)
    assert "connect-src" in wait_for_error(any_page)


def test_a_host_that_ignores_range_is_read_only_as_far_as_needed(any_page, host, stream):
    host.ranges, host.rate = False, 40_000
    show(any_page, host, "<bmmv-image src=a.bmmv width=75></bmmv-image>")
    wait_for_loads(any_page)
    until(any_page, lambda: host.exchanges[0].abandoned)
    assert len(host.exchanges) == 1
    host.rate = None
    set_property(any_page, "width", 600)
    until(any_page, lambda: events(any_page, "progress")[-1]["loaded"] >= bmmv.info(stream).scales[1])
    assert_shows(any_page, stream)


@pytest.mark.slow
def test_a_region_comes_from_a_host_that_ignores_range_in_one_request(page, host, large_encoded):
    host.files["/c.bmmv"], host.ranges = large_encoded.data, False
    show(page, host, '<bmmv-image src=c.bmmv region="3000,2000,200,100"></bmmv-image>')
    wait_for_loads(page)
    assert (
        largest_difference(painted(page), bmmv.decode(large_encoded.data, region=(3000, 2000, 200, 100))) <= 1
    )
    assert len(host.exchanges) == 1


@pytest.mark.parametrize("compress", ["on the fly", "stored"])
@pytest.mark.parametrize("cors", ["open", "unexposed"])
@pytest.mark.slow
def test_a_host_that_compresses_still_gives_the_picture(any_page, host, foreign, stream, compress, cors):
    foreign.compress, foreign.cors = compress, cors
    show(any_page, host, f'<bmmv-image src="{foreign.url}/a.bmmv"></bmmv-image>')
    assert_shows(any_page, stream)


def test_another_origin_needs_no_exposed_headers_and_no_preflight(any_page, host, foreign, stream):
    foreign.cors = "unexposed"  # and it has no answer to OPTIONS
    show(any_page, host, f'<bmmv-image src="{foreign.url}/a.bmmv"></bmmv-image>')
    assert_shows(any_page, stream)
    assert foreign.sent_twice("/a.bmmv") == 0


@pytest.mark.slow
def test_lasting_answers_without_cors_are_named_in_an_error_but_may_still_pass(page, host, foreign, stream):
    foreign.cors = None
    show(page, host, f'<bmmv-image src="{foreign.url}/a.bmmv"></bmmv-image>')
    assert "Access-Control-Allow-Origin" in wait_for_error(page)
    page.evaluate("events.length = 0")
    foreign.cors = "open"
    assert_shows(page, stream)
    page.evaluate("document.querySelector('bmmv-image').decode()")


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.slow
def test_a_file_that_is_only_a_prefix_loads_as_far_as_it_goes(any_page, host, stream, ranges):
    host.files["/a.bmmv"], host.ranges = stream[:3000], ranges
    show(any_page, host, PICTURE)
    assert_shows(any_page, stream[:3000])


@pytest.mark.parametrize("form", ['"{}"', 'W/"{}"'])
@pytest.mark.slow
def test_replicas_may_give_the_same_bytes_different_etags(any_page, host, stream, form):
    replicas = itertools.count()
    host.etag = lambda body: form.format(next(replicas))
    show(any_page, host, "<bmmv-image src=a.bmmv width=75></bmmv-image>")
    wait_for_loads(any_page)
    set_property(any_page, "width", 600)
    wait_for_bytes(any_page, bmmv.info(stream).scales[1])
    assert_shows(any_page, stream)
    assert sum(exchange.start == 1024 for exchange in host.exchanges) == 1


@pytest.mark.slow
def test_a_change_that_keeps_the_length_is_noticed_too(page, host, stream, other_stream):
    host.files["/a.bmmv"] = stream[:20_000]
    show(page, host, "<bmmv-image src=a.bmmv width=75></bmmv-image>")
    wait_for_loads(page)
    host.files["/a.bmmv"] = other_stream[:20_000].ljust(20_000)
    set_property(page, "width", 600)
    until(page, lambda: painted(page).shape == (300, 451, 3))


@pytest.mark.slow
def test_crossorigin_sends_cookies_to_another_origin(any_page, host, foreign, stream):
    foreign.login = host.url
    cookie = "<script>document.cookie = 'visitor=known'</script>"
    show(any_page, host, f'{cookie}<bmmv-image src="{foreign.url}/a.bmmv"></bmmv-image>')
    assert "HTTP 403" in wait_for_error(any_page)
    any_page.evaluate("() => { events.length = 0 }")
    set_property(any_page, "crossOrigin", "use-credentials")
    assert_shows(any_page, stream)


def test_a_file_that_changes_is_loaded_anew(any_page, host, other_stream):
    show(any_page, host, "<bmmv-image src=a.bmmv width=75></bmmv-image>")
    wait_for_loads(any_page)
    host.files["/a.bmmv"] = other_stream
    set_property(any_page, "width", 600)
    wait_for_bytes(any_page, bmmv.info(other_stream).scales[1])
    assert_shows(any_page, other_stream)
