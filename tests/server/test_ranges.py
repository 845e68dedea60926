"""The stream's endpoint, with nginx serving the same bytes as the oracle."""

import email
import random
import subprocess

import httpx
import numpy as np
import pytest
from PIL import Image

import bmmv
from tests.server.helpers import assert_problem, command
from tests.support.nginx import serve_folder
from tests.support.server import photo


@pytest.fixture(scope="module")
def oracle(tmp_path_factory, stream):
    folder = tmp_path_factory.mktemp("nginx")
    (folder / "same.bmmv").write_bytes(stream)
    with serve_folder(folder) as url, httpx.Client(base_url=url, trust_env=False) as client:
        yield client


def meaning(response):
    """What a response says, apart from its boundary and the wording of its errors."""
    kind = response.headers.get("content-type", "")
    body = response.content if response.is_success else None
    if response.status_code < 300:
        assert int(response.headers["content-length"]) == len(response.content)
    if kind.startswith("multipart/byteranges"):
        message = email.message_from_bytes(f"Content-Type: {kind}\r\n\r\n".encode() + body)
        body = [(part["Content-Range"], part.get_payload(decode=True)) for part in message.get_payload()]
    return response.status_code, response.headers.get("content-range"), body


def ask(client, url, headers):
    own = client.head(url).headers
    length = int(own["content-length"])
    facts = {"etag": own["etag"], "date": own["last-modified"], "length": length, "last": length - 1}
    return meaning(client.get(url, headers={name: value.format(**facts) for name, value in headers.items()}))


RANGES = [
    *["0-0", "0-2047", "100-", "0-", "-1", "-500", "-99999999", "65535-65536", "1000-200000"],
    *["{last}-", "{last}-{length}", "{length}-", "0-{length}", "99999999-", "5-99999999", "-0", "9-3"],
    *["0-9,20-29", "0-0,-1", "500-599, 0-99", "0-9,99999999-", "0-9,5-14", "0-,0-", "0-70000,80000-150000"],
    *["abc", "-", "1-2-3", "1", "0-9;", "0x10-", "--5", "0-9,x", "+1-2"],
]
PAST = "Mon, 01 Jan 2001 00:00:00 GMT"
CONDITIONS = [
    {},
    {"Range": "BYTES=0-9"},
    {"Range": "lines=0-9"},
    {"Range": "0-9"},
    *(
        {"Range": "bytes=0-9", "If-Range": tag}
        for tag in ["{etag}", "W/{etag}", '"other"', "{date}", PAST, "x"]
    ),
    {"Range": "bytes=99999999-", "If-Range": '"other"'},
    *({"If-None-Match": tags} for tags in ["{etag}", "W/{etag}", '"a", {etag}', "*", '"other"']),
    {"If-None-Match": "{etag}", "Range": "bytes=99999999-"},
    {"If-None-Match": '"other"', "Range": "bytes=0-9"},
    *({"If-Match": tags} for tags in ["{etag}", "W/{etag}", '"a", {etag}', "*", '"other"']),
    {"If-Match": '"other"', "If-None-Match": "{etag}"},
    *({"If-Modified-Since": date} for date in ["{date}", PAST, "never"]),
    *({"If-Unmodified-Since": date} for date in ["{date}", PAST]),
    {"If-None-Match": '"other"', "If-Modified-Since": "{date}"},
]


@pytest.mark.parametrize("headers", [{"Range": f"bytes={spec}"} for spec in RANGES] + CONDITIONS, ids=str)
def test_answers_as_nginx_does(server, record, oracle, headers):
    assert ask(server.client, record["url"], headers) == ask(oracle, "/same.bmmv", headers)


