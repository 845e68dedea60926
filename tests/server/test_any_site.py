"""`ProgressiveImages` around a Starlette app, and `bmmv serve --site` before the same app."""

import asyncio
import gzip
import socket
import threading
from contextlib import contextmanager

import httpx
import imagecodecs
import numpy as np
import pytest
import skimage.data
import uvicorn
from PIL import Image
from selectolax.lexbor import LexborHTMLParser
from starlette.applications import Starlette
from starlette.responses import JSONResponse, RedirectResponse, Response, StreamingResponse
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

import bmmv
from bmmv_server import ProgressiveImages
from bmmv_server.site.conversion import Conversion
from tests.support.server import PATIENCE, photo, picture_bytes, serve, wait_until

PHOTO, OTHER = picture_bytes(photo(1, 300, 200)), picture_bytes(photo(2, 240, 240))
PAGE = "<!doctype html><head><title>Shop</title></head><body><img src=/media/a.png>"
CODINGS = {"gzip": gzip.compress, "br": imagecodecs.brotli_encode, "zstd": imagecodecs.zstd_encode}


class Site:
    """Answers with what a test has put in `answers`, and notes each request's headers."""

    def __init__(self, media):
        self.media, self.answers, self.asked = media, {}, []
        self.go_on, self.left = threading.Event(), threading.Event()
        (media / "a.png").write_bytes(PHOTO)
        routes = [
            Mount("/media", StaticFiles(directory=media)),
            Route("/echo/{rest:path}", self.echo, methods=["GET", "POST", "PUT"]),
            Route("/slow/{kind}", self.slow),
            WebSocketRoute("/socket", self.socket),
            Route("/{path:path}", self.answer),
        ]
        self.app = Starlette(routes=routes)

    def page(self, html, path="/", **headers):
        self.answers[path] = Response(html, media_type="text/html", headers=headers)

    async def answer(self, request):
        self.asked.append((request.url.path, request.headers))
        return self.answers.get(request.url.path, Response(status_code=404))

    async def echo(self, request):
        target = f"{request.scope['raw_path'].decode()}?{request.scope['query_string'].decode()}"
        answer = JSONResponse([request.method, target, dict(request.headers), len(await request.body())])
        for name in "ab":
            answer.set_cookie(name, "1")
        return answer

    async def slow(self, request):
        async def parts():
            try:
                yield PAGE
                while not self.go_on.is_set():
                    await asyncio.sleep(0.02)
                yield "end"
            finally:
                self.left.set()

        return StreamingResponse(parts(), media_type=f"text/{request.path_params['kind']}")

    async def socket(self, connection):
        await connection.accept("chat")
        await connection.send_text(connection.headers["cookie"])
        await connection.send_bytes(await connection.receive_bytes())
        await connection.close(4001, "enough")


@contextmanager
def running(app):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        config = uvicorn.Config(app, log_config=None, proxy_headers=False, timeout_graceful_shutdown=1)
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with httpx.Client(
                base_url=f"http://127.0.0.1:{listener.getsockname()[1]}", timeout=PATIENCE
            ) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("media"))


@pytest.fixture(scope="module")
def wrapped(site, tmp_path_factory):
    app = ProgressiveImages(site.app, store=tmp_path_factory.mktemp("store"), workers=1, origin_ttl=0.2)
    with running(app) as client:
        yield client


@pytest.fixture(scope="module")
def proxied(site, tmp_path_factory):
    with running(site.app) as direct:
        args = ("--site", str(direct.base_url), "--workers", "1", "--enlarge")
        with (
            serve(tmp_path_factory.mktemp("store"), args=args) as server,
            httpx.Client(base_url=server.url, timeout=PATIENCE) as client,
        ):
            yield client


def streams_in(answer):
    nodes = LexborHTMLParser(answer.content).css("[data-bmmv]")
    return [node.attributes["data-bmmv"].split()[0] for node in nodes]


def streaming(client, count=1, path="/", **options):
    return wait_until(lambda: len(streams_in(answer := client.get(path, **options))) >= count and answer)


