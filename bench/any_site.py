"""What the middleware and the proxy cost, as ratios: python -m bench.any_site FOLDER

pages: the middleware's time for a 100 KB page with 24 ready pictures, over selectolax's time to parse it.
proxy: the requests a second through `bmmv serve --site`, over those of a trivial ASGI app alone. Needs wrk.
"""

import asyncio
import re
import secrets
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from selectolax.lexbor import LexborHTMLParser
from starlette.responses import HTMLResponse, Response
from starlette.types import Message, Receive, Scope, Send

from bmmv_server import ProgressiveImages

from .common import memory_bytes, mirrored, parse_arguments, print_table, read_folder, saved

PICTURES, PAGE_BYTES = 24, 100_000
_ROUNDS, _DISTINCT_PAGES = 200, 1000
_ENCODING_SECONDS = 120
_WORDS = [
    "linen",
    "oak",
    "made",
    "by",
    "hand",
    "with",
    "care",
    "in",
    "small",
    "batches",
    "and",
    "sent",
    "free",
]


def shop_page(words_in_a_line: int) -> bytes:
    """The fewer words there are between its tags, the longer a page takes to parse."""
    head = "<!doctype html><html><head><title>Shop</title><link rel=stylesheet href=/a.css></head>"
    tiles = "".join(
        f'<div class="tile"><a href="/p/{n}"><img src="/media/{n}.jpg" width="300" alt="Item {n}"></a></div>'
        for n in range(PICTURES)
    )
    page, words = f'{head}<body><input type="hidden" name="token" value="TOKEN">{tiles}', cycle(_WORDS)
    while len(page) < PAGE_BYTES:
        text = " ".join(islice(words, words_in_a_line))
        page += f'<div class="row"><a href="/c/{len(page)}">More</a><p>{text} <span>9</span></p></div>'
    return page.encode()


class Shop:
    def __init__(self, photos: list[bytes]) -> None:
        self.photos, self.page = photos, b""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        number = re.search(r"\d+", scope["path"])
        answer = (
            Response(self.photos[int(number[0])], media_type="image/jpeg")
            if number
            else HTMLResponse(self.page)
        )
        await answer(scope, receive, send)


async def visit(app: ProgressiveImages) -> bytes:
    messages: list[Message] = []

    async def send(message: Message) -> None:
        messages.append(message)

    scope = {
        "type": "http",
        "method": "GET",
        "path": "/",
        "query_string": b"",
        "headers": [(b"host", b"shop.test")],
    }
    await app(scope, asyncio.Queue[Message]().get, send)
    return bytes(messages[-1]["body"])


async def pages(folder: Path, store: str) -> None:
    # The most detailed half, since a flat picture may be left as line art.
    found = sorted(read_folder(folder), key=lambda one: -len(saved(one, "JPEG")) / one.size)
    photos = islice(cycle(found[: (len(found) + 1) // 2]), PICTURES)
    shop = Shop([saved(mirrored(one, 1200 + n, 800), "JPEG", quality=90) for n, one in enumerate(photos)])
    app, rows = ProgressiveImages(shop, store=store, origin_ttl=3600), []
    shop.page = shop_page(5)
    async with asyncio.timeout(_ENCODING_SECONDS):
        while (await visit(app)).count(b" data-bmmv=") < PICTURES:
            await asyncio.sleep(0.5)

    def with_token(page: bytes) -> bytes:
        return page.replace(b"TOKEN", secrets.token_hex(16).encode())

    def with_text(page: bytes) -> bytes:
        return page.replace(b"<body>", b"<body>Hello, visitor %d" % secrets.randbits(32))

    variants: dict[str, Callable[[bytes], bytes]] = {
        "The same each time": bytes,
        "With a new token": with_token,
        "With new text": with_text,
    }
    for page in shop_page(5), shop_page(60):
        for name, vary in variants.items():
            ours, parsing = [], []
            for _ in range(_ROUNDS):
                shop.page, start = vary(page), time.process_time()
                LexborHTMLParser(shop.page)
                parsed = time.process_time()
                answer = await visit(app)
                ours.append(time.process_time() - parsed)
                parsing.append(parsed - start)
                assert answer.count(b" data-bmmv=") == PICTURES
            mine, theirs = statistics.median(ours) * 1e3, statistics.median(parsing) * 1e3
            rows.append([f"{page.count(b'<'):,}", name, mine, theirs, mine / theirs])
    print_table("A 100 KB page", ["Tags", "Page", "Middleware, ms", "selectolax, ms", "Ratio"], rows)
    sizes = []
    for _ in range(2):
        for _ in range(_DISTINCT_PAGES):
            shop.page = with_text(page)
            await visit(app)
        sizes.append(memory_bytes("VmRSS") >> 20)
    print(f"\nMB after {_DISTINCT_PAGES:,} distinct pages, and after as many more: {sizes[0]} and {sizes[1]}")
    await app.close()


async def trivial(scope: Scope, receive: Receive, send: Send) -> None:
    headers = [(b"content-type", b"text/plain"), (b"content-length", b"2")]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    await send({"type": "http.response.body", "body": b"ok"})


@contextmanager
def _server(*command: str | Path) -> Iterator[tuple[str, psutil.Process]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        assert process.stdout
        try:
            found = (re.search(r" (?:at|on) (http://[\d.:]+)", line) for line in process.stdout)
            yield next(filter(None, found))[1], psutil.Process(process.pid)
        finally:
            process.terminate()


def proxy(store: str) -> None:
    programs, rates = Path(sys.executable).parent, list[list[float]]()
    alone = ("bench.any_site:trivial", "--port=0", "--lifespan=off", "--no-access-log")
    with ExitStack() as stack:
        site = stack.enter_context(_server(sys.executable, "-m", "uvicorn", *alone))
        front = stack.enter_context(
            _server(programs / "bmmv", "serve", f"--site={site[0]}", "--port=0", f"--store={store}")
        )
        for url, process in (site, front) * 4:
            before = sum(process.cpu_times()[:2])
            report = subprocess.check_output(["wrk", "-t1", "-c32", "-d2s", url], text=True)
            assert "Non-2xx" not in report
            requests = int(re.findall(r"(\d+) requests in", report)[0])
            rates.append([requests / 2, requests / (sum(process.cpu_times()[:2]) - before)])
    rows = []
    for n, name in enumerate(["A second", "A second of the server's own CPU time"]):
        direct, through = (statistics.median(rate[n] for rate in rates[first::2]) for first in (2, 3))
        rows.append([name, round(direct), round(through), through / direct])
    print_table("Requests", ["In", "The app alone", "Through the proxy", "Ratio"], rows)


if __name__ == "__main__":
    arguments = parse_arguments(__doc__, ["pages", "proxy"])
    with TemporaryDirectory() as home:
        if "pages" in arguments.parts:
            asyncio.run(pages(arguments.folder, f"{home}/pages"))
        if "proxy" in arguments.parts:
            proxy(f"{home}/proxy")
