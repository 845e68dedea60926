"""Which bytes of a remote stream to read, and when to draw them."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

from .. import _papers
from .._errors import OptionError
from .._picture import Pixels, Region
from .._stream.container.header import MAX_HEADER_BYTES, level_of
from .remote_file import NO_END, RemoteFile
from .steps import Io, Plan, Result

if TYPE_CHECKING:
    from .._stream.decoder import Decoder

Ranges = list[tuple[int, int]]
_FIRST_REFINEMENT_BYTES = 512


@dataclass(frozen=True)
class Wish:
    scale: int
    region: Region | None
    max_bytes: int | None
    max_pixels: int
    progress: Callable[[float], None] | None = None
    refining: bool = False
    """Whether pictures are wanted on the way: one each time that the bytes have doubled."""

    def __post_init__(self) -> None:
        level_of(self.scale)
        if self.max_bytes is not None and not (isinstance(self.max_bytes, Integral) and self.max_bytes > 0):
            raise OptionError(f"max_bytes must be a whole number above 0, not {self.max_bytes!r}")


def first_bytes(file: RemoteFile) -> Plan[tuple[bytes, int | None]]:
    """Enough for any header, and the file's size if the host tells it."""
    start = yield from file.read_all(0, MAX_HEADER_BYTES)
    yield Result((start, None if file.size == NO_END else file.size))


def pictures(file: RemoteFile, wish: Wish) -> Plan[Pixels]:
    budget = wish.max_bytes or NO_END
    start = yield from file.read_all(0, min(MAX_HEADER_BYTES, budget))
    plan = _paper_stream if start.startswith(_papers.MAGIC) else _stream
    yield from plan(file, wish, start, budget)


def _paper_stream(file: RemoteFile, wish: Wish, start: bytes, budget: int) -> Plan[Pixels]:
    from .._api import decode

    rest = yield from file.read_all(len(start), min(_papers.describe(start)["length"], budget))
    yield from file.confirm(start)
    yield Result(decode(start + rest, scale=wish.scale, region=wish.region, max_pixels=wish.max_pixels))


def _stream(file: RemoteFile, wish: Wish, start: bytes, budget: int) -> Plan[Pixels]:
    from .._stream.decoder import Decoder  # Not above: `first_bytes` must not wait for numba.

    decoder = Decoder(max_pixels=wish.max_pixels)
    decoder.feed(start)
    if decoder.header:
        wanted = yield from _choose_ranges(file, wish, decoder, len(start), budget - len(start))
        received, goal = len(start), len(start) + sum(end - position for position, end in wanted)
        next_picture = _FIRST_REFINEMENT_BYTES if wish.refining else NO_END
        for position, end in wanted:
            while piece := (yield from file.read(position, end, at_most=next_picture - received)):
                decoder.feed(piece, offset=position)
                position, received = position + len(piece), received + len(piece)
                if wish.progress:
                    wish.progress(received / goal)
                if received == next_picture < goal:
                    yield Result(decoder.render(wish.scale, wish.region))
                    next_picture *= 2
        yield from file.confirm(start)
    yield Result(decoder.render(wish.scale, wish.region))


def _choose_ranges(file: RemoteFile, wish: Wish, decoder: "Decoder", held: int, budget: int) -> Io[Ranges]:
    """A region's own ranges, found through the index, or else the prefix that its scale needs."""
    assert decoder.header
    wanted = decoder.missing(wish.scale, wish.region)
    if wanted and wanted[0][0] > held:
        ((start, end),) = wanted
        # A cut file has lost its index, and a small budget is better spent on the picture.
        if file.takes_ranges and file.size >= decoder.header.length and 2 * (end - start) <= budget:
            decoder.feed((yield from file.read_all(start, end)), offset=start)
            return _within(decoder.missing(wish.scale, wish.region), file.size, budget - (end - start))
        wanted = decoder.missing(wish.scale)
    return _within(wanted, file.size, budget)


def _within(ranges: Ranges, size: int, budget: int) -> Ranges:
    kept = []
    for start, end in ranges:
        if length := max(0, min(end, size, start + budget) - start):
            kept.append((start, start + length))
            budget -= length
    return kept