@pytest.mark.parametrize("way", ["wrapped", "proxied"])
def test_the_first_visit_gets_the_sites_page_and_a_later_one_streams(site, request, way):
    client, page = (
        request.getfixturevalue(way),
        f"{PAGE}<img src=media/{way}.png width=50>".replace("a.png", f"{way}.png"),
    )
    (site.media / f"{way}.png").write_bytes(PHOTO)
    site.page(page, etag='"1"', **{"last-modified": "Sat, 01 Jan 2000 00:00:00 GMT"})
    first = client.get("/")
    assert (first.text, "last-modified" in first.headers) == (page, False)
    later = streaming(client, 2, headers={"If-None-Match": first.headers["etag"]})
    assert client.get("/", headers={"If-None-Match": later.headers["etag"]}).status_code == 304
    start = client.get(streams_in(later)[0], headers={"Range": "bytes=0-999"})
    assert (start.status_code, bmmv.info(start.content).width) == (206, 300)
    tree = LexborHTMLParser(later.content)
    assert client.get(tree.css_first("script").attributes["data-loader"]).status_code == 200
    fallback = client.get(tree.css_first("img[srcset]").attributes["srcset"].split()[0])
    assert bmmv.probe_picture(fallback.content)[1] < 130


@pytest.mark.parametrize("path", ["/", "/images", "/from/http/x/media/a.png.bmmv", "/metrics", "/docs"])
def test_nothing_else_of_the_service_is_shown(wrapped, path):
    assert wrapped.get(f"/_bmmv{path}").status_code == wrapped.post(f"/_bmmv{path}").status_code == 404


@pytest.mark.parametrize("coding", CODINGS)
def test_a_compressed_page_stays_compressed(site, wrapped, coding):
    def converted():
        with wrapped.stream("GET", "/") as answer:
            body = b"".join(answer.iter_raw())
        return b"data-bmmv=" in getattr(imagecodecs, f"{coding.replace('br', 'brotli')}_decode")(body)

    site.page(CODINGS[coding](PAGE.encode()), **{"content-encoding": coding})
    wait_until(converted)
    site.page(bomb := CODINGS[coding](PAGE.encode() + b" " * 9_000_000), **{"content-encoding": coding})
    with wrapped.stream("GET", "/") as answer:
        assert b"".join(answer.iter_raw()) == bomb


def test_policies_fragments_and_pages_that_must_not_change(site, wrapped):
    def answer_to(html, **headers):
        site.page(html, **{name.replace("_", "-"): value for name, value in headers.items()})
        return wrapped.get("/").text

    site.page(PAGE)
    streaming(wrapped)
    with_nonce = answer_to(PAGE, content_security_policy="script-src 'nonce-aB1' 'strict-dynamic'")
    assert LexborHTMLParser(with_nonce).css_first("script").attributes["nonce"] == "aB1"
    assert (
        "src"
        in LexborHTMLParser(answer_to(PAGE, content_security_policy="script-src 'self'"))
        .css_first("script")
        .attributes
    )
    fragment = answer_to("<li><img src=/media/a.png><img src=media/a.png>")
    assert (fragment.count("data-bmmv="), "<script" in fragment) == (1, False)
    assert answer_to(PAGE, content_security_policy="default-src 'self'") == PAGE
    assert answer_to(PAGE, cache_control="no-transform") == PAGE
    assert answer_to(PAGE, content_disposition="attachment") == PAGE
    for page in (
        PAGE + "<div>" * 2000,
        PAGE.replace("<body>", "<body><div contenteditable>"),
        f"<html amp>{PAGE}",
    ):
        assert answer_to(page) == page


