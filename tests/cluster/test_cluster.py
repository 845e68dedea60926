"""nginx, servers and workers together."""

import hashlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bmmv
from tests.cluster.stack import stream_requests
from tests.support.server import photo, picture_bytes, wait_until

pytestmark = pytest.mark.slow

SLICE = 128 * 1024


def test_every_acknowledged_picture_is_whole_after_a_worker_and_a_server_are_killed(stack):
    stack.start_redis()
    with ThreadPoolExecutor(6) as threads:
        starting = [threads.submit(start) for start in [stack.start_server] * 2 + [stack.start_worker] * 2]
        *servers, doomed_worker, _ = (future.result() for future in starting)
        nginx = stack.start_nginx(servers)
        pictures = [photo(seed, 200 + 10 * seed, 300) for seed in range(30)]

        def upload(number):
            prefer = {"Prefer": "respond-async"} if number % 3 == 0 else {}
            body = picture_bytes(pictures[number])
            return nginx.post("/images?lossless=true", content=body, headers=prefer).raise_for_status()

        answers = list(threads.map(upload, range(10)))
        wait_until(lambda: len(servers[0].records()) == 10)
        # Frozen first, so that the worker is sure to die with a job in hand, and the server with an upload.
        (encoder,) = doomed_worker.children()
        encoder.suspend()
        begun = doomed_worker.log().count("has begun")
        in_flight = threads.map(upload, range(10, 30))
        wait_until(lambda: doomed_worker.log().count("has begun") > begun)
        doomed_worker.kill()
        encoder.kill()
        busiest = max(servers, key=lambda server: server.client.get("/healthz").json()["pending"])
        busiest.kill()
        answers += in_flight

    for answer, pixels in zip(answers, pictures, strict=True):
        record = answer.json()
        if answer.status_code == 202:
            record = wait_until(lambda place=answer.headers["Location"]: nginx.get(place).json()["record"])
        stream = nginx.get(record["url"]).content
        assert hashlib.sha256(stream).hexdigest() == record["sha256"]
        assert np.array_equal(bmmv.decode(stream), pixels)
    assert len(nginx.get("/images").json()["items"]) == 30


def test_any_server_answers_at_once_for_what_another_added_or_deleted(stack):
    first, second = stack.start_server(BMMV_BROKER=""), stack.start_server(BMMV_BROKER="")
    for _ in range(2):
        record = first.upload(photo(0))
        paths = [f"/images/{record['id']}{suffix}" for suffix in ("", ".bmmv", ".jpg")]
        assert [second.client.get(path).status_code for path in paths] == [200] * 3
        assert second.records() == [record]
        first.client.delete(paths[0]).raise_for_status()
        assert [second.client.get(path).status_code for path in paths] == [404] * 3
        assert second.records() == []


def test_nginx_caches_slices_and_answers_as_the_origin_does(stack):
    server = stack.start_server(BMMV_BROKER="")
    nginx = stack.start_nginx([server], {"client_max_body_size 520m": "client_max_body_size 1m"})
    record = server.upload(photo(0, 1200, 800), lossless=True)
    url, size = record["url"], record["bytes"]
    assert size > 5 * SLICE

    thumbnail = {"Range": f"bytes=0-{record['scales']['8'] - 1}"}
    answers = [nginx.get(url, headers=thumbnail) for _ in range(20)]
    assert [answer.headers["X-Cache"] for answer in answers] == ["MISS"] + ["HIT"] * 19
    assert stream_requests(server) == 1
    assert SLICE <= server.metric("bmmv_stream_bytes_total") < 2 * SLICE
    assert server.metric("bmmv_store_read_bytes_total") <= 2 * SLICE

    etag = answers[0].headers["ETag"]
    spans = [
        "0-",
        "-100",
        f"{SLICE - 1}-{SLICE}",
        f"{size - 1}-{size + SLICE}",
        f"{size}-",
        f"{size + SLICE}-",
    ]
    requests = [("GET", url, {"Range": f"bytes={span}"}) for span in spans] + [
        ("GET", url, {}),
        ("HEAD", url, {}),
        ("GET", f"{url}?scale=4", {}),
        ("GET", f"{url}?scale=3", {}),
        ("GET", url, {"If-None-Match": etag}),
        ("GET", url, {"If-Range": etag, **thumbnail}),
        ("GET", url, {"If-Range": '"other"', **thumbnail}),
        ("OPTIONS", url, {"Origin": "http://127.0.0.1", "Access-Control-Request-Method": "GET"}),
        ("GET", f"/images/{'0' * 32}.bmmv", {}),
        ("GET", f"/images/{record['id']}.jpg?scale=8", {}),
    ]
    for method, path, headers in requests * 2:
        cached, direct = (client.request(method, path, headers=headers) for client in (nginx, server.client))
        assert cached.status_code == direct.status_code, (method, path, headers)
        assert cached.headers.get("Content-Range") == direct.headers.get("Content-Range")
        if direct.status_code != 416:
            assert cached.content == direct.content
            for name in ("ETag", "Cache-Control", "Access-Control-Allow-Origin"):
                assert cached.headers.get(name) == direct.headers.get(name), (name, method, path, headers)

    assert nginx.post("/images", content=bytes(2**20 + 1)).json()["status"] == 413
    server.kill()
    assert hashlib.sha256(nginx.get(url).content).hexdigest() == record["sha256"]
    down = nginx.get("/images")
    assert (down.status_code, down.json()["status"], down.headers["Retry-After"]) == (503, 503, "5")


def test_nginx_keeps_a_picture_by_revalidating(stack):
    server = stack.start_server(BMMV_BROKER="")
    nginx = stack.start_nginx([server], {"206 10m": "206 1s"})
    record = server.upload(photo(0))
    wait_until(lambda: nginx.get(record["url"]).headers["X-Cache"] == "REVALIDATED", 60)
    assert server.metric("bmmv_stream_bytes_total") == record["bytes"]
