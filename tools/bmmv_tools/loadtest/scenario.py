"""What a run is asked to do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


class Link(NamedTuple):
    bytes_per_second: float
    round_trip: float


LINKS = {
    "2g": Link(400e3 / 8, 0.400),
    "3g": Link(1.6e6 / 8, 0.150),
    "4g": Link(9e6 / 8, 0.060),
    "cable": Link(50e6 / 8, 0.015),
    "unlimited": Link(math.inf, 0.0),
}
LINK_MIX = {"3g": 20.0, "4g": 45.0, "cable": 35.0}
VISITOR_MIX = {"browser": 50.0, "viewer": 25.0, "zoomer": 10.0, "leaver": 15.0}
VISITOR_KINDS = (*VISITOR_MIX, "iiif", "first", "rendition", "uploader")
UPLOADER_SHARE = 5.0
TIMINGS = {
    "response": "response headers",
    "first_picture": "first picture",
    "displayed": "displayed quality",
    "complete": "completion",
    "zoom": "zoomed region",
    "first_request": "first request",
    "upload": "upload encoded",
}


@dataclass(frozen=True)
class Scenario:
    url: str
    users: int
    seconds: float
    ramp: float
    rate: float | None = None
    think: float = 1.0
    timeout: float = 10.0
    pictures: int = 50
    seed: int = 0
    paths: str | None = None
    """The file that names the pictures, in place of the service's listing."""
    upload: Sequence[str] = ()
    """The files that uploaders send."""
    sign: bool = False
    visitors: Mapping[str, float] = field(default_factory=VISITOR_MIX.copy)
    links: Mapping[str, float] = field(default_factory=LINK_MIX.copy)


class Timetable(Iterator[float]):
    """The seconds at which visits are due, at a rate that climbs evenly through the ramp and then holds."""

    def __init__(self, rate: float, ramp: float, seconds: float) -> None:
        self._rate, self._ramp = rate, ramp
        self._taken = 0
        self.left = math.ceil(rate * (seconds - ramp / 2))

    def __next__(self) -> float:
        if not self.left:
            raise StopIteration
        at_full_rate = self._taken / self._rate
        self._taken += 1
        self.left -= 1
        if at_full_rate < self._ramp / 2:
            return math.sqrt(2 * at_full_rate * self._ramp)
        return at_full_rate + self._ramp / 2
