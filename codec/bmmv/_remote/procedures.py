"""Which bytes of a remote stream to read, and when to draw them."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING

from .._api.stream_files import is_papers
from .._base.errors import OptionError, StreamError
from .._base.pixels import Pixels, Region
from .._pictures.colour.spaces import Gamut, check_gamut
from .._stream.container.header import MAX_HEADER_BYTES, level_of
from .identity import ChangedError
from .remote_file import NO_END, RemoteFile
from .steps import Io, Procedure, Result

if TYPE_CHECKING:
    from .._stream.decoding.decoder import Decoder

Ranges = list[tuple[int, int]]
CONNECTIONS = 8
"""A region has dozens of small ranges: one after another, they would cost as many round trips."""
_FIRST_REFINEMENT_BYTES = 512
MOST_STARTS = 4
"""A file that changes during each of so many readings is given up."""


@dataclass(frozen=True)
class Wish:
    scale: int
    region: Region | None
    max_bytes: int | None
    max_pixels: int
    gamut: Gamut
    progress: Callable[[float], None] | None = None
    refining: bool = False
    """Whether pictures are wanted on the way: one each time that the bytes have doubled."""

    def __post_init__(self) -> None:
        level_of(self.scale)
        check_gamut(self.gamut)
        if self.max_bytes is not None and not (isinstance(self.max_bytes, Integral) and self.max_bytes > 0):
            raise OptionError(f"max_bytes must be a whole number above 0, not {self.max_bytes!r}")


def first_bytes(file: RemoteFile) -> Procedure[tuple[bytes, int | None]]:
    """Enough for any header, and the file's size if the host tells it."""
    start = yield from file.read_all(0, MAX_HEADER_BYTES)
    yield Result((start, None if file.size == NO_END else file.size))


def pictures(file: RemoteFile, wish: Wish) -> Procedure[Pixels]:
    for _ in range(MOST_STARTS - 1):
        try:
            return (yield from _pictures_of_one_file(file, wish))
        except ChangedError:
            file.start_over()
    yield from _pictures_of_one_file(file, wish)


def _pictures_of_one_file(file: RemoteFile, wish: Wish) -> Procedure[Pixels]:
    budget = wish.max_bytes or NO_END
    start = yield from file.read_all(0, min(MAX_HEADER_BYTES, budget))
    procedure = _paper_stream if is_papers(start) else _stream
    try:
        yield from procedure(file, wish, start, budget)
    except StreamError:
        yield from file.confirm()  # The bytes of two files look like one that is damaged.
        raise


def _paper_stream(file: RemoteFile, wish: Wish, start: bytes, budget: int) -> Procedure[Pixels]:
    from .. import _papers
    from .._api.decoding import decode

    rest = yield from file.read_all(len(start), min(_papers.describe(start)["length"], budget))
    yield from file.confirm()
    yield Result(
        decode(
            start + rest, scale=wish.scale, region=wish.region, max_pixels=wish.max_pixels, gamut=wish.gamut
        )
    )


def _stream(file: RemoteFile, wish: Wish, start: bytes, budget: int) -> Procedure[Pixels]:
    from .._stream.decoding.decoder import Decoder  # Not above: `first_bytes` must not wait for numba.

    decoder = Decoder(max_pixels=wish.max_pixels)
    decoder.feed(start)
    if decoder.header:
        wanted = yield from _choose_ranges(file, wish, decoder, budget - len(start))
        canvas = _Canvas(decoder, wish, len(start), len(start) + sum(end - first for first, end in wanted))
        while len(wanted) > 1 and file.takes_ranges:
            batch, wanted = wanted[:CONNECTIONS], wanted[CONNECTIONS:]
            for (position, _), piece in zip(batch, (yield from file.read_together(batch)), strict=True):
                yield from canvas.add(position, piece)
        for position, end in wanted:
            while piece := (yield from file.read(position, end)):
                yield from canvas.add(position, piece)
                position += len(piece)
        yield from file.confirm()
    yield Result(decoder.render(wish.scale, wish.region, gamut=wish.gamut))


@dataclass
class _Canvas:
    decoder: "Decoder"
    wish: Wish
    received: int
    goal: int
    next_picture: int = _FIRST_REFINEMENT_BYTES

    def add(self, position: int, piece: bytes) -> Procedure[Pixels]:
        """Draws at the same byte counts however the link happens to divide the bytes."""
        wish, end = self.wish, self.received + len(piece)
        while wish.refining and self.next_picture <= min(end, self.goal - 1):
            self.decoder.feed(piece[: self.next_picture - self.received], offset=position)
            yield Result(self.decoder.render(wish.scale, wish.region, gamut=wish.gamut))
            self.next_picture *= 2
        self.decoder.feed(piece, offset=position)
        self.received = end
        if wish.progress:
            wish.progress(end / self.goal)


def _choose_ranges(file: RemoteFile, wish: Wish, decoder: "Decoder", budget: int) -> Io[Ranges]:
    """A region's own ranges, found through the index, or else the prefix that its scale needs."""
    header = decoder.header
    assert header
    (index, hidden), end_of_stream = header._index, header.length
    while wanted := decoder.missing(wish.scale, wish.region):
        if wanted[0][0] < index or hidden <= wanted[0][0] < end_of_stream:
            break
        # A file that has lost its sections, and so its pages, still has the whole index.
        batch = wanted[:CONNECTIONS] if wanted[-1][1] <= file.size else [header._index]
        size = sum(end - start for start, end in batch)
        # A cut file has lost its index, and a small budget is better spent on the picture.
        if not file.takes_ranges or file.size < end_of_stream or 2 * size > budget:
            return _within(decoder.missing(wish.scale), file.size, budget)
        parts = yield from file.read_together(batch)
        for (start, _), part in zip(batch, parts, strict=True):
            decoder.feed(part, offset=start)
        budget -= size
        if sum(map(len, parts)) < size:
            return _within(decoder.missing(wish.scale), file.size, budget)
    return _within(wanted, file.size, budget)


def _within(ranges: Ranges, size: int, budget: int) -> Ranges:
    kept = []
    for start, end in ranges:
        if length := max(0, min(end, size, start + budget) - start):
            kept.append((start, start + length))
            budget -= length
    return kept
