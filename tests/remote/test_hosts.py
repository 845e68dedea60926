"""Hosts and links that misbehave."""

import httpx
import numpy as np
import pytest

import bmmv
from bmmv._remote.remote_file import ATTEMPTS
from tests.remote.host import hosting

CORNER = (2700, 2200, 200, 150)
HABITS = [
    {"ranges": False},
    {"ranges": False, "states_length": False, "validator": None},
    {"ranges": False, "drops_after": 100},
    {"ranges": False, "drops_after": 100, "states_length": False},
    {"ranges": False, "compresses": True},
    {"compresses": True},
    {"drops_after": 700},
    {"drops_after": 700, "states_length": False},
    {"longest_range": 1000},
    {"shift": -50},
    {"validator": None},
    {"replicas": 2, "drops_after": 700},
    {"replicas": 2, "validator": "Last-Modified"},
    {"replicas": 2, "ranges": False, "drops_after": 100},
    {"statuses": [503, None, 429, 502]},
]


@pytest.mark.parametrize("habits", HABITS, ids=str)
def test_the_picture_is_the_same_whatever_the_host_does(fetch, stream, habits):
    expected = bmmv.decode(stream[: bmmv.info(stream).bytes_for(2)], scale=2)
    with hosting(stream, **habits) as host:
        assert np.array_equal(fetch(host.url, scale=2), expected)


def test_resuming_fetches_no_byte_twice(fetch, stream):
    with hosting(stream, drops_after=700) as host:
        fetch(host.url)
    assert host.sent == len(stream)
    assert len(host.requests) > ATTEMPTS


def test_a_stalled_connection_is_resumed(stream):
    with (
        hosting(stream, drops_after=len(stream) - 500, stalls=True) as host,
        httpx.Client(timeout=httpx.Timeout(60, read=2)) as client,
    ):
        assert np.array_equal(bmmv.fetch(host.url, client=client), bmmv.decode(stream))


def test_a_host_that_ignores_ranges_is_asked_once_even_for_a_region(fetch, large):
    with hosting(large, ranges=False) as host:
        assert np.array_equal(fetch(host.url, region=CORNER), bmmv.decode(large, region=CORNER))
    assert len(host.requests) == 1


def test_a_host_that_ignores_ranges_is_left_once_there_is_enough(stream):
    """The host never sends the rest, so waiting for it would need a second request."""
    with hosting(stream, ranges=False, drops_after=3000, stalls=True) as host:
        assert np.array_equal(bmmv.fetch(host.url, max_bytes=2000), bmmv.decode(stream[:2000]))
        assert len(host.requests) == 1


@pytest.mark.parametrize(
    "habits", [{}, {"ranges": False}, {"ranges": False, "states_length": False}], ids=str
)
def test_a_file_that_is_only_a_prefix_gives_what_it_holds(fetch, large, habits):
    with hosting(large[:9000], **habits) as host:
        assert np.array_equal(fetch(host.url, region=CORNER), bmmv.decode(large[:9000], region=CORNER))


TAGS = [{}, {"validator": "Last-Modified"}, {"validator": None}, {"weak": True}, {"replicas": 3}]


@pytest.mark.parametrize("habits", [*TAGS, {"replicas": 1000}, {"drops_after": 700}], ids=str)
@pytest.mark.parametrize("same_length", [False, True])
@pytest.mark.slow
def test_a_file_that_changes_is_noticed_and_the_new_one_loaded(fetch, stream, habits, same_length):
    other = bmmv.encode(bmmv.decode(stream)[::-1], bpp=1)
    old = stream[: len(other)] if same_length else stream
    with hosting(old, next_data=other, **habits) as host:
        assert np.array_equal(fetch(host.url), bmmv.decode(other))


def test_refinements_go_on_with_the_new_file(stream):
    other = bmmv.encode(bmmv.decode(stream)[:100], bpp=1)
    with hosting(stream, next_data=other, drops_after=700, changes_at=4) as host:
        first, *_, last = bmmv.refinements(host.url)
    assert np.array_equal(first, bmmv.decode(stream[:512]))
    assert np.array_equal(last, bmmv.decode(other))


@pytest.mark.parametrize("same_length", [False, True])
def test_replicas_that_hold_two_files_are_never_mixed(fetch, stream, same_length):
    other = bmmv.encode(bmmv.decode(stream)[::-1], bpp=1)
    old = stream[: len(other)] if same_length else stream
    with (
        hosting(old, next_data=other, flaps=True) as host,
        pytest.raises(bmmv.FetchError, match="changed while it was being read"),
    ):
        fetch(host.url)


@pytest.mark.parametrize("habits", [{"weak": True}, {"replicas": 3}, {"replicas": 1000}], ids=str)
@pytest.mark.slow
def test_other_tags_for_the_same_bytes_cost_only_a_few_small_requests(fetch, large, habits):
    with hosting(large) as plain, hosting(large, **habits) as host:
        assert np.array_equal(fetch(host.url, region=CORNER), fetch(plain.url, region=CORNER))
    assert len(plain.requests) < len(host.requests) < len(plain.requests) + 8
    assert host.sent < plain.sent + 2 * 4096


