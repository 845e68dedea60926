"""Turns the encoder's steps into a fraction that never runs backwards."""

from collections.abc import Callable
from threading import Lock

_SCANS_SHARE = 0.25
_LANES_SHARE = 0.72
"""What is left is for ordering and writing."""


class Progress:
    """`scans` is how often the picture is transformed before its lanes are coded."""

    def __init__(self, report: Callable[[float], None] | None, scans: int, lanes: int) -> None:
        self._report, self._scans, self._lanes = report, scans, lanes
        self._scanned = self._coded = 0.0
        self._lock = Lock()

    def scanned(self, share: float) -> None:
        self._advance(share / self._scans, 0)

    def coded_lane(self) -> None:
        self._advance(1, 1 / self._lanes)

    def _advance(self, scanned: float, coded: float) -> None:
        if self._report:
            with self._lock:
                self._scanned, self._coded = min(self._scanned + scanned, 1), min(self._coded + coded, 1)
                self._report(_SCANS_SHARE * self._scanned + _LANES_SHARE * self._coded)
