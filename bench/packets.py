"""A link that carries the kernel's own TCP, packet by packet, so that it can lose them and drop out.

It lives in a network namespace of its own, where a TUN device turns each packet for FAR round and hands it
to NEAR. It needs Linux, iproute2, and root or user namespaces.
"""

import asyncio
import fcntl
import multiprocessing
import os
import random
import struct
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import urlsplit

NEAR, FAR = "10.9.0.1", "10.9.0.2"
_DEVICE, _ISOLATED = "slow", "BMMV_BENCH_ISOLATED"
_TUNSETIFF, _BARE_IP_PACKETS = 0x400454CA, 0x1001
_QUEUE_SECONDS = 1
_HANDSHAKE_PACKETS = 12
"""These are never lost, since that would add whole seconds to one entrant before its clock has started."""


class Conditions(NamedTuple):
    kilobits: int
    round_trip: float
    loss: float = 0
    """The share of packets that is lost, in each direction."""
    dead_seconds: float = 0
    period: float = 1
    """Nothing gets through for the last `dead_seconds` of each period."""


@dataclass
class PacketLink:
    url: str
    _carried: Any

    @property
    def bytes_carried(self) -> int:
        return int(self._carried.value)


def isolate() -> None:
    """Starts this program again in a new network namespace, unless it is in one."""
    if not is_isolated():
        as_root = ["--map-root-user"] * bool(os.geteuid())
        os.execvpe("unshare", ["unshare", "--net", *as_root, *sys.orig_argv], os.environ | {_ISOLATED: "1"})
    device = f"tuntap add mode tun {_DEVICE}", f"address add {NEAR} peer {FAR} dev {_DEVICE}"
    for command in "link set lo up", *device, f"link set {_DEVICE} up":
        subprocess.run(["ip", *command.split()], check=True)


def is_isolated() -> bool:
    return _ISOLATED in os.environ


def _carry(conditions: Conditions, port: int, carried: Any, ready: Any) -> None:
    loop, device, luck = asyncio.new_event_loop(), os.open("/dev/net/tun", os.O_RDWR), random.Random()
    fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH", _DEVICE.encode(), _BARE_IP_PACKETS))
    free_at, count, start = {True: 0.0, False: 0.0}, 0, 0.0

    def turn_round() -> None:
        nonlocal count, start
        packet, now = os.read(device, 2048), loop.time()
        if packet[0] != 0x45 or port not in (ports := struct.unpack_from(">HH", packet, 20)):
            return
        count, start, downwards = count + 1, start or now, ports[0] == port
        if free_at[downwards] > now + _QUEUE_SECONDS:
            return
        sent = free_at[downwards] = max(free_at[downwards], now) + len(packet) / (125 * conditions.kilobits)
        carried.value += len(packet) * downwards
        is_dead = (sent - start) % conditions.period > conditions.period - conditions.dead_seconds
        if is_dead or (count > _HANDSHAKE_PACKETS and luck.random() < conditions.loss):
            return
        # Checksums are sums, so they still hold when the two addresses change places.
        turned = packet[:12] + packet[16:20] + packet[12:16] + packet[20:]
        loop.call_at(sent + conditions.round_trip / 2, os.write, device, turned)

    loop.add_reader(device, turn_round)
    ready.set()
    loop.run_forever()


@contextmanager
def packet_link(url: str, conditions: Conditions) -> Iterator[PacketLink]:
    """Puts the link in front of a server that listens on NEAR too."""
    # The kernel would remember how the last connection fared.
    subprocess.run(["ip", "tcp_metrics", "flush"], capture_output=True)
    forks, parts = multiprocessing.get_context("fork"), urlsplit(url)
    carried, ready = forks.Value("q"), forks.Event()
    process = forks.Process(target=_carry, args=(conditions, parts.port, carried, ready), daemon=True)
    process.start()
    ready.wait()
    try:
        yield PacketLink(f"{parts.scheme}://{FAR}:{parts.port}", carried)
    finally:
        process.kill()
        process.join()
