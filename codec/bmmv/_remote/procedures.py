"""Which bytes of a remote stream to read, and when to draw them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from numbers import Integral
from typing import TYPE_CHECKING

from .._api.stream_files import is_papers
from .._base.errors import OptionError, StreamError
from .._base.pixels import Pixels
from .._pictures.colour.spaces import Gamut, check_gamut
from .._pictures.cutting import Cut
from .._stream.container.header import MAX_HEADER_BYTES, Header, read_header
from .._stream.decoding.framing import Framing, bytes_for_cut
from .identity import ChangedError
from .multipart import MOST_RANGES
from .remote_file import NO_END, RemoteFile
from .steps import Io, Procedure, Result

if TYPE_CHECKING:
    from .._stream.decoding.decoder import Decoder

Ranges = list[tuple[int, int]]
CONNECTIONS = 8
"""A region has dozens of small ranges: one after another, they would cost as many round trips."""
_FIRST_REFINEMENT_BYTES = 512
_BYTES_PER_PIXEL, _CONTAINED = 0.28, 2 / 3
"""What a detailed thumbnail takes, and how much of a square box a photograph fills."""
_FIRST_WINDOW = 14_000
"""TCP sends this much in its first round trip."""
_NEARLY = 0.75
"""The last quarter of a thumbnail's bytes gains about a decibel, which is not worth another round trip."""
_FEW_REQUESTS, _SPARE_SHARE = 3 * CONNECTIONS, 0.25
"""To come down to so few requests, gaps are fetched too, until they add this share to the bytes."""
_REQUEST_BYTES = 1 << 22
"""Ranges are put in one request only up to this many bytes, since it is not resumed."""
MOST_STARTS = 4
"""A file that changes during each of so many readings is given up."""


@dataclass(frozen=True)
class Wish:
    framing: Framing
    max_bytes: int | None
    max_pixels: int
    gamut: Gamut
    progress: Callable[[float], None] | None = None
    refining: bool = False
    """Whether pictures are wanted on the way: one each time that the bytes have doubled."""
    threads: int | None = None

    def __post_init__(self) -> None:
        check_gamut(self.gamut)
        if self.max_bytes is not None and not (isinstance(self.max_bytes, Integral) and self.max_bytes > 0):
            raise OptionError(f"max_bytes must be a whole number above 0, not {self.max_bytes!r}")

    @property
    def first_bytes(self) -> int:
        """What to ask for before the header is known. For a small size, most pictures need no more."""
        framing = self.framing
        if framing.size is None or framing.region:
            return MAX_HEADER_BYTES
        sides = [side for side in framing.size if side]
        pixels = sides[0] * sides[-1] * (1 if framing.fit == "cover" else _CONTAINED)
        return min(max(round(pixels * _BYTES_PER_PIXEL), MAX_HEADER_BYTES), _FIRST_WINDOW)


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
    start = yield from file.read_all(0, min(wish.first_bytes, budget))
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
    yield Result(decode(start + rest, **vars(wish.framing), max_pixels=wish.max_pixels, gamut=wish.gamut))


def _stream(file: RemoteFile, wish: Wish, start: bytes, budget: int) -> Procedure[Pixels]:
    from .._stream.decoding.decoder import Decoder  # Not above: `first_bytes` must not wait for numba.

    header, decoder = read_header(start), Decoder(max_pixels=wish.max_pixels, threads=wish.threads)
    cut = wish.framing.cut((header.width, header.height), wish.max_pixels)
    limit = _limit(header, cut, file, len(start))
    decoder.feed(start[:MAX_HEADER_BYTES])
    if len(start) >= limit:
        wanted: Ranges = []
    elif cut.region is None:
        decoder._missing(cut, limit)  # It refuses a view that is too large.
        wanted = _within([(len(start), limit)], file.size, budget - len(start))
    else:
        wanted = yield from _choose_ranges(file, wish, decoder, cut, limit, len(start), budget - len(start))
    canvas = _Canvas(decoder, wish, 0, len(start) + sum(end - first for first, end in wanted))
    yield from canvas.add(0, start)
    while len(wanted) > 1 and file.takes_ranges:
        pieces = yield from _read_some(file, wanted)
        for (position, _), piece in zip(wanted, pieces, strict=False):
            yield from canvas.add(position, piece)
        wanted = wanted[len(pieces) :]
    for position, end in wanted:
        while piece := (yield from file.read(position, end)):
            yield from canvas.add(position, piece)
            position += len(piece)
    yield from file.confirm()
    yield canvas.picture()


