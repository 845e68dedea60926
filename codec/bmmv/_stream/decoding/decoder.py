"""Takes the bytes of a stream in any order, and draws what they hold."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from ..._base.errors import LimitError, OptionError, StreamError, TruncatedError
from ..._base.pixels import MAX_PIXELS, Pixels, Region
from ..._base.threads import runner
from ..._pictures.colour.spaces import Gamut, check_gamut
from ..container.checksum import check
from ..container.header import MAX_HEADER_BYTES, Header, read_header
from ..container.layout import Layout
from ..container.pages import PagedIndex
from ..container.pieces import Directory
from ..container.spans import Spans
from ..transform.alpha import reveal
from ..transform.colour import Output
from .lane_decoder import ArrivingLanes
from .synthesis import Synthesis
from .view import View, plan_view, split_view

_INDEX_WORTH = 4
"""The index is fetched only if the prefix that it spares is this many times its size."""
_PAGES_BYTES = 8192
"""About what a view reads of an index that has pages."""
_REQUEST_BYTES = 600
"""What one more request costs in headers: a smaller gap between two ranges is fetched with them."""


def _joined(ranges: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for start, end in sorted(ranges):
        joined.append((joined.pop()[0] if joined and start - joined[-1][1] <= _REQUEST_BYTES else start, end))
    return joined


class Decoder:
    """A picture that improves as it is fed. Feeding only files bytes away; `render` decodes what is new.

    `max_pixels` bounds each view, so a larger picture opens by regions and at reduced scales.
    """

    def __init__(self, *, max_pixels: int = MAX_PIXELS, threads: int | None = None) -> None:
        self._max_pixels, self._threads = max_pixels, threads
        self._held = Spans()
        self._header: Header | None = None
        self._hidden: Decoder | None = None
        self._checked_bytes = 0

    @property
    def header(self) -> Header | None:
        """None until enough bytes have been fed."""
        return self._header

    def feed(self, data: bytes, offset: int | None = None) -> None:
        """Adds bytes of the file at `offset`; by default, right after those held from its start."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise OptionError(f"a stream must be bytes, not {type(data).__name__}")
        if offset is not None and offset < 0:
            raise OptionError(f"offset must not be negative, not {offset}")
        self._held.add(self._held.prefix if offset is None else offset, data)
        with suppress(TruncatedError):
            self._open()

    def missing(
        self, scale: int = 1, region: Region | None = None, *, best: bool = False
    ) -> list[tuple[int, int]]:
        """The byte ranges, start to exclusive end, that a view still lacks, the most important first.

        Feed them and ask again until none is left: the header and the index each tell of more.
        With `best` they go on past the scale's prefix, to the last byte that would change the view.
        """
        if self._header is None:
            return self._held.gaps(0, MAX_HEADER_BYTES)
        header, directory = self._header, self._directory
        view, limit = self._view(scale, region), header.length if best else header.bytes_for(scale)
        prefix = self._held.gaps(0, limit)
        if not header._index_bytes or not prefix or not (self._is_partial(view) or (best and scale > 1)):
            return prefix
        directory.update(self._held)
        spared = sum(end - start for start, end in prefix)
        if not directory.complete and spared <= _INDEX_WORTH * min(header._index_bytes, _PAGES_BYTES):
            return prefix
        labels = [] if directory.complete else self._pages.locate(view.details, limit, directory)
        if labels:
            return _joined(labels)
        if labels is None:
            worthwhile = spared > _INDEX_WORTH * header._index_bytes
            return (worthwhile and self._held.gaps(*directory.index)) or prefix
        places = {
            place for level, window in view.details.items() for place in self._layout.places(level, window)
        }
        pieces = (piece for place in places for piece in directory.pieces.get(self._layout.number(place), ()))
        wanted = _joined((label, min(end, limit)) for label, start, end in pieces if start < limit)
        if scale == 1:
            wanted.append((directory.index[1], limit))
        return [gap for start, end in wanted for gap in self._held.gaps(start, end)]

    def render(self, scale: int = 1, region: Region | None = None, *, gamut: Gamut = "srgb") -> Pixels:
        """The best picture that the bytes so far give: HxW or HxWxC, uint8 or uint16.

        `scale` divides each side. `region` is X, Y, W, H in full-size pixels.
        `gamut="p3"` gives 8-bit Display P3. A file that has been fed whole is checked against its checksum.
        """
        check_gamut(gamut)
        return self._render(scale, region, gamut)

    def _render(self, scale: int, region: Region | None, gamut: Output) -> Pixels:
        header = self._open()
        if self._checked_bytes != self._held.prefix:
            check(header, self._held.read, self._held.prefix)
            self._checked_bytes = self._held.prefix
        view = self._view(scale, region)
        self._directory.update(self._held)
        if not self._directory.complete:
            self._pages.locate(view.details, header.length, self._directory)
        window = view.windows[view.base]
        with runner(self._threads, window.width * window.height) as run:
            parts = [
                Synthesis(self._lanes, part, gamut, run).pixels() for part in split_view(self._layout, view)
            ]
        pixels = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if scale == 1 and (hidden := self._open_hidden(header)):
            reveal(pixels, hidden._render(1, region, gamut).reshape(*pixels.shape[:2], -1))
        return pixels

    def _open(self) -> Header:
        if self._header is None:
            header = read_header(self._held.read(0, MAX_HEADER_BYTES))
            self._layout = Layout(header.width, header.height, header._coding.precinct)
            self._directory = Directory(header, self._layout.lanes)
            self._lanes = ArrivingLanes(header, self._layout, self._held, self._directory)
            self._pages = PagedIndex(header, self._layout, self._held)
            self._header = header
        return self._header

    def _view(self, scale: int, region: Region | None) -> View:
        view, picture = plan_view(self._layout, scale, region), self._layout.box(0)
        window = view.windows[view.base]
        if window.width * window.height > self._max_pixels:
            part = "" if window == picture else f", and this view needs {window.width}x{window.height}"
            raise LimitError(
                f"the stream claims {picture.width}x{picture.height} pixels{part}, "
                f"over the limit of {self._max_pixels:,}: ask for a smaller region or scale"
            )
        return view

    def _is_partial(self, view: View) -> bool:
        """Whether the view leaves out enough of the picture to be worth many small ranges."""
        level = view.base + 1
        touched = len(list(self._layout.places(level, view.windows[level]))) if level in view.windows else 1
        return 3 * touched <= 2 * self._layout.count(level)

    def _open_hidden(self, header: Header) -> "Decoder | None":
        """The stream of what alpha hides, once all of it is here."""
        start = header.length - header._hidden_bytes
        if self._hidden is None and header._hidden_bytes and not self._held.gaps(start, header.length):
            data = self._held.read(start, header.length)
            inner = read_header(data)
            if (inner.width, inner.height, inner.channels + 1, inner.depth) != (
                header.width,
                header.height,
                header.channels,
                header.depth,
            ):
                raise StreamError("damaged stream: the colours under its alpha do not match the picture")
            self._hidden = Decoder(max_pixels=self._max_pixels, threads=self._threads)
            self._hidden.feed(data)
        return self._hidden
