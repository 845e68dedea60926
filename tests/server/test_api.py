import base64
import gzip
import io
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image
from prometheus_client.parser import text_string_to_metric_families

import bmmv
from tests.server.helpers import assert_problem, assert_whole, outcome_of, post_later
from tests.support.server import photo, picture_bytes


def test_an_upload_is_listed_described_served_and_deleted(server):
    data = picture_bytes(photo(10))
    added = server.client.post("/images", files={"file": ("猫 «1».png", data)}, data={"other": "field"})
    record = added.json()
    assert added.status_code == 201
    assert (record["name"], record["width"], record["height"]) == ("猫 «1».png", 96, 64)
    assert server.client.get(added.headers["location"]).json() == record == server.records()[0]
    stream = server.client.get(record["url"]).content
    assert len(stream) == record["bytes"]
    assert stream.startswith(base64.b64decode(record["preview"]))
    assert server.client.get(f"/images/{record['id']}/original").content == data
    assert server.client.get(f"/images/{record['id']}.png").status_code == 200

    assert server.client.delete(f"/images/{record['id']}").status_code == 204
    for suffix in ("", ".bmmv", ".png", "/original"):
        assert_problem(server.client.get(f"/images/{record['id']}{suffix}"), 404, record["id"])
    assert_problem(server.client.delete(f"/images/{record['id']}"), 404)
    assert record["id"] not in server.ids()


def test_a_known_picture_is_200_however_it_is_sent_and_lossless_is_another(server):
    data = picture_bytes(photo(11))
    first = server.client.post("/images?name=raw.png", content=data)
    again = server.client.post("/images", files={"file": ("other.png", data)})
    chunked = server.client.post("/images", content=iter([data[:100], data[100:]]))
    assert [r.status_code for r in (first, again, chunked)] == [201, 200, 200]
    assert first.json()["id"] == again.json()["id"] == chunked.json()["id"]
    assert first.json()["name"] == "raw.png"
    exact = server.upload(data, lossless=True)
    assert exact["id"] != first.json()["id"]
    assert np.array_equal(bmmv.decode(server.client.get(exact["url"]).content), photo(11))


def test_simultaneous_uploads_of_one_picture_give_one_record(server):
    data = picture_bytes(photo(12))
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: server.client.post("/images", content=data), range(8)))
    assert sorted(answer.status_code for answer in answers) == [200] * 7 + [201]
    record = answers[0].json()
    assert all(answer.json() == record for answer in answers)
    assert server.ids().count(record["id"]) == 1
    assert_whole(server, record)


def test_an_async_upload_can_be_polled_to_its_record(server):
    job = outcome_of(server, post_later(server, picture_bytes(photo(13))))
    assert (job["state"], job["error"]) == ("done", None)
    assert_whole(server, job["record"])


def test_an_async_failure_shows_the_reason_that_a_plain_upload_gets(server):
    cut = picture_bytes(photo(14))[:4000]
    plain = server.client.post("/images", content=cut)
    assert_problem(plain, 422, "PNG")
    job = outcome_of(server, post_later(server, cut))
    assert (job["state"], job["error"], job["record"]) == ("failed", plain.json(), None)


FORM = {"Content-Type": "multipart/form-data; boundary=b"}