def test_each_visitor_gets_their_own_tokens_from_one_conversion(site, wrapped, monkeypatch):
    def page(token):
        return f'{PAGE}<meta name=csrf content="{token}="><input value="{token[::-1]}">'

    conversions, real = [], Conversion.converted
    monkeypatch.setattr(Conversion, "converted", lambda *given: conversions.append(1) or real(*given))
    tokens = [f"token-number-{'1' * number}" for number in range(20)]
    for token in tokens:
        site.page(page(token))
        answer = streaming(wrapped).text
        assert page(token).removeprefix(PAGE) in answer
        assert answer.count("token-number") == 1
    # It is converted again only while its picture is still on its way.
    assert len(conversions) < len(tokens) / 2


def test_if_the_rewriter_fails_the_visitor_gets_the_sites_page(site, wrapped, monkeypatch):
    site.page(f"{PAGE}Earlier")
    streaming(wrapped)
    site.page(page := f"{PAGE}Later", etag='"1"')
    monkeypatch.setattr(Conversion, "converted", lambda *_: 1 / 0)
    answer = wrapped.get("/")
    assert (answer.text, answer.headers["etag"]) == (page, '"1"')


def test_only_pictures_that_any_stranger_gets_are_streamed(site, wrapped):
    def picture(**headers):
        return Response(PHOTO, media_type="image/png", headers=headers)

    refused = {
        "/login.png": Response(status_code=401),
        "/private.png": picture(**{"cache-control": "private"}),
        "/personal.png": picture(vary="Cookie"),
        "/captcha.png": picture(**{"set-cookie": "a=1"}),
        "/locked.png": RedirectResponse("/media/a.png", 302),
        "/away.png": RedirectResponse("http://other.invalid/media/a.png", 301),
    }
    site.answers |= refused | {"/moved.png": RedirectResponse("/media/a.png", 301)}
    urls = [*refused, "http://other.invalid/media/a.png", "/moved.png"]
    site.page(PAGE + "".join(f"<img src={url}>" for url in urls))
    visitor = {"Cookie": "session=1", "Authorization": "Basic eA=="}
    streaming(wrapped, 2, headers=visitor)

    def times_asked(path):
        return sum(path == asked for asked, _ in site.asked)

    # A second request shows that the first has been dealt with.
    answer = wait_until(
        lambda: (one := wrapped.get("/", headers=visitor)) and min(map(times_asked, refused)) > 1 and one
    )
    marked = LexborHTMLParser(answer.content).css("[data-bmmv]")
    assert [node.attributes["src"] for node in marked] == ["/media/a.png", "/moved.png"]
    assert not [
        path for path, headers in site.asked if path != "/" and {"cookie", "authorization"} & {*headers}
    ]


def test_a_changed_picture_gets_a_new_stream_and_a_withdrawn_one_none(site, wrapped):
    (file := site.media / "changing.png").write_bytes(PHOTO)
    site.page(PAGE.replace("a.png", file.name))
    (old,) = streams_in(streaming(wrapped))
    file.write_bytes(OTHER)
    (new,) = wait_until(lambda: set(streams_in(wrapped.get("/"))) - {old})
    assert bmmv.info(wrapped.get(new).content).width == 240
    file.unlink()
    wait_until(lambda: wrapped.get(new).status_code == 404)
    assert not streams_in(wrapped.get("/"))


def test_a_srcset_of_one_photograph_takes_its_largest_and_an_animation_is_left(site, wrapped):
    coffee = Image.fromarray(skimage.data.coffee())
    coffee.save(site.media / "600.png")
    coffee.resize((300, 200), Image.Resampling.LANCZOS).save(site.media / "300.png")
    coffee.save(site.media / "moving.gif", save_all=True, append_images=[coffee.rotate(180)])
    site.page(
        "<!doctype html><img src=/media/moving.gif><img srcset='/media/a.png 300w, /media/600.png 600w'>"
        "<img id=one src=/media/300.png srcset='/media/300.png 300w, /media/600.png 600w'>"
    )
    answer = streaming(wrapped)
    assert [node.id for node in LexborHTMLParser(answer.content).css("[data-bmmv]")] == ["one"]
    assert np.shape(bmmv.decode(wrapped.get(streams_in(answer)[0]).content)) == (400, 600, 3)


