"""A picture under test, and the bytes that the browser client would ask of it."""

from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

from yarl import URL

import bmmv

from .client import CORRUPT, Failure

PHONE, DESKTOP = 640, 1280  # A picture's longer side on the screen, in pixels.
WIDEST_BRIDGE = 4096  # The most unwanted bytes that the browser client fetches to save a request.

Ranges = list[tuple[int, int]]


def _bridged(ranges: Ranges) -> Ranges:
    joined = ranges[:1]
    for start, end in ranges[1:]:
        near = 0 <= start - joined[-1][1] <= WIDEST_BRIDGE
        joined.append((joined.pop()[0] if near else start, end))
    return joined


class Rendition(NamedTuple):
    url: URL
    data: bytes

    @staticmethod
    def of(url: URL, data: bytes) -> "Rendition":
        try:
            bmmv.read_picture(data)
        except bmmv.BmmvError as error:
            raise Failure(CORRUPT, str(error)) from error
        return Rendition(url, data)

    def check(self, body: bytes) -> None:
        if body != self.data:
            raise Failure(CORRUPT, "the rendition has changed")


@dataclass
class Target:
    url: URL
    data: bytes
    header: "bmmv.Header"
    zooms: list[list[Ranges]] = field(default_factory=list)
    """For a few regions, the rounds of requests that take a phone from the whole picture to full size."""

    def bytes_for_width(self, width: float) -> int:
        return min(self.header.bytes_for_width(width), len(self.data))

    def bytes_to_fill(self, side: int) -> int:
        """The prefix that the browser client takes for a picture whose longer side shows so many pixels."""
        return self.bytes_for_width(self.header.width * side / max(self.header.width, self.header.height))

    def plan_zoom(self, random: Random) -> None:
        width, height = min(PHONE, self.header.width), min(PHONE, self.header.height)
        x, y = random.randint(0, self.header.width - width), random.randint(0, self.header.height - height)
        decoder = bmmv.Decoder(max_pixels=self.header.width * self.header.height)
        decoder.feed(self.data[: self.bytes_to_fill(PHONE)])
        rounds = []
        while wanted := decoder.missing(region=(x, y, width, height)):
            if any(end > len(self.data) for _, end in wanted):
                break
            rounds.append(_bridged(wanted))
            for start, end in rounds[-1]:
                decoder.feed(self.data[start:end], offset=start)
        self.zooms.append(rounds)
