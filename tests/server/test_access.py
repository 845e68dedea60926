import re
import stat
import time

import httpx
import pytest
from yarl import URL

from bmmv_server import sign
from bmmv_server.settings import Settings, load_settings
from bmmv_server.signing import Subject, signature_for
from bmmv_tools.loadtest.credentials import authorization
from tests.server.helpers import assert_problem, command, put
from tests.support.nginx import serve_folder
from tests.support.server import photo, picture_bytes, serve

LISTINGS = ("/images", "/images?search=a", "/", "/race", "/iiif/manifest/", "/iiif/manifest/album")


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    """A server of a folder, with no setting at all."""
    folder = tmp_path_factory.mktemp("photos")
    put(folder / "album/IMG_0001.jpg", photo(40, 200, 160))
    with serve(tmp_path_factory.mktemp("store"), folder, env={"BMMV_GALLERY": ""}) as server:
        (server.record,) = server.wait_for_pictures(1)
        yield server


def writes(client, record, headers):
    url = f"/images/{record['id']}"
    yield client.post("/images", content=picture_bytes(photo(30)), headers=headers)
    yield client.get(f"{url}/original", headers=headers)
    yield client.delete(url, headers=headers)


def test_with_a_token_every_write_needs_it_and_no_read_does(tmp_path):
    with (
        serve(tmp_path, env={"BMMV_TOKEN": "s3cret"}) as server,
        httpx.Client(base_url=server.url, trust_env=False) as stranger,
    ):
        record = server.upload(photo())
        for value in (None, b"Bearer wrong", b"Bearer s3cre", b"Basic s3cret", "Bearer é".encode()):
            for response in writes(stranger, record, {"Authorization": value} if value else {}):
                assert_problem(response, 401, "token")
                assert response.headers["www-authenticate"] == "Bearer"
        public = {"Host": "pictures.example", "X-Forwarded-For": "192.0.2.1"}
        assert stranger.get("/images", headers=public).json()["items"] == [record]
        assert stranger.get(record["url"]).status_code == 200
        assert [r.status_code for r in writes(server.client, record, public)] == [201, 200, 204]
        assert "s3cret" not in server.log()


def test_neither_a_local_program_nor_a_bare_proxys_visitor_gets_in_without_the_token(default):
    record = default.record
    with (
        serve_folder("/nonexistent", f"location / {{ proxy_pass {default.url}; }}") as url,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as proxied,
    ):
        for visitor in (default.visitor, proxied):
            for response in writes(visitor, record, {}):
                assert_problem(response, 401, "bmmv token")
            for path in (*LISTINGS, f"/race?id={record['id']}"):
                assert_problem(visitor.get(path), 401, "--gallery")
            for path in (record["url"], "/from/album/IMG_0001.jpg.jpg", f"/iiif/manifest/{record['id']}"):
                assert visitor.get(path).status_code == 200
            page = visitor.get(f"/view/{record['id']}").text
            assert ("Full size" in page, "Delete<" in page, "Race it" in page) == (True, False, False)


def test_only_the_owner_is_told_a_files_time(default):
    for path in (f"/images/{default.record['id']}", "/from/album/IMG_0001.jpg.json"):
        assert default.client.get(path).json()["created"] == default.record["created"] > "2000"
        assert default.visitor.get(path).json() == default.record | {"created": "1970-01-01T00:00:00Z"}


def test_a_published_gallery_shows_visitors_no_way_to_write(server, record):
    for client, is_owner in ((server.visitor, False), (server.client, True)):
        assert ("Add pictures" in client.get("/").raise_for_status().text) == is_owner
        assert (">Delete<" in client.get(f"/view/{record['id']}").text) == is_owner
    assert Settings(demo=True).publishes_gallery
    assert not Settings(gallery=True, signing_keys="key").publishes_gallery


def test_the_local_token_is_made_once_and_only_its_owner_can_read_it(default, tmp_path):
    assert command("token").stdout == f"{default.token}\n"
    assert default.token not in default.log()
    (made,) = {command("token", env={"XDG_CONFIG_HOME": str(tmp_path)}).stdout for _ in range(2)}
    (file,) = (tmp_path / "bmmv").iterdir()
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == (made, 0o600)
    assert made.strip() != default.token


