"""Joins header, pieces and index into a file of at most a given size."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from .._errors import OptionError
from .container.header import Header, write_header
from .container.pieces import write_labels
from .lane_encoder import CodedLane
from .ordering import Marks, Round, Schedule

INDEXED_PIXELS = 1_000_000
"""In smaller pictures a region touches too many of the lanes for an index to pay."""
_QUALITY_STEP_DB = 1.0


@dataclass(frozen=True)
class Encoded:
    data: bytes
    qualities: tuple[tuple[int, float], ...] = ()
    """Lengths of some prefixes, each with an estimate of its PSNR in dB at full size."""


def mux(header: Header, lanes: list[CodedLane], scales: Marks, budget: int | None, hidden: bytes) -> Encoded:
    schedule = Schedule(lanes, scales)
    marks = [schedule.bytes_above(priority) for priority in scales.priorities]
    total = schedule.total if budget is None else min(schedule.total, budget)
    while True:
        rounds = schedule.rounds(total, marks)
        encoded = _write(header, lanes, rounds, marks, hidden)
        if budget is None or len(encoded.data) <= budget:
            return encoded
        if total == 0:
            raise OptionError(
                f"{budget} bytes is too few: this picture's header alone takes {len(encoded.data)}"
            )
        total = max(0, total - (len(encoded.data) - budget))


def _write(
    header: Header, lanes: list[CodedLane], rounds: list[Round], marks: list[int], hidden: bytes
) -> Encoded:
    pieces: list[tuple[int, int, int]] = []
    counts = []
    for pieces_of_round, *_ in rounds:
        for lane, start, end in pieces_of_round:
            # While only the root has anything to say, its rounds need no labels between them.
            joined = len(pieces) == 1 and pieces[0][0] == lane
            pieces[len(pieces) - joined :] = [(lane, 0 if joined else start, end)]
        counts.append(len(pieces))
    labels = write_labels(((lane, end - start) for lane, start, end in pieces), len(lanes))
    label_ends = [0, *accumulate(map(len, labels))]
    payloads = list(accumulate(sum(end - start for _, start, end in r.pieces) for r in rounds))
    ends = {0: 0} | {
        payload: payload + label_ends[count] for payload, count in zip(payloads, counts, strict=True)
    }
    piece_bytes = max(ends.values())
    index = b"".join(labels) if header.width * header.height > INDEXED_PIXELS else b""
    head = write_header(
        replace(
            header,
            _piece_bytes=piece_bytes,
            _index_bytes=len(index),
            _hidden_bytes=len(hidden),
            _marks=tuple(ends.get(mark, piece_bytes) for mark in marks),
        )
    )
    parts: list[bytes | memoryview] = [head]
    for label, (lane, start, end) in zip(labels, pieces, strict=True):
        parts += label, memoryview(lanes[lane].data)[start:end]
    lengths = [len(head) + ends[payload] for payload in payloads]
    return Encoded(b"".join([*parts, index, hidden]), _qualities(header, lanes, rounds, lengths))


def _qualities(
    header: Header, lanes: list[CodedLane], rounds: list[Round], lengths: list[int]
) -> tuple[tuple[int, float], ...]:
    samples = header.width * header.height * header.channels
    energy = sum(lane.energy for lane in lanes)
    rounding = 1 / 12
    decibels = [
        10 * math.log10(((1 << header.depth) - 1) ** 2 / (max(energy - saved, 0) / samples + rounding))
        for saved in accumulate(r.error_saved for r in rounds)
    ]
    steps = [quality // _QUALITY_STEP_DB for quality in accumulate(decibels, max)]
    keep = [after > before for before, after in pairwise([-math.inf, *steps])]
    return tuple((n, round(q, 1)) for n, q, kept in zip(lengths, decibels, keep, strict=True) if kept)
