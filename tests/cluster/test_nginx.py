"""What the shipped nginx must not do to its servers, or give away."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psutil
import pytest

from bmmv_server import sign
from bmmv_server.pages import script_version
from tests.cluster.stack import TOKEN, shipped_nginx, stream_requests
from tests.server.helpers import answer_on, assert_problem
from tests.support.server import photo, picture_bytes, serve, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Two servers on one store, a client of nginx with no token, and a picture."""
    store, env = tmp_path_factory.mktemp("store"), {"BMMV_TOKEN": TOKEN}
    with (
        serve(store, env=env) as one,
        serve(store, env=env) as other,
        shipped_nginx([one, other], {"proxy_read_timeout 120s": "proxy_read_timeout 3s"}) as url,
        httpx.Client(base_url=url, timeout=60, trust_env=False) as nginx,
    ):
        record = one.upload(photo(0, 640, 480), lossless=True)
        for server in (one, other):
            server.client.get(f"/images/{record['id']}.jpg?scale=16").raise_for_status()
        yield (one, other), nginx, record


def test_renditions_that_time_out_leave_the_servers_in_service(site):
    servers, nginx, record = site
    children = [child for server in servers for child in psutil.Process(server.process.pid).children()]
    for child in children:
        child.suspend()
    try:
        with ThreadPoolExecutor(6) as threads:
            urls = [f"/images/{record['id']}.webp?quality={quality}" for quality in range(1, 7)]
            for answer in threads.map(nginx.get, urls):
                assert_problem(answer, 503, "in time")
        assert nginx.get(record["url"], headers={"Range": "bytes=200000-200009"}).status_code == 206
    finally:
        for child in children:
            child.resume()


@pytest.mark.parametrize(
    ("path", "header", "status"),
    [("/images", "X: y", 401), ("/images", "Authorization: Bearer wrong", 401), ("/race", "X: y", 413)],
)
def test_a_strangers_body_is_refused_before_it_is_sent(site, path, header, status):
    _, nginx, _ = site
    with socket.create_connection(("127.0.0.1", nginx.base_url.port), 20) as connection:
        head = f"POST {path} HTTP/1.1\r\nHost: a\r\n{header}\r\nContent-Length: 100000000\r\n\r\n"
        connection.sendall(head.encode())
        response, body = answer_on(connection)
    assert response.status == body["status"] == status
    assert response.getheader("WWW-Authenticate") == ("Bearer" if status == 401 else None)


@pytest.mark.parametrize("chunked", [False, True])
def test_the_tokens_holder_uploads_and_anyone_lists(site, chunked):
    _, nginx, _ = site
    body = picture_bytes(photo(1 + chunked, 200, 200))
    headers = {"Authorization": f"Bearer {TOKEN}"}
    record = nginx.post("/images", content=iter([body]) if chunked else body, headers=headers).json()
    assert record in nginx.get("/images").json()["items"]


@pytest.mark.parametrize("path", ["/metrics", "/%6detrics", "/metrics?x=1", "/metrics/"])
def test_metrics_stay_inside(site, path):
    assert_problem(site[1].get(path, follow_redirects=True), 404)


def test_other_parameters_neither_multiply_nor_spoil_the_cache(site):
    servers, nginx, record = site
    first = {"Range": "bytes=0-99"}
    before = stream_requests(*servers)
    for query in ("sc%61le=4", "x=1", "x=2", ""):
        answer = nginx.get(f"{record['url']}?{query}", headers=first)
        assert answer.headers["Content-Range"] == f"bytes 0-99/{record['bytes']}"
    assert stream_requests(*servers) == before + 1
    for query in ("scale=4&scale=2", "scale=4"):
        assert len(nginx.get(f"{record['url']}?{query}").content) == record["scales"]["4"]

    for url in (f"/images/{record['id']}.jpg?width=50", f"/iiif/3/{record['id']}/full/60,/0/default.jpg?y=0"):
        answers = [nginx.get(f"{url}&x={number}") for number in range(3)]
        assert [answer.headers["X-Cache"] for answer in answers] == ["MISS", "HIT", "HIT"]
        assert answers[0].content == servers[0].client.get(url).content