@pytest.mark.slow
def test_a_regions_ranges_are_resumed_and_checked_too(fetch, large):
    with hosting(large, drops_after=900, statuses=[None] * 20 + [503]) as host:
        assert np.array_equal(fetch(host.url, region=CORNER), bmmv.decode(large, region=CORNER))
    other = bmmv.encode(255 - bmmv.decode(large), bpp=0.4)
    with hosting(large, next_data=other.ljust(len(large)), changes_at=12) as host:
        assert np.array_equal(fetch(host.url, region=CORNER), bmmv.decode(other, region=CORNER))


def test_a_redirect_is_followed_once(fetch, stream):
    with hosting(stream) as host, hosting(b"", redirect=host.url) as front:
        assert np.array_equal(fetch(front.url), bmmv.decode(stream))
    assert (len(front.requests), len(host.requests)) == (1, 2)


def test_credentials_do_not_follow_a_redirect_to_another_origin(stream):
    with (
        hosting(stream) as host,
        hosting(b"", redirect=host.url) as front,
        httpx.Client(headers={"Authorization": "Bearer made-up"}) as client,
    ):
        bmmv.fetch(front.url, client=client)
        assert not client.is_closed
    assert [headers["Authorization"] for headers in front.requests] == ["Bearer made-up"] * 2
    assert [headers["Authorization"] for headers in host.requests] == [None] * 2


@pytest.mark.parametrize(
    ("habits", "cause", "requests"),
    [
        ({"statuses": [404]}, "404 Not Found", 1),
        ({"statuses": [503] * 99}, f"503 Service Unavailable .tried {ATTEMPTS} times", ATTEMPTS),
        ({"drops_after": 0}, f"tried {ATTEMPTS} times", ATTEMPTS),
        ({"shift": 5}, "another range", 1),
        ({"redirect": "/photo.bmmv"}, "redirects", 21),
    ],
)
def test_a_host_that_fails_is_given_up_and_named(fetch, stream, habits, cause, requests):
    with hosting(stream, **habits) as host, pytest.raises(bmmv.FetchError, match=f"^{host.url}: .*{cause}"):
        fetch(host.url)
    assert len(host.requests) == requests


def test_messages_leave_out_passwords_and_signatures(stream):
    with hosting(stream, statuses=[403]) as host, pytest.raises(bmmv.FetchError) as caught:
        bmmv.fetch(host.url.replace("//", "//user:secret@") + "?signature=secret")
    assert str(caught.value) == f"{host.url}: the host answered 403 Forbidden"


@pytest.mark.parametrize(
    ("data", "error"), [(b"<html>" * 99, bmmv.StreamError), (b"", bmmv.TruncatedError)], ids=["page", "empty"]
)
def test_what_is_no_stream_is_refused_at_its_first_bytes(fetch, data, error):
    with hosting(data) as host, pytest.raises(error):
        fetch(host.url)
    assert len(host.requests) == 1


@pytest.mark.parametrize("url", ["photo.bmmv", "file:///photo.bmmv", "http://127.0.0.1:port/", "http://"])
def test_what_is_no_http_url_is_refused(fetch, url):
    with pytest.raises(bmmv.FetchError):
        fetch(url)


def test_a_host_that_is_gone_is_not_waited_for(fetch):
    with hosting(b"") as host:
        pass
    with pytest.raises(bmmv.FetchError, match=r"\(ConnectError\)$"):
        fetch(host.url)


@pytest.mark.parametrize(
    "habits", [{"lists": "half"}, {"lists": "whole"}, {"lists": "parts", "drops_after": 3000}], ids=str
)
def test_what_a_list_of_ranges_does_not_bring_is_asked_for_singly(fetch, large, habits):
    with hosting(large, **habits) as host:
        assert np.array_equal(fetch(host.url, region=CORNER), bmmv.decode(large, region=CORNER))
    assert sum("," in headers["Range"] for headers in host.requests) == 1


@pytest.mark.parametrize("padding", [0, 1])
def test_a_file_that_changes_before_its_list_of_ranges_is_read_again(fetch, large, padding):
    other = bmmv.encode(255 - bmmv.decode(large), bpp=0.4)
    with hosting(large, lists="parts", next_data=other.ljust(len(large) + padding), changes_at=2) as host:
        assert np.array_equal(fetch(host.url, region=CORNER), bmmv.decode(other, region=CORNER))


def test_a_whole_lossless_stream_is_checked_against_its_checksum(fetch, stream):
    pixels = bmmv.decode(stream)[:40, :40]
    data = bmmv.encode(pixels, lossless=True)
    at = bmmv.info(data).length - 100
    with hosting(data) as host, hosting(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]) as damaged:
        assert np.array_equal(fetch(host.url), pixels)
        with pytest.raises(bmmv.StreamError, match="checksum"):
            fetch(damaged.url)
