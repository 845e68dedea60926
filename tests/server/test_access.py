import httpx
import pytest
from starlette.requests import Request

from bmmv_server.settings import Settings, load_settings
from bmmv_server.web.access import refusal_without_token
from tests.server.helpers import assert_problem
from tests.support.server import photo, picture_bytes, serve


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


@pytest.mark.parametrize(
    ("headers", "word"),
    [
        ({"Origin": "https://other.example"}, "Origin"),
        ({"Origin": "null"}, "Origin"),
        ({"Origin": "http://127.0.0.1:1"}, "Origin"),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, "Host"),
        ({"Host": "localhost.rebound.example"}, "Host"),
        ({"Host": "[bad"}, "Host"),
        ({"X-Forwarded-For": "192.0.2.1"}, "proxy"),
    ],
    ids=str,
)
def test_without_a_token_only_this_machines_own_pages_write(server, record, headers, word):
    for response in writes(server.client, record, headers):
        assert_problem(response, 403, word)
        assert "access-control-allow-origin" not in response.headers
    assert record["id"] in server.ids()


@pytest.mark.parametrize("host", ["127.0.0.1:8000", "localhost:8000", "[::1]:8000"])
def test_the_gallerys_own_origin_writes(server, host):
    record = server.upload(photo(31))
    statuses = [
        r.status_code for r in writes(server.client, record, {"Host": host, "Origin": f"http://{host}"})
    ]
    assert statuses in ([201, 200, 204], [200, 200, 204])


def test_no_preflight_grants_a_write(server, record):
    headers = {"Origin": "https://other.example", "Access-Control-Request-Method": "DELETE"}
    response = server.client.options(f"/images/{record['id']}", headers=headers)
    assert response.status_code == 405
    assert "access-control-allow-origin" not in response.headers


def test_a_private_servers_listing_is_hidden_from_web_pages(server):
    def shared_with(origin):
        return server.client.get("/images", headers={"Origin": origin}).headers.get(
            "access-control-allow-origin"
        )

    assert shared_with("https://other.example") is None
    assert shared_with("http://localhost:5173") == "http://localhost:5173"
    for path in ("/images", "/", "/race"):
        assert_problem(server.client.get(path, headers={"Host": "rebound.example"}), 403, "BMMV_TOKEN")


def test_the_default_bind_is_loopback_and_any_other_is_read_only_without_a_token(monkeypatch):
    monkeypatch.delenv("BMMV_HOST", raising=False)
    request = Request({"type": "http", "headers": [(b"host", b"localhost")]})
    assert refusal_without_token(request, Settings(token=None)) is None
    for host in ("0.0.0.0", "::", "192.0.2.1"):
        reason = refusal_without_token(request, Settings(host=host, token=None))
        assert "read-only" in reason
        assert host in reason
        assert "BMMV_TOKEN" in reason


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
