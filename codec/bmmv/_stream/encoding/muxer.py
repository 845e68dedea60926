"""Joins header, pieces and index into a file of at most a given size."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

from ..._base.errors import OptionError
from ..container.checksum import CHECKSUM_BYTES, with_checksum
from ..container.header import Header, read_header, write_header
from ..container.layout import Layout
from ..container.pages import SECTION, Page, write_pages
from ..container.pieces import write_labels
from ..container.sections import NewSection
from .lane_encoder import CodedLane
from .ordering import Plan, Round, Schedule
from .priorities import ScaleTargets
from .spatial import LARGE_PIXELS, Places
from .spool import Spool

INDEXED_PIXELS = 1_000_000
"""In smaller pictures a region touches too many of the lanes for an index to pay."""
_QUALITY_STEP_DB = 1.0


Qualities = tuple[tuple[int, float], ...]
"""Lengths of some prefixes, each with an estimate of its PSNR in dB at full size."""


class Muxed(NamedTuple):
    """A file whose pieces are still in the spool."""

    header: Header
    pieces: list[tuple[bytes, int, int]]
    """A label, and the offset and length in the spool of the bytes that follow it."""
    hidden: "Muxed | None"
    qualities: Qualities
    sections: tuple[NewSection, ...] = ()
    """The header must say that it `has_sections`."""
    has_checksum: bool = False
    """That is one more section, after those."""

    @property
    def length(self) -> int:
        return (
            self.header.length
            + sum(section.length for section in self.sections)
            + CHECKSUM_BYTES * self.has_checksum
        )

    def parts(self, spool: Spool) -> Iterator[bytes]:
        return with_checksum(self._parts(spool)) if self.has_checksum else self._parts(spool)

    def _parts(self, spool: Spool) -> Iterator[bytes]:
        yield write_header(self.header)
        for label, offset, length in self.pieces:
            yield label + spool.read(offset, length)
        if self.header._index_bytes:
            yield b"".join(label for label, _, _ in self.pieces)
        if self.hidden:
            yield from self.hidden.parts(spool)
        for section in self.sections:
            yield from section.written()


def mux(
    header: Header, lanes: list[CodedLane], scales: ScaleTargets, budget: int | None, hidden: Muxed | None
) -> Muxed:
    schedule, layout = Schedule.of(lanes), Layout(header.width, header.height, header._coding.precinct)
    total = schedule.total if budget is None else min(schedule.total, budget)
    while True:
        if header.width * header.height > LARGE_PIXELS:
            plan = schedule.by_place(total, scales.priorities, layout)
        else:
            plan = schedule.by_gain(total, scales.priorities)
        muxed = _lay_out(header, layout, lanes, plan, hidden)
        length = muxed.length
        if budget is None or length <= budget:
            return muxed
        if total == 0:
            raise OptionError(f"{budget} bytes is too few: this picture's header alone takes {length}")
        total = max(0, total - (length - budget))


def _lay_out(
    header: Header, layout: Layout, lanes: list[CodedLane], plan: Plan, hidden: Muxed | None
) -> Muxed:
    rounds, scale_ends, page_ends = plan
    pieces: list[tuple[int, int, int]] = []
    counts: list[int] = []
    for pieces_of_round, *_ in rounds:
        for lane, start, end in pieces_of_round:
            # While only the root has anything to say, its rounds need no labels between them.
            joined = (
                len(pieces) == 1 and pieces[0][0] == lane and not (page_ends and len(counts) >= page_ends[0])
            )
            pieces[len(pieces) - joined :] = [(lane, 0 if joined else start, end)]
        counts.append(len(pieces))
    labels = write_labels(((lane, end - start) for lane, start, end in pieces), len(lanes))
    label_ends = [0, *accumulate(map(len, labels))]
    payloads = list(accumulate(sum(end - start for _, start, end in r.pieces) for r in rounds))
    ends = {0: 0} | {
        payload: payload + label_ends[count] for payload, count in zip(payloads, counts, strict=True)
    }
    piece_bytes = max(ends.values())
    head = write_header(
        replace(
            header,
            has_sections=header.has_sections or bool(page_ends),
            _piece_bytes=piece_bytes,
            _index_bytes=label_ends[-1] if header.width * header.height > INDEXED_PIXELS else 0,
            _hidden_bytes=hidden.header.length if hidden else 0,
            _scale_ends=tuple(ends.get(scale_end, piece_bytes) for scale_end in scale_ends),
        )
    )
    spooled = [
        (label, lanes[lane].offset + start, end - start)
        for label, (lane, start, end) in zip(labels, pieces, strict=True)
    ]
    lengths = [len(head) + ends[payload] for payload in payloads]
    muxed = Muxed(read_header(head), spooled, hidden, _qualities(header, lanes, rounds, lengths))
    if not page_ends:
        return muxed
    places, bounds = Places.of(layout), pairwise([0, *(counts[end - 1] for end in page_ends)])
    pages = (_page(pieces[first:end], label_ends[end] - label_ends[first], places) for first, end in bounds)
    return muxed._replace(sections=(NewSection.of(SECTION, write_pages(pages)),))


def _page(pieces: list[tuple[int, int, int]], label_bytes: int, places: Places) -> Page:
    numbers = [lane for lane, _, _ in pieces]
    (finest, coarsest), (left, right), (top, bottom) = (
        (int(column[numbers].min()), int(column[numbers].max())) for column in places
    )
    size = label_bytes + sum(end - start for _, start, end in pieces)
    return Page(
        size, label_bytes, numbers[-1], finest, coarsest, left, top, right - left + 1, bottom - top + 1
    )


def _qualities(header: Header, lanes: list[CodedLane], rounds: list[Round], lengths: list[int]) -> Qualities:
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
