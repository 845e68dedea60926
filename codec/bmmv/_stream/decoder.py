"""Takes the bytes of a stream in any order, and draws what they hold."""

from contextlib import suppress

from .._errors import LimitError, OptionError, StreamError, TruncatedError
from .._picture import MAX_PIXELS, Pixels, Region
from .container.header import MAX_HEADER_BYTES, Header, read_header
from .container.layout import Layout
from .container.pieces import Directory
from .container.spans import Spans
from .lane_decoder import LaneDecoder
from .synthesis import Synthesis
from .threads import runner
from .transform.alpha import reveal
from .view import View, plan_view

_INDEX_WORTH = 4
"""The index is fetched only if the prefix that it spares is this many times its size."""
_REQUEST_BYTES = 600
"""What one more request costs in headers: a smaller gap between two ranges is fetched with them."""


class Decoder:
    """A picture that improves as it is fed. Feeding only files bytes away; `render` decodes what is new."""

    def __init__(self, *, max_pixels: int = MAX_PIXELS, threads: int | None = None) -> None:
        self._max_pixels, self._threads = max_pixels, threads
        self._held = Spans()
        self._header: Header | None = None
        self._hidden: Decoder | None = None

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

    def missing(self, scale: int = 1, region: Region | None = None) -> list[tuple[int, int]]:
        """The byte ranges, start to exclusive end, that a view still lacks, the most important first.

        Feed them and ask again until none is left: the header and the index each tell of more.
        """
        if self._header is None:
            return self._held.gaps(0, MAX_HEADER_BYTES)
        header, directory = self._header, self._directory
        view, limit = plan_view(self._layout, scale, region), header.bytes_for(scale)
        prefix = self._held.gaps(0, limit)
        if not header._index_bytes or not prefix or not self._is_partial(view):
            return prefix
        directory.update(self._held)
        if not directory.complete:
            worthwhile = sum(end - start for start, end in prefix) > _INDEX_WORTH * header._index_bytes
            return (worthwhile and self._held.gaps(*directory.index)) or prefix
        places = {
            place for level, window in view.details.items() for place in self._layout.places(level, window)
        }
        pieces = (piece for place in places for piece in directory.pieces.get(self._layout.number(place), ()))
        wanted: list[tuple[int, int]] = []
        for label, _, end in sorted(piece for piece in pieces if piece.start < limit):
            start = wanted.pop()[0] if wanted and label - wanted[-1][1] <= _REQUEST_BYTES else label
            wanted.append((start, min(end, limit)))
        wanted.append((directory.index[1], limit))
        return [gap for start, end in wanted for gap in self._held.gaps(start, end)]

    def render(self, scale: int = 1, region: Region | None = None) -> Pixels:
        """The best picture that the bytes so far give: HxW or HxWxC, uint8 or uint16.

        `scale` divides each side. `region` is X, Y, W, H in full-size pixels.
        """
        header = self._open()
        view = plan_view(self._layout, scale, region)
        self._directory.update(self._held)
        window = view.windows[view.base]
        with runner(self._threads, window.width * window.height) as run:
            pixels = Synthesis(header, self._layout, self._lanes, view, run).pixels()
        if scale == 1 and (hidden := self._open_hidden(header)):
            reveal(pixels, hidden.render(region=region).reshape(*pixels.shape[:2], -1))
        return pixels

    def _open(self) -> Header:
        if self._header is None:
            header = read_header(self._held.read(0, MAX_HEADER_BYTES))
            if header.width * header.height > self._max_pixels:
                raise LimitError(
                    f"the stream claims {header.width}x{header.height} pixels, "
                    f"over the limit of {self._max_pixels:,}"
                )
            self._layout = Layout(header.width, header.height, header._coding.precinct)
            self._directory = Directory(header, self._layout.lanes)
            self._lanes = LaneDecoder(header, self._layout, self._held, self._directory)
            self._header = header
        return self._header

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