@pytest.mark.slow
def test_media_from_a_folder_and_a_second_process_on_the_same_store(site, tmp_path):
    (tmp_path / "uploads").mkdir()
    for name in "é 1.png", "unnamed.png":
        (tmp_path / "uploads" / name).write_bytes(PHOTO)
    site.page("<!doctype html><img src='https://cdn.invalid/up/é 1.png'>")
    settings = {
        "store": tmp_path / "store",
        "folder": tmp_path / "uploads",
        "prefix": "https://cdn.invalid/up",
    }
    with (
        running(ProgressiveImages(site.app, workers=1, **settings)) as one,
        running(ProgressiveImages(site.app, workers=1, **settings)) as other,
    ):
        (stream,) = streams_in(streaming(one))
        assert other.get(stream).content == one.get(stream).content
        assert streams_in(streaming(other)) == [stream]
    assert len(list(tmp_path.glob("store/streams/*/*"))) == 1


@pytest.mark.parametrize("way", ["wrapped", "proxied"])
@pytest.mark.parametrize("kind", ["event-stream", "html"])
def test_an_answer_that_trickles_is_passed_on_and_the_site_hears_when_its_visitor_leaves(
    site, request, way, kind
):
    site.left.clear()
    with request.getfixturevalue(way).stream("GET", f"/slow/{kind}") as answer:
        assert next(answer.iter_text()) == PAGE
    assert site.left.wait(PATIENCE)


def test_the_proxy_passes_on_methods_bodies_cookies_redirects_and_ranges(site, proxied):
    headers = {
        "Host": "shop.example",
        "Cookie": "mine=1",
        "X-Forwarded-Proto": "https",
        "X-Forwarded-For": "203.0.113.9",
    }
    answer = proxied.put("/echo/a%2Fb//c?x=%20+", content=iter([bytes(1 << 20)] * 3), headers=headers)
    method, target, seen, length = answer.json()
    assert (method, target, length) == ("PUT", "/echo/a%2Fb//c?x=%20+", 3 << 20)
    assert {name: seen[name.lower()] for name in headers} == headers | {
        "X-Forwarded-For": "203.0.113.9, 127.0.0.1"
    }
    assert [len(answer.headers.get_list(name)) for name in ("set-cookie", "date", "server")] == [2, 1, 1]
    assert proxied.post("/echo/", content=bytes(1 << 20)).json()[2]["content-length"] == str(1 << 20)
    assert "cookie" not in httpx.get(proxied.base_url.join("/echo/")).json()[2]
    site.answers["/old"] = RedirectResponse("/new", 303)
    assert proxied.get("/old").headers["location"] == "/new"
    assert proxied.get("/media/a.png", headers={"Range": "bytes=5-9"}).content == PHOTO[5:10]
    assert proxied.head("/media/a.png").headers["content-length"] == str(len(PHOTO))


def test_the_proxy_passes_on_websockets(proxied):
    url = str(proxied.base_url.copy_with(scheme="ws", path="/socket"))
    with connect(url, subprotocols=["chat"], additional_headers={"Cookie": "a=1"}, proxy=None) as connection:
        connection.send(b"\0\1")
        assert (connection.subprotocol, connection.recv(), connection.recv()) == ("chat", "a=1", b"\0\1")
        with pytest.raises(ConnectionClosed, match=r"4001.*enough"):
            connection.recv()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"quality": 0}, "quality"),
        ({"prefix": "/media/"}, "needs the folder"),
        ({"prefix": "media", "folder": "."}, "/media/"),
        ({"folder": "nowhere"}, "no such folder"),
        ({"signing_keys": "a-secret-key"}, "no signing keys"),
        ({"site": "http://127.0.0.1/shop"}, "with no path"),
    ],
)
def test_a_wrong_setting_is_named_and_makes_no_store(site, tmp_path, settings, cause):
    with pytest.raises(bmmv.OptionError, match=cause):
        ProgressiveImages(site.app, store=tmp_path / "store", **settings)
    assert not (tmp_path / "store").exists()
