"""Takes the bytes of a stream in any order, and draws what they hold."""

from contextlib import suppress

import numpy as np

from ..._base.errors import LimitError, OptionError, StreamError, TruncatedError
from ..._base.pixels import MAX_PIXELS, Pixels, Region
from ..._base.threads import runner
from ..._pictures.colour.spaces import Gamut, check_gamut
from ..._pictures.cutting import Cut, Fit, Sides
from ..._pictures.resizing import resized
from ..container.checksum import check
from ..container.header import MAX_HEADER_BYTES, Header, read_header
from ..container.index import Index
from ..container.layout import Layout
from ..container.spans import Spans, joined
from ..transform.alpha import reveal
from ..transform.colour import Output
from .framing import Framing, bytes_for_cut
from .lane_decoder import ArrivingLanes, PassingLanes
from .synthesis import Synthesis
from .view import View, plan_view, split_view

_REQUEST_BYTES = 600
"""What one more request costs in headers: a smaller gap between two ranges is fetched with them."""


class Decoder:
    """A picture that improves as it is fed. Feeding only files bytes away; `render` decodes what is new.

    `max_pixels` bounds each view, so a larger picture opens by regions and at reduced scales.
    """

    _lanes_type = ArrivingLanes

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
        self,
        scale: int = 1,
        region: Region | None = None,
        *,
        size: Sides | None = None,
        fit: Fit = "contain",
        best: bool = False,
    ) -> list[tuple[int, int]]:
        """The byte ranges, start to exclusive end, that a view still lacks, the most important first.

        Feed them and ask again until none is left: the header and the index each tell of more.
        With `best` they go on past the view's prefix, to the last byte that would change the view.
        """
        framing = Framing(scale, region, size, fit)
        if (header := self._header) is None:
            return self._held.gaps(0, MAX_HEADER_BYTES)
        cut = framing.cut((header.width, header.height), self._max_pixels)
        return self._missing(cut, header.length if best else bytes_for_cut(header, cut))

    def _missing(self, cut: Cut, limit: int) -> list[tuple[int, int]]:
        """Those within the first `limit` bytes."""
        header, view = self._open(), self._view(cut.scale, cut.region)
        prefix = self._held.gaps(0, limit)
        # Past its own prefix, most bytes are of levels that a reduced view does not show.
        is_sparse = self._is_partial(view) or (cut.scale > 1 and limit == header.length)
        if not (header._index_bytes and prefix and is_sparse):
            return prefix
        labels = self._index.learn(self._held, view.details, limit)
        if labels != []:
            return prefix if labels is None else joined(labels, _REQUEST_BYTES)
        places = {
            place for level, window in view.details.items() for place in self._layout.places(level, window)
        }
        pieces = (piece for place in places for piece in self._index.pieces(place))
        wanted = joined(
            ((label, min(end, limit)) for label, start, end in pieces if start < limit), _REQUEST_BYTES
        )
        if cut.scale == 1:
            wanted.append((header._index[1], limit))
        return [gap for start, end in wanted for gap in self._held.gaps(start, end)]

    def render(
        self,
        scale: int = 1,
        region: Region | None = None,
        *,
        size: Sides | None = None,
        fit: Fit = "contain",
        gamut: Gamut = "srgb",
    ) -> Pixels:
        """The best picture that the bytes so far give: HxW or HxWxC, uint8 or uint16.

        The arguments are those of `decode`. A file that has been fed whole is checked against its checksum.
        """
        check_gamut(gamut)
        header = self._open()
        cut = Framing(scale, region, size, fit).cut(
            picture := (header.width, header.height), self._max_pixels
        )
        return resized(self._render(cut.scale, cut.region, gamut), cut, picture)

    def _render(self, scale: int, region: Region | None, gamut: Output) -> Pixels:
        header = self._open()
        if self._checked_bytes != self._held.prefix:
            check(header, self._held.read, self._held.prefix)
            self._checked_bytes = self._held.prefix
        view = self._view(scale, region)
        self._index.learn(self._held, view.details, header.length)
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
            self._index = Index(header, self._layout)
            self._lanes = self._lanes_type(header, self._layout, self._held, self._index)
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


class OneViewDecoder(Decoder):
    """It takes less time and memory for its first view, and would decode much again for a second."""

    _lanes_type = PassingLanes