def test_random_ranges_are_answered_as_nginx_does(server, record, oracle):
    rng = random.Random(5)
    for _ in range(60):
        ends = sorted(rng.randrange(record["bytes"] * 9 // 8) for _ in range(2 * rng.randint(1, 4)))
        headers = {
            "Range": "bytes=" + ",".join(f"{a}-{b}" for a, b in zip(ends[::2], ends[1::2], strict=True))
        }
        assert ask(server.client, record["url"], headers) == ask(oracle, "/same.bmmv", headers)


@pytest.mark.parametrize(
    ("headers", "ours", "theirs"),
    [
        ({"Range": "bytes=0-9,,"}, 206, 416),
        ({"Range": "bytes=0-" + "9" * 5000}, 206, 416),
        ({"Range": "bytes=" + ",".join(f"{n}-{n}" for n in range(300))}, 200, 206),
        ({"If-Modified-Since": "Fri, 01 Jan 2100 00:00:00 GMT"}, 304, 200),
        ({"If-None-Match": "{etag}", "If-Modified-Since": PAST}, 304, 200),
    ],
    ids=["empty elements", "huge end", "very many", "later date", "tag beside date"],
)
def test_where_the_rfc_lets_us_differ(server, record, oracle, headers, ours, theirs):
    assert ask(server.client, record["url"], headers)[0] == ours
    assert ask(oracle, "/same.bmmv", headers)[0] == theirs


def test_head_ignores_range_and_has_the_headers_of_get(server, record):
    head = server.client.head(record["url"], headers={"Range": "bytes=0-9"})
    get = server.client.get(record["url"], headers={"Accept-Encoding": "gzip"})
    assert (head.status_code, head.content) == (200, b"")
    assert {**head.headers, "date": ""} == {**get.headers, "date": ""}
    assert head.headers["etag"] == f'"{record["id"]}"'
    assert "immutable, no-transform" in head.headers["cache-control"]


@pytest.mark.parametrize("query", ["scale={}", "scale={}&other=1"], ids=["short cut", "full route"])
@pytest.mark.parametrize("scale", [1, 2, 8, 1024])
def test_scale_gives_a_prefix_with_its_own_ranges(server, record, stream, scale, query):
    url = f"{record['url']}?{query.format(scale)}"
    length = record["scales"].get(str(scale), bmmv.info(stream).bytes_for(scale))
    whole = server.client.get(url)
    assert whole.content == stream[:length]
    assert (whole.headers["etag"] == f'"{record["id"]}"') == (length == len(stream))
    tail = server.client.get(url, headers={"Range": "bytes=-5"})
    assert meaning(tail) == (206, f"bytes {length - 5}-{length - 1}/{length}", stream[length - 5 : length])


@pytest.mark.parametrize("scale", ["0", "3", "-2", "x"])
def test_a_scale_must_be_a_power_of_two(server, record, scale):
    assert_problem(server.client.get(record["url"], params={"scale": scale}), 422, "scale")


def test_any_origin_may_read_ranges_and_errors(server, record):
    origin = {"Origin": "https://blog.example"}
    for url, span in [
        (record["url"], "0-9"),
        (record["url"], "99999999-"),
        (f"/images/{'0' * 32}.bmmv", "0-9"),
    ]:
        headers = server.client.get(url, headers={**origin, "Range": f"bytes={span}"}).headers
        assert headers["access-control-allow-origin"] == "*"
        assert headers["access-control-expose-headers"] == "Content-Range, ETag, Accept-Ranges"
    preflight = server.client.options(
        record["url"], headers={**origin, "Access-Control-Request-Method": "GET"}
    )
    assert (preflight.status_code, preflight.headers["access-control-allow-origin"]) == (204, "*")
    assert "If-Range" in preflight.headers["access-control-allow-headers"]


def test_two_kilobytes_from_curl_decode_to_the_picture(server, tmp_path):
    from skimage.data import astronaut

    url = server.url + server.upload(astronaut())["url"]
    subprocess.run(
        ["curl", "-sSf", "--noproxy", "*", "-r", "0-2047", "-o", tmp_path / "head.bmmv", url], check=True
    )
    assert (tmp_path / "head.bmmv").stat().st_size == 2048
    assert command("decode", tmp_path / "head.bmmv", tmp_path / "out.png").returncode == 0
    decoded = np.asarray(Image.open(tmp_path / "out.png"))
    assert np.corrcoef(decoded.ravel(), astronaut().ravel())[0, 1] > 0.95


def test_the_record_says_which_byte_gives_which_quality(record, stream):
    original = photo(1, 640, 480).astype(float)
    promises = [quality for quality in record["qualities"] if quality["psnr"] < 45]
    assert len(promises) >= 4
    for promise in promises:
        error = np.mean((bmmv.decode(stream[: promise["bytes"]]) - original) ** 2)
        assert 10 * np.log10(255**2 / error) == pytest.approx(promise["psnr"], abs=1.5)
