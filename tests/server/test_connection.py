"""Ranges that are answered straight from the cache are the same as those that go through the routes."""

import http.client
import socket

import pytest

from tests.support.server import PATIENCE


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


@pytest.mark.parametrize("span", ["0-99", "65000-66000", "-32768"])
def test_every_way_to_a_range_gives_the_same_answer(server, record, stream, span):
    headers = {"Range": f"bytes={span}"}
    cached = server.client.get(record["url"], headers=headers)
    short_cut = server.client.get(record["url"], headers={**headers, "Content-Length": "0"})
    routed = server.client.get(f"{record['url']}?other=1", headers=headers)
    for other in (short_cut, routed):
        assert (other.status_code, other.content) == (cached.status_code, cached.content)
        assert {**other.headers, "date": ""} == {**cached.headers, "date": ""}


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
