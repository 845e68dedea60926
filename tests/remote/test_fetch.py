"""Only the bytes that are needed, from hosts that behave."""

import asyncio
import itertools
import threading

import httpx
import numpy as np
import pytest
import skimage.data

import bmmv
from bmmv._remote.procedures import CONNECTIONS
from tests.remote.host import hosting
from tests.support.nginx import serve_folder
from tests.support.server import serve

CORNER = (2700, 2200, 200, 150)


@pytest.mark.parametrize("scale", [1, 2, 8, 32])
def test_a_scale_reads_exactly_its_prefix(fetch, stream, scale):
    needed = bmmv.info(stream).bytes_for(scale)
    with hosting(stream) as host:
        assert np.array_equal(fetch(host.url, scale=scale), bmmv.decode(stream[:needed], scale=scale))
    assert (host.sent, len(host.requests), host.connections) == (needed, 2, 1)


@pytest.mark.parametrize("budget", [100, 129, 3000, 10**9])
def test_a_budget_is_spent_and_never_passed(fetch, stream, budget):
    with hosting(stream) as host:
        assert np.array_equal(fetch(host.url, max_bytes=budget), bmmv.decode(stream[:budget]))
    assert host.sent == min(budget, len(stream))


@pytest.mark.parametrize("scale", [1, 2])
def test_a_region_reads_a_small_part_and_equals_a_crop(fetch, large, scale):
    needed = bmmv.info(large).bytes_for(scale)
    with hosting(large) as host:
        pixels = fetch(host.url, region=CORNER, scale=scale)
    assert np.array_equal(pixels, bmmv.decode(large[:needed], region=CORNER, scale=scale))
    assert host.sent < needed * scale / 4
    assert host.connections <= CONNECTIONS < len(host.requests)


def test_a_regions_ranges_are_asked_for_together(fetch, large):
    """After the header and the index, the host answers nothing until it has several requests in hand."""
    with hosting(large, meeting=(range(3, 3 + CONNECTIONS), threading.Barrier(CONNECTIONS))) as host:
        assert np.array_equal(fetch(host.url, region=CORNER), bmmv.decode(large, region=CORNER))


@pytest.mark.parametrize("budget", [600, 30_000])
def test_a_region_within_a_budget_is_no_worse_than_the_prefix(large, budget):
    def error(pixels):
        return np.abs(pixels.astype(int) - bmmv.decode(large, region=CORNER)).mean()

    with hosting(large) as host:
        pixels = bmmv.fetch(host.url, region=CORNER, max_bytes=budget)
    assert host.sent <= budget
    assert error(pixels) <= error(bmmv.decode(large[:budget], region=CORNER))


def test_refinements_double_the_bytes_and_end_as_fetch_does(stream):
    async def collect(url):
        return [pixels async for pixels in bmmv.refinements_async(url, max_bytes=5000)]

    expected = [bmmv.decode(stream[:length]) for length in (512, 1024, 2048, 4096, 5000)]
    with hosting(stream) as host:
        assert np.array_equal(list(bmmv.refinements(host.url, max_bytes=5000)), expected)
        assert host.sent == 5000
        assert np.array_equal(asyncio.run(collect(host.url)), expected)


def test_a_refinement_does_not_wait_for_the_rest(stream):
    with hosting(stream, drops_after=600, stalls=True) as host:
        assert np.array_equal(next(bmmv.refinements(host.url)), bmmv.decode(stream[:512]))
        assert len(host.requests) == 2


def test_refinements_of_a_region_keep_improving(large):
    final = bmmv.decode(large, region=CORNER).astype(int)
    with hosting(large) as host:
        errors = [np.square(p - final).mean() for p in bmmv.refinements(host.url, region=CORNER)]
    assert len(errors) > 4
    assert all(later < earlier for earlier, later in itertools.pairwise(errors))
    assert errors[-1] == 0


def test_progress_rises_to_one(large):
    fractions = []
    with hosting(large) as host:
        bmmv.fetch(host.url, region=CORNER, progress=fractions.append)
    assert fractions == sorted(fractions)
    assert fractions[0] < fractions[-1] == 1


def test_a_papers_stream_is_fetched_whole():
    data = bmmv.encode(skimage.data.camera()[:64, :64], codec="dct")
    with hosting(data) as host:
        assert np.array_equal(bmmv.fetch(host.url, scale=2), bmmv.decode(data, scale=2))


def test_describing_a_url_reads_only_the_header(stream):
    with hosting(stream[:5000]) as host:
        assert bmmv.describe(host.url) == bmmv.describe(stream[:5000])
    assert host.sent == 128


def test_describing_takes_a_client(stream):
    with hosting(stream) as host, httpx.Client(headers={"Authorization": "Bearer made-up"}) as client:
        assert bmmv.describe(host.url, client=client)["width"] == 300
    assert host.requests[0]["Authorization"] == "Bearer made-up"


def requests_for_a_region(url, data):
    requests = []
    with httpx.Client(event_hooks={"request": [requests.append]}) as client:
        region = 1400, 1200, 200, 150
        assert np.array_equal(bmmv.fetch(url, region=region, client=client), bmmv.decode(data, region=region))
    return len(requests)


@pytest.mark.parametrize(("directives", "counts"), [("", [4]), ("max_ranges 1;", range(5, 60))])
def test_nginx_gives_a_regions_ranges_in_one_answer_unless_told_not_to(large, tmp_path, directives, counts):
    (tmp_path / "a.bmmv").write_bytes(large)
    with serve_folder(tmp_path, directives) as url:
        assert requests_for_a_region(f"{url}/a.bmmv", large) in counts


@pytest.mark.slow
def test_our_server_gives_a_regions_ranges_in_one_answer(large, tmp_path):
    with serve(tmp_path) as server:
        url = server.url + server.upload(bmmv.decode(large))["url"]
        assert requests_for_a_region(url, httpx.get(url).content) == 4


def test_nginx_serves_regions_through_a_redirect(fetch, large, tmp_path):
    (tmp_path / "фото.bmmv").write_bytes(large)
    with serve_folder(tmp_path, "location = /old { return 301 /%D1%84%D0%BE%D1%82%D0%BE.bmmv; }") as url:
        for path in ("old", "фото.bmmv"):
            assert np.array_equal(fetch(f"{url}/{path}", region=CORNER), bmmv.decode(large, region=CORNER))


@pytest.mark.slow
def test_our_server_gives_back_a_lossless_upload(tmp_path):
    pixels = skimage.data.astronaut()[:90, :120]
    with serve(tmp_path) as server:
        record = server.upload(pixels, lossless=True)
        assert np.array_equal(bmmv.fetch(server.url + record["url"]), pixels)
        assert bmmv.describe(server.url + record["url"])["scales"] == record["scales"]


@pytest.mark.parametrize(
    ("options", "error", "requests"),
    [
        ({"scale": 3}, bmmv.OptionError, 0),
        ({"size": (0, 9)}, bmmv.OptionError, 0),
        ({"max_bytes": 0}, bmmv.OptionError, 0),
        ({"max_bytes": 5}, bmmv.TruncatedError, 1),
        ({"region": (0, 0, 999, 9)}, bmmv.OptionError, 1),
        ({"max_pixels": 1000}, bmmv.LimitError, 1),
    ],
)
def test_a_bad_wish_costs_no_more_than_the_header(fetch, stream, options, error, requests):
    with hosting(stream) as host, pytest.raises(error):
        fetch(host.url, **options)
    assert len(host.requests) == requests
