import asyncio
import contextlib
import select
import socket
import struct
import time
import zlib

import psutil
import pytest

from bmmv_ingest.processes.memory import Budget
from tests.server.helpers import (
    answer_on,
    assert_only_pictures,
    assert_problem,
    assert_whole,
    begin_upload,
    files_in,
    frozen_encoders,
    outcome_of,
    post_later,
)
from tests.support.server import photo, picture_bytes, serve, wait_until

LIMITS = {
    "BMMV_MAX_BYTES": "1MiB",
    "BMMV_MAX_PIXELS": "4000000",
    "BMMV_MAX_MEMORY": "30MiB",
    "BMMV_MAX_WAITING": "2",
    "BMMV_MAX_RENDITION_PIXELS": "100000",
    "BMMV_STREAM_CACHE": "150KiB",
    "BMMV_RENDITION_CACHE": "40KiB",
    "BMMV_UPLOAD_TIMEOUT": "2",
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("limited")


@pytest.fixture(scope="module")
def limited(store):
    with serve(store, env=LIMITS) as running:
        yield running


def claiming(width, height):
    """A small PNG whose header claims a size."""
    data = bytearray(picture_bytes(photo()))
    data[16:24] = struct.pack(">II", width, height)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    return bytes(data)


def test_a_declared_length_past_the_limit_is_refused_before_the_body(server):
    with begin_upload(server, f"Content-Length: {513 << 20}") as connection:
        response, body = answer_on(connection)
    assert response.status == 413
    assert "512 MB" in body["detail"]


def test_a_chunked_body_is_refused_as_it_passes_the_limit(limited, store):
    with begin_upload(limited, "Transfer-Encoding: chunked") as connection:
        connection.sendall((b"10000\r\n" + bytes(0x10000) + b"\r\n") * 17)
        response, body = answer_on(connection)
    assert response.status == 413
    assert "1 MB (BMMV_MAX_BYTES)" in body["detail"]
    assert files_in(store / "scratch") == []


def test_a_forms_own_bytes_do_not_count_against_the_file(limited):
    padded = picture_bytes(photo(), "JPEG").ljust(1 << 20, b"\0")
    assert limited.upload(padded)["width"] == 96
    assert_problem(limited.client.post("/images", files={"file": padded + b"\0"}), 413, "BMMV_MAX_BYTES")


def test_a_bomb_is_refused_from_its_header(server, limited):
    jobs = server.metric("bmmv_jobs_total")
    assert_problem(
        server.client.post("/images", content=claiming(20000, 20000)), 413, "250", "BMMV_MAX_PIXELS"
    )
    assert server.metric("bmmv_jobs_total") == jobs
    assert_problem(limited.client.post("/images", content=claiming(2001, 2000)), 413, "BMMV_MAX_PIXELS")
    assert_problem(
        limited.client.post("/images", content=claiming(2000, 2000)), 413, "30 MB (BMMV_MAX_MEMORY)"
    )


@pytest.mark.parametrize("drip", [b"", b"x"], ids=["silent", "dripping"])
def test_a_stalled_upload_times_out(limited, store, drip):
    with begin_upload(limited, "Content-Length: 100000") as connection:
        while not select.select([connection], [], [], 0.3)[0]:
            connection.sendall(drip)
        response, body = answer_on(connection)
    assert response.status == 408
    assert "BMMV_UPLOAD_TIMEOUT" in body["detail"]
    assert files_in(store / "scratch") == []


@pytest.mark.parametrize("start", [b"", b"POST /images HTTP/1.1\r\nHost: loc"], ids=["nothing", "half"])
def test_headers_that_never_end_time_out(limited, start):
    with socket.create_connection(("127.0.0.1", limited.port), 60) as connection:
        connection.sendall(start)
        assert connection.recv(1) == b""


@pytest.mark.parametrize("drips", [1, 1000], ids=["stalling", "dripping"])
def test_a_refused_upload_does_not_keep_its_connection(limited, drips):
    with socket.create_connection(("127.0.0.1", limited.port), 60) as connection:
        connection.sendall(b"POST /images HTTP/1.1\r\nHost: a\r\nContent-Length: 100000\r\n\r\n")
        assert answer_on(connection)[0].status == 401
        deadline = time.monotonic() + 30
        with contextlib.suppress(ConnectionError):
            while not select.select([connection], [], [], 0.3)[0]:
                assert time.monotonic() < deadline
                connection.sendall(b"x" * ((drips := drips - 1) >= 0))
            assert connection.recv(1) == b""


def test_a_full_queue_refuses_before_the_body_and_ranges_go_on(limited):
    record = limited.upload(photo(1))
    encoders = frozen_encoders(limited)
    try:
        jobs = [post_later(limited, picture_bytes(photo(seed))) for seed in (2, 3)]
        with begin_upload(limited, "Content-Length: 1000") as connection:
            response, body = answer_on(connection)
        assert_whole(limited, record)
    finally:
        for encoder in encoders:
            encoder.resume()
    assert (response.status, response.getheader("Retry-After")) == (429, "5")
    assert "BMMV_MAX_WAITING" in body["detail"]
    assert [outcome_of(limited, job)["state"] for job in jobs] == ["done", "done"]
    assert limited.upload(photo(4))


def test_the_caches_stay_within_their_bounds(limited):
    record = limited.upload(photo(5, 640, 480), lossless=True)
    assert record["bytes"] > 150 << 10
    assert_whole(limited, record)
    assert 0 < limited.metric('bmmv_cache_bytes{cache="streams"}') <= 150 << 10
    url = f"/images/{record['id']}.jpg"
    made = sum(len(limited.client.get(f"{url}?scale=2&quality={q}").content) for q in range(88, 96))
    assert 0 < limited.metric('bmmv_cache_bytes{cache="renditions"}') <= 40 << 10 < made
    assert_problem(limited.client.get(url), 422, "BMMV_MAX_RENDITION_PIXELS", "scale=2")


@pytest.mark.slow
def test_a_crash_takes_only_its_own_job(tmp_path):
    with serve(tmp_path) as server:
        (encoder,) = frozen_encoders(server)
        doomed, next_in_line = (post_later(server, picture_bytes(photo(seed))) for seed in (1, 2))
        encoder.kill()
        assert "crashed" in outcome_of(server, doomed)["error"]["detail"]
        assert_whole(server, outcome_of(server, next_in_line)["record"])
        assert server.upload(photo(1))


@pytest.mark.slow
def test_a_killed_server_takes_its_encoders_with_it(tmp_path):
    with serve(tmp_path) as server:
        assert_problem(server.client.post("/images", content=picture_bytes(photo())[:4000]), 422)
        assert_only_pictures(tmp_path, 0)
        (encoder,) = psutil.Process(server.process.pid).children()
        server.kill()
        with contextlib.suppress(psutil.NoSuchProcess):
            wait_until(lambda: encoder.status() == psutil.STATUS_ZOMBIE, 60)


def test_a_reader_that_does_not_read_is_not_read_ahead_for(server):
    record = server.upload(photo(40, 640, 480), lossless=True)
    sent, requests = server.metric("bmmv_stream_bytes_total"), 100
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        connection.sendall(f"GET {record['url']} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * requests)
        readings = []
        wait_until(
            lambda: (
                readings.append(server.metric("bmmv_stream_bytes_total"))
                or readings[-5:] == readings[-1:] * 5
            )
        )
    assert 0 < readings[-1] - sent < record["bytes"] * requests / 2


def test_running_jobs_share_a_memory_budget_in_order_of_arrival():
    budget, running, seen = Budget(10), {}, []

    async def job(name, amount):
        async with budget.share(amount):
            running[name] = amount
            await asyncio.sleep(0.01)
            seen.append("".join(running))
            del running[name]

    async def all_jobs():
        await asyncio.gather(job("a", 4), job("b", 4), job("c", 9), job("d", 2), job("e", 50))

    asyncio.run(all_jobs())
    assert seen == ["ab", "b", "c", "d", "e"]


@pytest.mark.slow
def test_corrupt_uploads_do_not_make_the_server_grow(tmp_path):
    """imagecodecs leaks the pixels of each PNG that it fails on: 12 MB here."""
    good = picture_bytes(photo(0, 20, 20).repeat(100, 0).repeat(100, 1))
    corrupt = good[:-200] + bytes(100) + good[-100:]
    with serve(tmp_path) as server:
        process, sizes = psutil.Process(server.process.pid), []
        server.wait_until_idle()
        for number in range(16):
            assert_problem(server.client.post("/images", content=corrupt + bytes(number)), 422)
            sizes.append(sum(one.memory_info().rss for one in [process, *process.children()]))
    assert max(sizes) - sizes[0] < 60 << 20
