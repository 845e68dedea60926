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
VISITOR_MIX = {"browser": 85.0, "viewer": 5.0, "zoomer": 5.0, "leaver": 5.0}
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
    insecure: bool = False
    har: str | None = None
    """The file of a recorded visit, which every visitor replays."""
    also_host: Sequence[str] = ()
    capacity: bool = False
    """Whether to search for the highest rate. `rate` is then the first to try."""
    visitors: Mapping[str, float] = field(default_factory=VISITOR_MIX.copy)
    links: Mapping[str, float] = field(default_factory=LINK_MIX.copy)


class Timetable(Iterator[float]):
    """The seconds at which visits are due, at a rate that climbs evenly through the ramp and then holds.

    It has every `step`th visit, from the one numbered `first`.
    """

    def __init__(self, rate: float, ramp: float, seconds: float, first: int = 0, step: int = 1) -> None:
        self._rate, self._ramp = rate, ramp
        numbers = range(first, math.ceil(rate * (seconds - ramp / 2)), step)
        self._numbers, self.left = iter(numbers), len(numbers)

    def __next__(self) -> float:
        at_full_rate = next(self._numbers) / self._rate
        self.left -= 1
        if at_full_rate < self._ramp / 2:
            return math.sqrt(2 * at_full_rate * self._ramp)
        return at_full_rate + self._ramp / 2
