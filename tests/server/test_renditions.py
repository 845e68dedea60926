"""One visitor's ordinary pictures must not hold up another's."""

import asyncio
import http.client
import io
import socket
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image

from bmmv.compare import psnr
from bmmv_ingest.processes.memory import Budget
from bmmv_server.delivery.queues import Queue
from tests.server.helpers import assert_problem
from tests.support.server import photo, picture_bytes, serve, wait_until

ABANDONED = 'bmmv_requests_total{method="GET",route="/images/{id}.webp",status="499"}'


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store"), env={"BMMV_MAX_MEMORY": "600MiB"}) as server:
        yield server, f"/images/{server.upload(picture_bytes(photo(0, 2400, 1600), 'BMP'))['id']}"


@pytest.mark.slow
def test_a_thumbnail_passes_large_work_which_is_dropped_when_its_visitors_leave(busy):
    server, url = busy
    process = psutil.Process(server.process.pid)
    before = set(process.children())
    visitors = [socket.create_connection(("127.0.0.1", server.port)) for _ in range(8)]
    for quality, visitor in enumerate(visitors, 1):
        visitor.sendall(f"GET {url}.webp?quality={quality} HTTP/1.1\r\nHost: a\r\n\r\n".encode())
    (renderer,) = wait_until(lambda: set(process.children()) - before)
    renderer.suspend()
    for suffix in ("jpg", "webp", "png", "avif"):
        assert server.client.get(f"{url}.{suffix}?width=121").status_code == 200
    for visitor in reversed(visitors):
        visitor.close()
    wait_until(lambda: server.metric(ABANDONED) == 8 and not renderer.is_running())
    assert server.client.get(f"{url}.jpg").status_code == 200
    assert server.metric("bmmv_renditions_total") == 5


def test_head_starts_no_work(busy):
    server, url = busy
    before = server.metric("bmmv_renditions_total")
    answer = server.client.head(f"{url}.png")
    assert (answer.status_code, answer.headers["Content-Type"]) == (200, "image/png")
    assert server.metric("bmmv_renditions_total") == before


def test_what_cannot_fit_the_memory_budget_is_refused(busy):
    server, url = busy
    assert_problem(server.client.get(f"{url}.webp?width=6000"), 422, "600 MB (BMMV_MAX_MEMORY)")


def test_an_urgent_share_passes_the_queue_into_the_reserve():
    async def scenario():
        budget, order = Budget(10, reserve=2), []

        async def job(name, amount, urgent=False):
            async with budget.share(amount, urgent=urgent):
                order.append(name)
                await asyncio.sleep(0.01)

        await asyncio.gather(job("large", 8), job("next", 2), job("thumbnail", 2, urgent=True))
        return order

    assert asyncio.run(scenario()) == ["large", "thumbnail", "next"]


@pytest.mark.parametrize("width", [1, 37, 160, 333, 640, 700])
def test_a_width_is_exact_and_as_good_as_a_resized_original(server, record, width):
    size = width, max(round(width * 3 / 4), 1)
    found = Image.open(io.BytesIO(server.client.get(f"/images/{record['id']}.png?width={width}").content))
    expected = Image.fromarray(photo(1, 640, 480)).resize(size, Image.Resampling.LANCZOS)
    assert found.size == size
    assert psnr(np.asarray(expected), np.asarray(found)) > (35 if width > 1 else 25)


@pytest.mark.parametrize("query", ["width=0", "width=a", "width=99999999", "width=9&scale=2"])
def test_a_width_that_cannot_be_had_is_refused(server, record, query):
    assert_problem(server.client.get(f"/images/{record['id']}.jpg?{query}"), 422)


@pytest.mark.slow
def test_a_pages_picture_passes_a_vast_enlargement(tmp_path):
    with serve(tmp_path) as server, socket.create_connection(("127.0.0.1", server.port)) as visitor:
        url, process = f"/images/{server.upload(photo(0))['id']}.avif", psutil.Process(server.process.pid)
        before = set(process.children())
        token = f"Authorization: Bearer {server.token}"
        visitor.sendall(f"GET {url}?width=4000 HTTP/1.1\r\nHost: a\r\n{token}\r\n\r\n".encode())
        (renderer,) = wait_until(lambda: set(process.children()) - before)
        renderer.suspend()
        try:
            assert server.client.get(f"{url}?width=1000").status_code == 200
        finally:
            renderer.kill()


def test_cheap_work_goes_first_but_not_for_ever():
    async def scenario():
        queue, order = Queue(1, timeout=1), []

        async def job(name, seconds):
            async with queue.turn(seconds):
                order.append(name)

        async with queue.turn(0):
            jobs = [asyncio.create_task(job("old", 0.002))]
            await asyncio.sleep(0.05)
            jobs += [asyncio.create_task(job(*one)) for one in [("dear", 9), ("gone", 0), ("cheap", 0.001)]]
            await asyncio.sleep(0)
            jobs[2].cancel()
        await asyncio.wait(jobs)
        return order, queue.length

    assert asyncio.run(scenario()) == (["old", "cheap", "dear"], 0)


@pytest.mark.slow
def test_stalled_readers_hold_no_rendition_in_memory_and_are_cut_off(tmp_path):
    env = {"BMMV_RENDITION_CACHE": "1MiB", "BMMV_UPLOAD_TIMEOUT": "3"}
    with serve(tmp_path, env=env) as server, ExitStack() as exits:
        url = f"/images/{server.upload(photo(0, 640, 480), lossless=True)['id']}.png?width=1400"
        process, whole = psutil.Process(server.process.pid), server.client.get(url).content

        def spooled():
            files = Path(f"/proc/{process.pid}/fd").iterdir()
            return [file for file in files if str(file.resolve()).startswith(str(tmp_path / "scratch"))]

        def stall():
            connection = exits.enter_context(closing(http.client.HTTPConnection("127.0.0.1", server.port)))
            connection.request("GET", url)
            response = connection.getresponse()
            wait_until(spooled, 20)
            return response

        assert len(whole) > 1 << 20
        assert stall().read() == whole
        wait_until(lambda: not spooled(), 20)
        response = stall()
        wait_until(lambda: not spooled(), 20)
        with pytest.raises((ConnectionError, http.client.IncompleteRead)):
            response.read()