def test_the_start_up_link_signs_a_browser_in_and_other_sites_cannot_use_its_cookie(default):
    link = re.search(r"open (http\S+)", default.log())[1]
    with httpx.Client(base_url=default.url, trust_env=False, timeout=60, follow_redirects=True) as browser:
        expired = signature_for([default.token], Subject("sign-in"), int(time.time()) - 1)
        for refused in (
            browser.get(f"/sign-in?code={expired}"),
            browser.post("/sign-in", data={"token": "x"}),
        ):
            assert (refused.status_code, len(browser.cookies)) == (403, 0)
        page = browser.get(link)
        assert "Add pictures" in page.text
        assert "HttpOnly" in page.history[0].headers["Set-Cookie"]
        record = default.upload(photo(41))
        assert [r.status_code for r in writes(browser, record, {})] == [403, 200, 403]
        assert [r.status_code for r in writes(browser, record, {"X-Requested-With": "a"})] == [201, 200, 204]
        assert browser.post("/sign-out").status_code == 401
        assert browser.post("/sign-in", data={"token": default.token}).status_code == 200


def test_commands_send_the_local_token_only_to_a_server_that_has_it(default, tmp_path, monkeypatch):
    monkeypatch.delenv("BMMV_TOKEN", raising=False)
    assert authorization(URL(default.url)) == {"Authorization": f"Bearer {default.token}"}
    with serve_folder("/nonexistent", f"location / {{ proxy_pass {default.url}; }}") as relay:
        assert authorization(URL(relay)) == {}
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    assert authorization(URL(default.url)) == {}


def test_no_preflight_grants_a_write(server, record):
    headers = {"Origin": "https://other.example", "Access-Control-Request-Method": "DELETE"}
    response = server.client.options(f"/images/{record['id']}", headers=headers)
    assert response.status_code == 405
    assert "access-control-allow-origin" not in response.headers


@pytest.mark.parametrize(
    "path",
    [
        "/from/album/IMG_0001.jpg.jpg",
        "/from/album/IMG_0001.jpg.bmmv",
        "/iiif/3/album%2FIMG_0001.jpg/info.json",
        "/images",
    ],
)
def test_other_sites_cannot_read_guessable_paths_from_localhost(default, path):
    def is_shared(url, origin, **headers):
        answer = default.client.get(url, headers={"Origin": origin, **headers}).raise_for_status()
        return "access-control-allow-origin" in answer.headers

    assert not is_shared(path, "https://other.example")
    assert not is_shared(path, "null", Host="localhost:8000")
    assert is_shared(path, "http://localhost:5173")
    assert is_shared(path, "https://other.example", Host="pictures.example")
    for url in (default.record["url"], f"/iiif/3/{default.record['id']}/full/max/0/default.jpg"):
        assert is_shared(url, "https://other.example")


def test_only_the_owner_enlarges_a_picture_far(default):
    url, iiif = f"/images/{default.record['id']}.jpg", f"/iiif/3/{default.record['id']}"
    assert default.visitor.head(f"{url}?width=2000").status_code == 200
    assert_problem(default.visitor.get(f"{url}?width=8900"), 422, "enlarged")
    assert_problem(default.visitor.get(f"{iiif}/full/^8900,/0/default.jpg"), 400)
    assert default.visitor.get(f"{iiif}/info.json").json()["maxArea"] == 4_000_000
    assert default.client.head(f"{url}?width=3000").status_code == 200


def test_the_default_bind_is_loopback_and_any_other_is_read_only_without_a_token(monkeypatch):
    monkeypatch.delenv("BMMV_HOST", raising=False)
    assert Settings(token=None).why_read_only is None
    for host in ("0.0.0.0", "::", "192.0.2.1"):
        assert f"read-only, because it listens on {host}" in Settings(host=host, token=None).why_read_only
        assert Settings(host=host, token="set").why_read_only is None


def test_expiry_times_are_rounded_down_so_that_a_reload_has_the_same_urls(monkeypatch):
    def expiry(now, seconds):
        monkeypatch.setattr(time, "time", lambda: now)
        return int(re.search(r"=(\d+)", sign("/", seconds, keys="key"))[1])

    assert expiry(3_000_001, 3600) == expiry(3_000_299, 3600)
    for seconds in (1, 49, 60, 600, 86400, 10**7):
        assert 0.9 * seconds <= expiry(3_000_007, seconds) - 3_000_007 <= seconds


@pytest.mark.parametrize(
    "path",
    [
        "/images/..%2Fformat",
        "/images/%2E%2E%2Fformat.json.bmmv",
        "/images/%00",
        "/images/%2E%2E/original",
        "/jobs/..%2Fformat",
        "/static/..%2Fsettings.py",
        "/static/%2E%2E",
    ],
)
def test_no_id_is_taken_for_a_path(server, path):
    assert_problem(server.client.get(path), 404)