@pytest.mark.parametrize(
    ("request_", "status", "word"),
    [
        ({"content": b""}, 422, "empty"),
        ({"content": b"%PDF-1.7\n"}, 422, "PDF"),
        ({"files": {"picture": ("a.png", b"x")}}, 400, "'file'"),
        ({"files": [("file", ("a.png", b"x")), ("file", ("b.png", b"y"))]}, 400, "several"),
        ({"content": b"x", "headers": {"Content-Type": "multipart/form-data"}}, 400, "boundary"),
        ({"content": b"--b\r\nno header here\r\n\r\n", "headers": FORM}, 400, "malformed"),
        (
            {"content": b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\nx', "headers": FORM},
            400,
            "ends",
        ),
        ({"content": b"x", "params": {"lossless": "perhaps"}}, 422, "lossless"),
    ],
)
def test_a_bad_upload_is_told_why(server, request_, status, word):
    assert_problem(server.client.post("/images", **request_), status, word)


def test_routing_errors_have_the_same_shape(server, record):
    assert_problem(server.client.get("/nothing"), 404)
    assert_problem(server.client.get("/images?limit=0"), 422, "limit")
    assert_problem(server.client.get("/images?cursor=../x"), 422, "cursor")
    wrong = server.client.put("/images")
    assert_problem(wrong, 405)
    assert wrong.headers["allow"] == "GET, HEAD, POST"
    assert_problem(server.client.delete(record["url"]), 405)


def test_pages_of_the_listing_survive_changes_between_them(server):
    newest_first = [server.upload(photo(seed, 8, 8)) for seed in range(20, 25)][::-1]
    first = server.client.get("/images?limit=2").json()
    assert first["items"] == newest_first[:2]
    server.client.delete(f"/images/{newest_first[1]['id']}")
    server.upload(photo(25, 8, 8))
    second = server.client.get("/images", params={"limit": 3, "cursor": first["next"]}).json()
    assert second["items"] == newest_first[2:]
    assert server.client.get("/images", params={"limit": len(server.records())}).json()["next"] is None


@pytest.mark.parametrize(
    ("suffix", "kind"), [("jpg", "JPEG"), ("webp", "WEBP"), ("png", "PNG"), ("avif", "AVIF")]
)
def test_a_rendition_is_the_picture_and_is_made_once(server, record, stream, suffix, kind):
    url = f"/images/{record['id']}.{suffix}?scale=4"
    response = server.client.get(url)
    image = Image.open(io.BytesIO(response.content))
    assert (image.format, image.size, response.headers["content-type"]) == (
        kind,
        (160, 120),
        Image.MIME[kind],
    )
    error = np.abs(np.asarray(image) - bmmv.decode(stream, scale=4).astype(int)).mean()
    assert error == 0 if kind == "PNG" else error < 4
    made = server.metric("bmmv_renditions_total")
    assert server.client.get(url, headers={"If-None-Match": response.headers["etag"]}).status_code == 304
    assert server.metric("bmmv_renditions_total") == made


def test_a_jpeg_can_be_progressive_and_of_any_quality(server, record):
    def jpeg(**params):
        return server.client.get(f"/images/{record['id']}.jpg", params={"scale": 2, **params}).content

    assert "progressive" in Image.open(io.BytesIO(jpeg(progressive=True))).info
    assert "progressive" not in Image.open(io.BytesIO(jpeg())).info
    assert len(jpeg(quality=20)) < len(jpeg())


@pytest.mark.parametrize("channels", [2, 4])
def test_clear_pixels_are_white_in_a_jpeg_and_clear_in_other_formats(server, channels):
    record = server.upload(np.zeros((16, 16, channels), np.uint8), lossless=True)
    jpeg, *clear = (
        Image.open(io.BytesIO(server.client.get(f"/images/{record['id']}.{s}").content))
        for s in ("jpg", "webp", "avif")
    )
    assert np.asarray(jpeg).min() == 255
    assert [np.asarray(image.getchannel("A")).max() for image in clear] == [0, 0]


def test_sixteen_bits_are_kept_in_a_png_and_scaled_in_a_jpeg(server):
    pixels = np.full((8, 8), 100 * 257 + 3, np.uint16)
    url = f"/images/{server.upload(pixels, lossless=True)['id']}"
    assert np.array_equal(Image.open(io.BytesIO(server.client.get(f"{url}.png").content)), pixels)
    assert Image.open(io.BytesIO(server.client.get(f"{url}.jpg").content)).getpixel((0, 0)) == pytest.approx(
        100, abs=1
    )


def test_a_picture_too_wide_for_webp_names_the_scale_that_fits(server):
    url = f"/images/{server.upload(photo(15, 17000, 1))['id']}.webp"
    assert_problem(server.client.get(url), 422, "scale=2")
    assert Image.open(io.BytesIO(server.client.get(f"{url}?scale=2").content)).size == (8500, 1)


def test_only_the_original_keeps_its_metadata(server):
    exif = Image.Exif()
    exif[0x0112], exif[0x0110] = 6, "taken at home"
    record = server.upload(picture_bytes(photo(16), "JPEG", exif=exif))
    assert (record["width"], record["height"]) == (64, 96)
    assert b"taken at home" in server.client.get(f"/images/{record['id']}/original").content
    for suffix in ("bmmv", "jpg", "webp", "png"):
        data = server.client.get(f"/images/{record['id']}.{suffix}").content
        assert b"taken at home" not in data
        assert suffix == "bmmv" or not Image.open(io.BytesIO(data)).getexif()


@pytest.mark.parametrize(
    "path", ["/", "/view/{id}", "/race", "/race?id={id}", "/bmmv.js", "/static/gallery.js"]
)
def test_pages_and_scripts_are_compressed_and_revalidated(server, record, path):
    url = path.format(id=record["id"])
    plain = server.client.get(url, headers={"Accept-Encoding": "gzip;q=0"})
    assert plain.status_code == 200
    assert "content-encoding" not in plain.headers
    with server.client.stream("GET", url, headers={"Accept-Encoding": "br, gzip"}) as packed:
        assert gzip.decompress(b"".join(packed.iter_raw())) == plain.content
    assert packed.headers["etag"] != plain.headers["etag"]
    assert server.client.get(url, headers={"If-None-Match": packed.headers["etag"]}).status_code == 304
    assert ("access-control-allow-origin" in plain.headers) == path.endswith(".js")


def test_an_unknown_picture_has_a_page_that_says_so(server):
    response = server.client.get("/view/nothing")
    assert (response.status_code, response.headers["content-type"]) == (404, "text/html; charset=utf-8")


def test_the_docs_page_needs_no_other_host(server):
    links = re.findall(r'(?:src|href)="([^"]+)"', server.client.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert link.startswith("/docs/")
        assert server.client.head(link).status_code == 200


def test_metrics_count_requests_by_route_and_bytes(server, record):
    ranges = 'bmmv_requests_total{method="GET",route="/images/{id}.bmmv",status="206"}'
    before = server.metric(ranges), server.metric("bmmv_stream_bytes_total")
    server.client.get(record["url"], headers={"Range": "bytes=0-99"})
    server.client.get(record["url"], headers={"Range": "bytes=0-99999"})
    server.client.get(f"/images/{record['id']}")
    assert (server.metric(ranges), server.metric("bmmv_stream_bytes_total")) == (
        before[0] + 2,
        before[1] + 100_100,
    )
    families = text_string_to_metric_families(server.client.get("/metrics").text)
    routes = {sample.labels.get("route") for family in families for sample in family.samples}
    assert "/images/{id}" in routes
    assert not any(record["id"] in route for route in routes if route)


@pytest.mark.parametrize(
    "path", ["/nothing", f"/images/{'0' * 32}", "/from/<b>.jpg.bmmv", "/iiif/3/a/info.json"]
)
def test_a_browser_gets_a_page_for_an_unknown_path_and_a_program_gets_json(server, path):
    answer = server.client.get(path, headers={"Accept": "text/html,application/xhtml+xml,*/*;q=0.8"})
    assert (answer.status_code, answer.headers["Content-Type"]) == (404, "text/html; charset=utf-8")
    assert "<b>." not in answer.text
    assert_problem(server.client.get(path), 404)


def test_quality_and_bpp_shape_an_upload_and_make_it_another_picture(server):
    data = picture_bytes(photo(60, 320, 240))
    queries = ["quality=40", "quality=90", "bpp=0.25", "quality=40"]
    answers = [server.client.post(f"/images?{query}", content=data) for query in queries]
    assert [answer.status_code for answer in answers] == [201, 201, 201, 200]
    for answer, options in zip(answers, [{"quality": 40}, {"quality": 90}, {"bpp": 0.25}], strict=False):
        assert server.client.get(answer.json()["url"]).content == bmmv.encode(data, **options)
    for query in ("quality=0", "quality=101", "bpp=0", "bpp=nan", "bpp=0.00001", "quality=5&lossless=true"):
        assert_problem(server.client.post(f"/images?{query}", content=data), 422)
