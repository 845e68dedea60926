"""Pictures by path, fetched from an origin."""

import gzip
import http.client
import io
import os
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate

import pytest
from PIL import Image

import bmmv
from bmmv_server import sign
from tests.server.helpers import assert_problem, command, files_in
from tests.support.nginx import serve_folder
from tests.support.origin import ENDLESS, SILENT, STALLED, run_origin
from tests.support.server import photo, picture_bytes, serve, wait_until

LIMITS = {"BMMV_MAX_BYTES": "1MiB", "BMMV_MAX_PIXELS": "1000000", "BMMV_UPLOAD_TIMEOUT": "4"}


@pytest.fixture(scope="module")
def origin():
    with run_origin() as running:
        yield running


@pytest.fixture(scope="module")
def servers(origin, tmp_path_factory):
    """On one store. The first trusts what it has for an hour, and the second asks the origin every time."""
    store, args = tmp_path_factory.mktemp("store"), ["--workers", "1", "--origin", f"{origin.url}/media"]
    with (
        serve(store, args=args, env=LIMITS | {"BMMV_ORIGIN_TTL": "3600"}) as trusting,
        serve(store, args=args, env=LIMITS | {"BMMV_ORIGIN_TTL": "0"}) as asking,
    ):
        yield trusting, asking


def width_at(server, path):
    return bmmv.info(server.client.get(f"/from/{path}.bmmv").raise_for_status().content).width


@pytest.mark.slow
def test_many_first_requests_on_two_servers_cause_one_encoding(origin, servers):
    origin.files["/media/2026/a cat?#%é.png"] = picture_bytes(photo(1, 640, 480))
    path = "/from/2026/a%20cat%3F%23%25%C3%A9.png"
    before = sum(server.metric("bmmv_jobs_total") for server in servers)
    fetches = servers[0].metric("bmmv_origin_requests_total")
    with ThreadPoolExecutor(16) as threads:
        answers = list(threads.map(lambda n: servers[n % 2].client.get(f"{path}.bmmv?x={n}"), range(16)))
    assert len({(answer.status_code, answer.content) for answer in answers}) == 1
    assert sum(server.metric("bmmv_jobs_total") for server in servers) == before + 1

    server = servers[0]
    record = server.client.get(f"{path}.json").json()
    assert (record["name"], record["width"]) == ("2026/a cat?#%é.png", 640)
    assert server.client.get(record["url"]).content == answers[0].content
    part = server.client.get(f"{path}.bmmv", headers={"Range": "bytes=10-19"})
    assert (part.status_code, part.content) == (206, answers[0].content[10:20])
    assert part.headers["Access-Control-Allow-Origin"] == "*"
    assert 3500 < int(part.headers["Cache-Control"].split("max-age=")[1].split(",")[0]) <= 3600
    for suffix, format in (("jpg", "JPEG"), ("webp", "WEBP"), ("png", "PNG"), ("avif", "AVIF")):
        image = Image.open(io.BytesIO(server.client.get(f"{path}.{suffix}?width=333").content))
        assert (image.format, image.size) == (format, (333, 250))
    assert server.metric("bmmv_origin_requests_total") == fetches + 1
    assert server.records() == []


def test_a_change_shows_by_conditional_request_or_after_a_delete(origin, servers):
    trusting, asking = servers
    origin.files["/media/b.png"] = picture_bytes(photo(2, 50))
    old = trusting.client.get("/from/b.png.bmmv")
    assert width_at(asking, "b.png") == 50
    assert origin.statuses("/media/b.png") == [200, 304]

    origin.files["/media/b.png"] = picture_bytes(photo(2, 60))
    assert (width_at(trusting, "b.png"), width_at(asking, "b.png")) == (50, 60)
    resumed = asking.client.get(old.url.path, headers={"Range": "bytes=9-", "If-Range": old.headers["ETag"]})
    assert (resumed.status_code, bmmv.info(resumed.content).width) == (200, 60)
    assert asking.client.get(f"/images/{old.headers['ETag'][1:-1]}.bmmv").content == old.content

    origin.files["/media/b.png"] = picture_bytes(photo(2, 70))
    assert asking.client.delete("/from/b.png").status_code == 204
    assert width_at(trusting, "b.png") == 70

    del origin.files["/media/b.png"]
    for server in (asking, trusting):
        assert_problem(server.client.get("/from/b.png.bmmv"), 404)


@pytest.mark.parametrize("failure", [500, SILENT, b"half a file"], ids=str)
def test_what_is_held_is_served_while_the_origin_fails(origin, servers, failure):
    name = f"c{len(origin.files)}.png"
    origin.files[f"/media/{name}"] = picture_bytes(photo(3))
    assert width_at(servers[1], name) == 96
    origin.files[f"/media/{name}"] = failure
    assert width_at(servers[1], name) == 96
    assert len(origin.statuses(f"/media/{name}")) == 2


