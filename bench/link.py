"""A slow link on loopback: a TCP proxy whose connections share one rate and all pay one round trip.

Downloads take turns packet by packet, and a new connection costs a round trip, as TCP's handshake does.
Uploads are delayed but not limited. There is no loss, no slow start and no TLS.
"""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

_PACKET = 1460
# The event loop's timers run late; a busy link makes up for this much, so that its rate holds.
_TIMER_SLACK = 0.01


@dataclass
class Link:
    bytes_per_second: float
    round_trip: float
    target: int
    port: int = 0
    downloads: list[bytearray] = field(default_factory=list)
    """Everything that each connection has carried towards the client, headers included."""
    _turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    _free_at: float = 0

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    @property
    def bytes_carried(self) -> int:
        return sum(map(len, self.downloads))

    async def connect(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        with suppress(asyncio.CancelledError, OSError):
            await asyncio.sleep(self.round_trip)
            from_server, to_server = await asyncio.open_connection("127.0.0.1", self.target)
            self.downloads.append(bytearray())
            directions = [
                asyncio.create_task(self._carry(from_client, to_server, None)),
                asyncio.create_task(self._carry(from_server, to_client, self.downloads[-1])),
            ]
            try:
                await asyncio.wait(directions, return_when=asyncio.FIRST_COMPLETED)
            finally:
                for direction in directions:
                    direction.cancel()
                to_server.close()
        to_client.close()

    async def _carry(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, download: bytearray | None
    ) -> None:
        def deliver(packet: bytes) -> None:
            if not writer.is_closing():
                writer.write(packet)

        with suppress(OSError):
            while packet := await reader.read(_PACKET):
                if download is not None:
                    await self._take_turn(len(packet))
                    download += packet
                asyncio.get_running_loop().call_later(self.round_trip / 2, deliver, packet)
        await asyncio.sleep(self.round_trip / 2 + _TIMER_SLACK)

    async def _take_turn(self, size: int) -> None:
        async with self._turn:
            now = asyncio.get_running_loop().time()
            start = self._free_at if now - self._free_at < _TIMER_SLACK else now
            self._free_at = start + size / self.bytes_per_second
            await asyncio.sleep(self._free_at - now)


@contextmanager
def slow_link(url: str, kilobits: float, round_trip: float) -> Iterator[Link]:
    """Puts a link of `kilobits` a second and `round_trip` seconds in front of a server on loopback."""
    link = Link(kilobits * 125, round_trip, urlsplit(url).port or 80)
    listening, finished = threading.Event(), threading.Event()

    async def run() -> None:
        server = await asyncio.start_server(link.connect, "127.0.0.1", 0)
        link.port = server.sockets[0].getsockname()[1]
        listening.set()
        await asyncio.to_thread(finished.wait)
        server.close()

    thread = threading.Thread(target=lambda: asyncio.run(run()), daemon=True)
    thread.start()
    listening.wait()
    try:
        yield link
    finally:
        finished.set()
        thread.join()