def test_a_name_stays_text_in_pages_headers_and_the_log(server):
    name = '../<img src=x>"\r\nSet-Cookie: a=b\x1b[2J.png'
    record = server.client.post("/images", params={"name": name}, content=picture_bytes(photo(32))).json()
    assert record["name"] == '../<img src=x>"\ufffd\ufffdSet-Cookie: a=b\ufffd[2J.png'
    for path in ("/", "/race", f"/view/{record['id']}"):
        page = server.client.get(path).text
        assert "&lt;img src=x" in page
        assert "<img src=x" not in page
    headers = server.client.get(f"/images/{record['id']}/original").headers
    assert headers["content-disposition"].startswith("attachment; filename*=UTF-8''%3Cimg%20src%3Dx%3E%22")
    assert "set-cookie" not in headers
    assert f"Added {record['name']}\n" in server.log()


@pytest.mark.slow
def test_only_named_origins_may_read_with_credentials(tmp_path):
    with serve(tmp_path, env={"BMMV_CORS_ORIGINS": "https://Shop.example/, http://localhost:3000"}) as server:
        url = server.upload(photo())["url"]
        preflight = {"Access-Control-Request-Method": "GET", "Access-Control-Request-Headers": "range"}
        for method, path in [("GET", url), ("GET", url[:-4] + "jpg"), ("GET", "/bmmv.js"), ("OPTIONS", url)]:
            for origin, allowed in [("https://shop.example", "true"), ("https://shop.example.org", None)]:
                headers = server.client.request(method, path, headers={"Origin": origin, **preflight}).headers
                assert headers.get("Access-Control-Allow-Credentials") == allowed
                assert headers["Access-Control-Allow-Origin"] == (origin if allowed else "*")
                assert "Origin" in headers["Vary"]
                assert "Content-Range, ETag" in headers["Access-Control-Expose-Headers"]


def test_the_port_that_kubernetes_sets_for_a_service_is_ignored(monkeypatch):
    monkeypatch.setenv("BMMV_PORT", "tcp://10.0.0.11:80")
    assert load_settings().port == 8000


BY_PATH = "/from/album/IMG_0001.jpg.jpg"
A_BROWSER = {"Connection": "keep-alive", "Accept-Language": "en"}


@pytest.mark.parametrize(
    "path",
    [BY_PATH, "/from/album/IMG_0001.jpg.bmmv", "/iiif/3/album%2FIMG_0001.jpg/info.json", f"/view/{'0' * 32}"],
)
@pytest.mark.parametrize("headers", [{}, A_BROWSER, {**A_BROWSER, "X-Forwarded-For": "192.0.2.1"}])
def test_a_page_under_a_name_that_resolves_to_loopback_reads_nothing_by_path(default, path, headers):
    answer = default.visitor.get(path, headers={"Host": f"stranger.example:{default.port}", **headers})
    assert_problem(answer, 403, "stranger.example")


@pytest.mark.parametrize(
    "directives",
    [
        "",
        "proxy_set_header Host upstream-name;",
        "proxy_set_header Host $host;",
        'proxy_http_version 1.1; proxy_set_header Connection ""; proxy_set_header Host $host;'
        "proxy_set_header X-Forwarded-Proto $scheme;",
    ],
)
def test_a_proxy_shows_the_pictures_under_any_name(default, directives):
    with serve_folder("/nonexistent", f"location / {{ proxy_pass {default.url}; {directives} }}") as url:
        answer = default.visitor.get(url + BY_PATH, headers={"Host": "pictures.example", **A_BROWSER})
    assert answer.status_code == 200


def test_a_visitors_cursors_neither_show_nor_probe_the_times_of_files(tmp_path):
    for number in range(3):
        put(tmp_path / f"photos/{number}.jpg", photo(number))
    with serve(tmp_path / "store", tmp_path / "photos") as server:
        ids = [record["id"] for record in server.wait_for_pictures(3)]
        plain, sealed = (
            client.get("/images?limit=1").json()["next"] for client in (server.client, server.visitor)
        )
        assert plain[:8] not in sealed
        server.client.delete(f"/images/{ids[0]}").raise_for_status()
        for client in (server.client, server.visitor):
            assert [record["id"] for record in client.get(f"/images?cursor={sealed}").json()["items"]] == ids[
                1:
            ]
        for made_up in (plain, sealed[:30] + "01"[sealed[30] == "0"] + sealed[31:]):
            assert_problem(server.visitor.get(f"/images?cursor={made_up}"), 422, "cursor")