def _limit(header: Header, cut: Cut, file: RemoteFile, held: int) -> int:
    """The prefix within which the view's bytes lie."""
    limit = bytes_for_cut(header, cut)
    if cut.scale > 1:
        return held if held > MAX_HEADER_BYTES and held >= _NEARLY * limit else limit
    is_whole = limit == header.length and cut.region is None
    # A lossless file's sections end with its checksum.
    is_checked = is_whole and header.lossless and header.has_sections and file.size != NO_END
    return max(limit, file.size) if is_checked else limit


def _read_some(file: RemoteFile, ranges: Ranges, *, probing: bool = False) -> Io[list[bytes]]:
    """The first few of the ranges, in one round trip."""
    totals = accumulate(end - start for start, end in ranges[:MOST_RANGES])
    count = sum(total <= _REQUEST_BYTES for total in totals)
    if file.takes_many_ranges and count > 1:
        return (yield from file.read_in_one(ranges[:count]))
    return (yield from file.read_together(ranges[:CONNECTIONS], probing=probing))


@dataclass
class _Canvas:
    decoder: "Decoder"
    wish: Wish
    received: int
    goal: int
    next_picture: int = _FIRST_REFINEMENT_BYTES

    def picture(self) -> Result[Pixels]:
        return Result(self.decoder.render(**vars(self.wish.framing), gamut=self.wish.gamut))

    def add(self, position: int, piece: bytes) -> Procedure[Pixels]:
        """Draws at the same byte counts however the link happens to divide the bytes."""
        wish, end = self.wish, self.received + len(piece)
        while wish.refining and self.next_picture <= min(end, self.goal - 1):
            self.decoder.feed(piece[: self.next_picture - self.received], offset=position)
            yield self.picture()
            self.next_picture *= 2
        self.decoder.feed(piece, offset=position)
        self.received = end
        if wish.progress:
            wish.progress(end / self.goal)


def _choose_ranges(
    file: RemoteFile, wish: Wish, decoder: "Decoder", cut: Cut, limit: int, held: int, budget: int
) -> Io[Ranges]:
    """A region's own ranges after the `held` bytes, found through the index, or else the whole prefix."""
    header = decoder.header
    assert header
    (index, hidden), end_of_stream = header._index, header.length
    while (wanted := decoder._missing(cut, limit)) and (
        index <= wanted[0][0] < hidden or wanted[0][0] >= end_of_stream
    ):
        # A file that has lost its sections, and so its pages, still has the whole index.
        labels = wanted if wanted[-1][1] <= file.size else [header._index]
        # A cut file has lost its index, and a small budget is better spent on the picture.
        if not file.takes_ranges or file.size < end_of_stream or 2 * _total(labels) > budget:
            return _within([(held, limit)], file.size, budget)
        # Refinements are drawn as the ranges come, which they would not in one answer.
        parts = yield from _read_some(file, labels, probing=not wish.refining)
        for (start, end), part in zip(labels, parts, strict=False):
            decoder.feed(part, offset=start)
            budget -= end - start
            if len(part) < end - start:
                return _within([(held, limit)], file.size, budget)
    wanted = [(max(start, held), end) for start, end in wanted]
    return _within(wanted if file.takes_many_ranges or wish.max_bytes else _fewer(wanted), file.size, budget)


def _fewer(ranges: Ranges) -> Ranges:
    """Joins the ranges across their smallest gaps, for a host that needs a request for each."""
    gaps = sorted((start - end, start) for (_, end), (start, _) in pairwise(ranges))[
        : max(len(ranges) - _FEW_REQUESTS, 0)
    ]
    spare = accumulate(gap for gap, _ in gaps)
    bridged = {
        start for (_, start), added in zip(gaps, spare, strict=True) if added <= _SPARE_SHARE * _total(ranges)
    }
    joined: Ranges = []
    for start, end in ranges:
        joined.append((joined.pop()[0] if start in bridged else start, end))
    return joined


def _total(ranges: Ranges) -> int:
    return sum(end - start for start, end in ranges)


def _within(ranges: Ranges, size: int, budget: int) -> Ranges:
    kept = []
    for start, end in ranges:
        if length := max(0, min(end, size, start + budget) - start):
            kept.append((start, start + length))
            budget -= length
    return kept
