"""One visitor's ordinary pictures must not hold up another's."""

import asyncio
import io
import socket

import numpy as np
import psutil
import pytest
from PIL import Image

from bmmv.compare import psnr
from bmmv_common.processes.memory import Budget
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
    assert server.client.get(f"{url}.jpg?width=200").status_code == 200
    for visitor in reversed(visitors):
        visitor.close()
    wait_until(lambda: server.metric(ABANDONED) == 8 and not renderer.is_running())
    assert server.client.get(f"{url}.jpg").status_code == 200
    assert server.metric("bmmv_renditions_total") == 2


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