def test_iiif_names_the_address_that_the_visitor_used(site):
    _, nginx, record = site
    path = f"/iiif/3/{record['id']}"
    assert nginx.get(path, follow_redirects=True).json()["id"] == f"{nginx.base_url}{path}"
    balanced, secure = {"X-Forwarded-Proto": "https"}, f"{nginx.base_url.copy_with(scheme='https')}{path}"
    assert nginx.get(f"{path}/info.json", headers=balanced).json()["id"] == secure
    assert nginx.get(path, headers=balanced).headers["Location"] in (
        f"{secure}/info.json",
        f"{path}/info.json",
    )


def test_every_parameter_of_a_rendition_reaches_the_servers(site):
    _, nginx, record = site
    paths = nginx.get("/openapi.json").json()["paths"]
    routes = [paths[f"/images/{{id}}.{suffix}"]["get"] for suffix in ("jpg", "webp", "png", "avif")]
    names = {one["name"] for route in routes for one in route["parameters"] if one["in"] == "query"}
    assert len(names) > 5
    for name in names - {"signature"}:
        assert_problem(nginx.get(f"/images/{record['id']}.jpg?{name}=wrong"), 422, name)


def test_a_private_picture_never_reaches_the_cache_and_a_changed_path_shows_at_once(tmp_path):
    (folder := tmp_path / "media").mkdir()
    (folder / "a.png").write_bytes(picture_bytes(photo(0, 640, 480)))
    with (
        serve(tmp_path / "store", folder, env={"BMMV_TOKEN": TOKEN, "BMMV_SIGNING_KEYS": "key"}) as server,
        shipped_nginx([server]) as url,
        httpx.Client(base_url=url, timeout=280, trust_env=False) as nginx,
    ):
        token = {"Authorization": f"Bearer {TOKEN}"}
        id = nginx.get("/from/a.png.json", headers=token).json()["id"]
        paths = [f"/images/{id}.bmmv", f"/images/{id}.jpg", f"/iiif/3/{id}/full/max/0/default.jpg"]
        for path in [*paths, "/from/a.png.bmmv", "/from/a.png.webp", f"/view/{id}", "/images"]:
            signed = sign(path, keys="key")
            assert nginx.get(signed).content == nginx.get(signed).raise_for_status().content
            assert nginx.get(path, headers=token).status_code == 200
            assert_problem(nginx.get(path), 401)
            assert_problem(nginx.get(sign(path, keys="other")), 403)

        (folder / "a.png").write_bytes(picture_bytes(photo(1)))
        nginx.delete("/from/a.png", headers=token).raise_for_status()
        assert id not in nginx.get("/from/a.png.bmmv", headers=token).raise_for_status().headers["ETag"]


@pytest.mark.parametrize("status", [404, 401], ids=["deleted", "made private"])
def test_a_cached_picture_stops_being_served_within_seconds(tmp_path, status):
    with ExitStack() as exits:
        server = exits.enter_context(serve(tmp_path))
        url = exits.enter_context(shipped_nginx([server]))
        nginx = exits.enter_context(httpx.Client(base_url=url, timeout=60, trust_env=False))
        id = server.upload(photo(0, 640, 480), lossless=True)["id"]
        paths = [f"/images/{id}.bmmv", f"/images/{id}.jpg", f"/iiif/3/{id}/full/max/0/default.jpg"]
        assert [nginx.get(path).headers["X-Cache"] for path in paths * 2] == ["MISS"] * 3 + ["HIT"] * 3
        if status == 404:
            server.client.delete(f"/images/{id}").raise_for_status()
        else:
            server.stop()
            exits.enter_context(serve(tmp_path, env={"BMMV_SIGNING_KEYS": "key"}, port=server.port))
        later_slice = {"Range": "bytes=200000-200009"}
        wait_until(lambda: nginx.get(paths[0], headers=later_slice).status_code == status, 30)
        for path in paths:
            assert_problem(nginx.get(path), status)


def test_a_script_of_another_release_is_never_kept_under_that_version(site):
    servers, nginx, _ = site
    for client in (servers[0].client, nginx):
        known, unknown = (client.get(f"/bmmv.js?v={v}") for v in (script_version("bmmv.js"), "0123abcd"))
        assert "immutable" in known.headers["Cache-Control"]
        assert (unknown.headers["Cache-Control"], unknown.content) == ("no-store", known.content)
        assert "X-Cache" not in unknown.headers