@pytest.mark.parametrize(
    ("file", "status", "word"),
    [
        (404, 404, "has no"),
        (403, 404, "refuses it (403)"),
        (500, 502, "500"),
        (SILENT, 502, "origin"),
        (b"<html>", 422, "a web page"),
        (bytes(2 << 20), 413, "BMMV_MAX_BYTES"),
        (ENDLESS, 413, "BMMV_MAX_BYTES"),
        (picture_bytes(photo(0, 1, 1).repeat(1001, 0).repeat(1000, 1)), 413, "BMMV_MAX_PIXELS"),
    ],
    ids=["missing", "unlisted", "failing", "silent", "no picture", "large", "endless", "many pixels"],
)
def test_a_source_that_gives_no_picture_is_named_and_remembered(origin, servers, file, status, word):
    name = f"d{len(origin.files)}.png"
    origin.files[f"/media/{name}"] = file
    for ending in ("bmmv", "json?x=1", "jpg?width=5"):
        answer = servers[0].client.get(f"/from/{name}.{ending}")
        assert_problem(answer, status, word)
        assert str(origin.server_port) not in answer.text
    assert len(origin.statuses(f"/media/{name}")) == 1


@pytest.mark.parametrize(
    "path",
    [
        "../secret.png",
        "a/../../secret.png",
        "%2e%2e/secret.png",
        "..%2fsecret.png",
        "%252e%252e%252fsecret.png",
        "..%5csecret.png",
        "..;/secret.png",
        "%ef%bc%8e%ef%bc%8e/secret.png",
        "/secret.png",
        "secret.png%00",
        "a%0d%0aHost:%20b",
    ],
)
def test_no_spelling_leads_out_of_the_origins_url(origin, servers, path):
    asked = len(origin.requests)
    connection = http.client.HTTPConnection("127.0.0.1", servers[0].port, timeout=60)
    connection.request("GET", f"/from/{path}.bmmv")
    assert connection.getresponse().status == 404
    connection.close()
    assert len(origin.requests) == asked


def test_a_redirect_is_followed_only_inside_the_origins_url(origin, servers):
    origin.files["/secret.png"] = origin.files["/media/moved.png"] = picture_bytes(photo(4))
    origin.files["/media/inside.png"] = (302, "moved.png")
    assert width_at(servers[0], "inside.png") == 96
    with run_origin() as other:
        places = ["/secret.png", "../secret.png", "/media/%2e%2e/secret.png", "/media-old/a.png", "again.png"]
        origin.files["/media/again.png"] = (302, "again.png")
        for number, place in enumerate([*places, f"{other.url}/media/a.png"]):
            origin.files[f"/media/out{number}.png"] = (302, place)
            assert_problem(servers[0].client.get(f"/from/out{number}.png.bmmv"), 502, "redirects")
    assert other.requests == []
    assert all(path.startswith("/media/") and ".." not in path for path, _ in origin.requests)


@pytest.mark.slow
def test_behind_real_nginx_the_space_and_the_queue_are_bounded(origin, tmp_path):
    (media := tmp_path / "media").mkdir()
    for number in range(12):
        (media / f"{number}.png").write_bytes(picture_bytes(photo(number, 200, 200)))
    env = {
        "BMMV_ORIGIN_CACHE": "60KiB",
        "BMMV_ORIGIN_TTL": "0",
        "BMMV_MAX_WAITING": "1",
        "BMMV_UPLOAD_TIMEOUT": "60",
    }
    origin.files["/silent.png"], store = SILENT, tmp_path / "store"
    with (
        serve_folder(media, f"location = /silent.png {{ proxy_pass {origin.url}; }}") as url,
        serve(store, args=["--workers", "1", "--origin", url], env=env) as server,
        ThreadPoolExecutor() as threads,
    ):
        sizes = [server.client.get(f"/from/{number}.png.json").json()["bytes"] for number in range(12)]
        held = sum((store / name).stat().st_size for name in files_in(store))
        assert sizes[-1] < held <= 60 << 10 < sum(sizes)
        assert width_at(server, "0.png") == 200
        (media / "0.png").write_bytes(picture_bytes(photo(0, 30)))
        os.utime(media / "0.png", (1, 1))
        assert width_at(server, "0.png") == 30
        assert command("verify", "--check", "--store", store).returncode == 0

        threads.submit(server.client.get, "/from/silent.png.bmmv")
        wait_until(lambda: origin.statuses("/silent.png"))
        assert_problem(server.client.get("/from/1.png.bmmv"), 429, "BMMV_MAX_WAITING")
        assert width_at(server, "0.png") == 30
        assert server.upload(photo(0))["width"] == 96
        server.kill()


