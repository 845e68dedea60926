"""Connections: pipelining, limits on headers, and offers of another protocol."""

import http.client
import socket
import subprocess

import pytest

from tests.server.helpers import answer_on, begin_upload
from tests.support.server import PATIENCE, photo, picture_bytes


def request(url, *lines, version="1.1"):
    return "\r\n".join([f"GET {url} HTTP/{version}", "Host: localhost", *lines, "", ""]).encode()


def answers(server, data, count):
    """Sends every request at once, and then waits for the server to close."""
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as connection:
        connection.sendall(data)
        with connection.makefile("rb") as replies:
            for _ in range(count):
                status = int(replies.readline().split()[1])
                yield status, replies.read(int(http.client.parse_headers(replies)["content-length"]))
            assert replies.read() == b""


def test_pipelined_answers_keep_their_order(server, record, stream):
    small = request(record["url"], "Range: bytes=0-9")
    with_body = request(record["url"], "Range: bytes=5-9", f"Content-Length: {len(small)}") + small
    last = request(record["url"], "Range: bytes=1-2", "Connection: close")
    data = small + small + with_body + request(record["url"]) + small + last
    expected = [(206, stream[:10])] * 2 + [
        (206, stream[5:10]),
        (200, stream),
        (206, stream[:10]),
        (206, stream[1:3]),
    ]
    assert list(answers(server, data, 6)) == expected


def test_an_http_1_0_client_is_answered_and_closed(server, record, stream):
    data = request(record["url"], "Range: bytes=0-9", version="1.0")
    assert list(answers(server, data, 1)) == [(206, stream[:10])]


def test_a_body_that_looks_like_a_request_is_not_answered(server, record, stream):
    small = request(record["url"], "Range: bytes=0-9")
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as connection:
        connection.sendall(request(record["url"], "Range: bytes=5-9", f"Content-Length: {len(small)}"))
        first = http.client.HTTPResponse(connection)
        first.begin()
        assert first.read() == stream[5:10]
        connection.sendall(small)
        # Lets the server read the body as a packet of its own.
        server.client.get("/healthz")
        connection.sendall(request(record["url"], "Range: bytes=1-2", "Connection: close"))
        with connection.makefile("rb") as replies:
            rest = replies.read()
    assert rest.count(b"HTTP/1.1 206") == 1
    assert rest.endswith(stream[1:3])


@pytest.mark.parametrize(("size", "status"), [(60_000, 206), (70_000, 431), (20_000_000, 431)])
@pytest.mark.parametrize("shape", ["one field", "many fields", "target"])
def test_headers_have_a_limit_also_on_a_used_connection(server, record, shape, size, status):
    url, lines = record["url"], ["Range: bytes=0-9", "Connection: close"]
    url += f"?x={'a' * size}" * (shape == "target")
    lines += {"one field": [f"X: {'a' * size}"], "many fields": ["X: aaaaa"] * (size // 10)}.get(shape, [])
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as connection:
        connection.sendall(request("/healthz"))
        answer_on(connection)
        connection.sendall(request(url, *lines))
        response = http.client.HTTPResponse(connection)
        response.begin()
        assert (response.status, b"64 KB" in response.read()) == (status, status == 431)


def test_trailers_have_the_same_limit(server):
    with begin_upload(server, "Transfer-Encoding: chunked") as connection, pytest.raises(ConnectionError):
        connection.sendall(b"1\r\nx\r\n0\r\nX: " + b"a" * 50_000_000)


def test_an_upload_that_offers_http_2_keeps_its_body(server, tmp_path):
    (tmp_path / "a.png").write_bytes(picture_bytes(photo(50)))
    curl = [
        "curl",
        "-sS",
        "--noproxy",
        "*",
        "--http2",
        "--oauth2-bearer",
        server.token,
        "-F",
        f"file=@{tmp_path}/a.png",
    ]
    printed = subprocess.check_output([*curl, f"{server.url}/images", f"{server.url}/images"], text=True)
    assert printed.count('"width":96') == 2
    assert "upgrade" not in server.log().lower()


@pytest.mark.parametrize("packet", [7, 100_000])
def test_an_offer_is_declined_however_the_request_is_divided(server, packet):
    body = picture_bytes(photo(51, 8, 8)) + b"\r\nUpgrade: in the body"
    head = ["POST /images HTTP/1.1", "Host: localhost", "Connection: Upgrade", "UPGRADE: h2c"]
    head.append(f"Authorization: Bearer {server.token}")
    data = "\r\n".join([*head, "Transfer-Encoding: chunked", "", ""]).encode()
    data += b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
    with socket.create_connection(("127.0.0.1", server.port), PATIENCE) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(data), packet):
            connection.sendall(data[start : start + packet])
            server.client.get("/healthz")  # Lets the server read each packet by itself.
        _, record = answer_on(connection)
    assert server.client.get(f"/images/{record['id']}/original").content == body
