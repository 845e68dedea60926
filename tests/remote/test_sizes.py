"""`size=` and `fit=` from a host, for one picture and for many."""

import itertools

import numpy as np
import pytest

import bmmv
from bmmv.compare import psnr
from tests.remote.host import hosting
from tests.support.nginx import serve_folder


@pytest.mark.parametrize(
    "view", [{"size": (64, 64)}, {"size": (224, 224), "fit": "cover"}, {"size": (None, 900)}], ids=str
)
def test_a_size_is_what_its_own_short_prefix_decodes_to(fetch, large, view):
    with hosting(large) as host:
        pixels = fetch(host.url, **view)
    assert np.array_equal(pixels, bmmv.decode(large[: host.sent], **view))
    assert psnr(pixels, bmmv.decode(large, **view)) > 25
    assert host.sent <= bmmv.info(large).bytes_for_width(2 * pixels.shape[1])


def test_a_thumbnail_of_a_plain_picture_takes_one_request(fetch, stream):
    with hosting(stream) as host:
        assert fetch(host.url, size=(100, 100), fit="cover").shape == (100, 100, 3)
    assert (len(host.requests), host.sent) == (1, 2800)


def test_a_region_at_a_size_reads_only_its_own_bytes(fetch, large):
    view = {"region": (2400, 2000, 600, 500), "size": (400, 400), "fit": "cover"}
    with hosting(large, lists="parts") as host:
        assert psnr(fetch(host.url, **view), bmmv.decode(large, **view)) > 35
    assert host.sent < bmmv.info(large).bytes_for_width(3072 * 400 / 500) / 3


def test_every_refinement_has_the_size(stream):
    with hosting(stream) as host:
        *earlier, last = bmmv.refinements(host.url, size=(150, 150))
        assert np.array_equal(last, bmmv.fetch(host.url, size=(150, 150)))
    assert [pixels.shape for pixels in earlier] == [(100, 150, 3)] * 4


def test_many_come_in_order_and_a_bad_one_need_not_end_them(tmp_path):
    for level in range(20):
        bmmv.encode_file(np.full((8, 12), level, np.uint8), tmp_path / f"{level}.bmmv", lossless=True)
    (tmp_path / "page.bmmv").write_text("<html>")
    with serve_folder(tmp_path) as url:
        urls = [f"{url}/{name}.bmmv" for name in (*range(10), "missing", "page", *range(10, 20))]
        results = list(bmmv.fetch_many(urls, size=(4, 4), fit="cover", connections=3, errors="return"))
        strict = bmmv.fetch_many(urls)
        assert len(list(itertools.islice(strict, 10))) == 10
        with pytest.raises(bmmv.FetchError, match=f"^{urls[10]}: the host answered 404"):
            next(strict)
    missing, page = results.pop(10), results.pop(10)
    assert (type(missing), type(page), str(page).startswith(urls[11])) == (
        bmmv.FetchError,
        bmmv.StreamError,
        True,
    )
    assert np.array_equal(results, [np.full((4, 4), level) for level in range(20)])


def test_endless_urls_are_taken_only_as_needed_and_share_connections(stream):
    taken = itertools.count()
    with hosting(stream) as host:
        pictures = bmmv.fetch_many((host.url for _ in taken), size=(32, 32), connections=2)
        assert len(list(itertools.islice(pictures, 30))) == 30
        pictures.close()
    assert (next(taken), host.connections <= 2) == (31, True)


@pytest.mark.parametrize(
    ("urls", "options"), [("http://", {}), ([], {"connections": 0}), ([], {"errors": "x"}), ([], {"size": 3})]
)
def test_wrong_options_for_many_are_refused_at_the_call(urls, options):
    with pytest.raises(bmmv.OptionError):
        bmmv.fetch_many(urls, **options)