@pytest.mark.parametrize("refusal", [401, 403, 451, "private", "max-age=60, No-Store"])
def test_a_refusal_hides_a_picture_under_every_url_and_destroys_nothing(origin, servers, refusal):
    trusting, asking = servers
    path = f"/media/{(name := f'e{len(origin.files)}.png')}"
    origin.files[path] = data = picture_bytes(photo(5))
    record = trusting.client.get(f"/from/{name}.json").json()
    by_id = [f"/images/{record['id']}{ending}" for ending in ("", ".bmmv", ".jpg")]
    urls = [f"/from/{name}.bmmv", *by_id, f"/iiif/3/{record['id']}/info.json"]

    def statuses():
        return {server.client.get(url).status_code for server in (asking, trusting) for url in urls}

    assert trusting.client.get(record["url"]).status_code == 200
    encodings = sum(server.metric("bmmv_jobs_total") for server in servers)
    if isinstance(refusal, int):
        origin.files[path] = refusal
    else:
        origin.headers[path] = {"Cache-Control": refusal}
    assert statuses() == {404}
    origin.files[path], origin.headers[path] = 500, {}
    assert asking.client.get(urls[0]).status_code == 502
    origin.files[path] = data
    assert asking.client.get(f"/from/{name}.json").json() == record
    assert trusting.client.get(record["url"]).status_code == 200
    assert sum(server.metric("bmmv_jobs_total") for server in servers) == encodings


@pytest.mark.slow
def test_a_private_answer_is_served_only_with_signatures(origin, servers, tmp_path):
    origin.files["/media/f.png"] = origin.files["/media/g.png"] = picture_bytes(photo(6))
    origin.headers["/media/f.png"] = {"Cache-Control": "private, max-age=60"}
    origin.headers["/media/g.png"] = {"Cache-Control": 'private="Set-Cookie"'}
    assert_problem(servers[0].client.get("/from/f.png.bmmv"), 404, "private", "BMMV_SIGNING_KEYS")
    assert width_at(servers[0], "g.png") == 96
    with serve(tmp_path, args=["--origin", origin.url], env={"BMMV_SIGNING_KEYS": "key"}) as server:
        answer = server.client.get(sign("/from/media/f.png.bmmv", keys="key")).raise_for_status()
        assert answer.headers["Cache-Control"].startswith("private")


def test_a_stored_picture_does_not_wait_for_a_download_that_stalls(origin, servers):
    origin.files["/media/h.png"] = picture_bytes(photo(7))
    assert width_at(servers[1], "h.png") == 96
    origin.files["/media/h.png"] = STALLED
    assert width_at(servers[1], "h.png") == 96
    assert "h.png is served as it was" not in servers[1].log(), "it waited until the download was given up"


@pytest.mark.parametrize(("status", "form"), [(429, "seconds"), (503, "date")])
def test_an_origin_that_asks_for_a_pause_gets_one(origin, tmp_path, status, form):
    origin.files["/busy.png"] = status
    pause = {"seconds": "100", "date": formatdate(time.time() + 100, usegmt=True)}[form]
    origin.headers["/busy.png"] = {"Retry-After": pause}
    asked = len(origin.requests)
    with serve(tmp_path, args=["--origin", origin.url]) as server:
        for name in ("busy", "busy", "other"):
            answer = server.client.get(f"/from/{name}.png.bmmv")
            assert_problem(answer, 503, "pause")
            assert 30 < int(answer.headers["Retry-After"]) <= 100
    assert len(origin.requests) == asked + 1


@pytest.mark.parametrize(
    ("encoding", "file", "status", "word"),
    [
        ("gzip", gzip.compress(picture_bytes(photo(8, 400, 300), "BMP")), 200, '"width":400'),
        ("gzip", gzip.compress(bytes(50 << 20)), 413, "BMMV_MAX_BYTES"),
        ("gzip", gzip.compress(picture_bytes(photo(8)))[:-99], 502, "cut off"),
        ("gzip", picture_bytes(photo(8)), 502, "damaged"),
        ("br", b"?", 502, "compresses with br"),
    ],
    ids=["picture", "bomb", "cut", "mislabelled", "brotli"],
)
def test_a_compressed_answer_is_inflated_within_the_limit(origin, servers, encoding, file, status, word):
    path = f"/media/{(name := f'i{len(origin.files)}.png')}"
    origin.files[path], origin.headers[path] = file, {"Content-Encoding": encoding}
    answer = servers[0].client.get(f"/from/{name}.json")
    assert (answer.status_code, word in answer.text) == (status, True), answer.text


@pytest.mark.slow
def test_hanging_paths_keep_out_neither_uploads_nor_other_paths(tmp_path):
    with run_origin() as origin, serve(tmp_path, args=["--origin", origin.url]) as server:
        origin.files = {f"/{n}.png": SILENT for n in range(256)} | {"/sound.png": picture_bytes(photo(9))}
        server.wait_until_idle()
        visitors = [http.client.HTTPConnection("127.0.0.1", server.port) for _ in range(256)]

        def hang(numbers):
            for number in numbers:
                visitors[number].request("GET", f"/from/{number}.png.bmmv")
            wait_until(lambda: len(origin.requests) > numbers[-1], 25)

        hang(range(200))
        assert width_at(server, "sound.png") == 96
        hang(range(200, 256))
        assert server.upload(photo(9))["width"] == 96
        for visitor in visitors:
            visitor.close()
