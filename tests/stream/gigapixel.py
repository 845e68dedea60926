"""A gray stream of 32,768 x 32,768 pixels that takes no time to make: any bytes are valid data for a lane."""

from functools import cache

import numpy as np

from bmmv._stream.container.header import Coding, Header, write_header
from bmmv._stream.container.layout import Layout
from bmmv._stream.container.pieces import write_labels

SIDE = 32_768
PRECINCT = 128
PIECE_BYTES = 300


def header_of(width, height, **fields):
    coding = Coding(PRECINCT, planes=1, steps=(72, 80, 88, 104))
    return write_header(Header(width, height, 1, 8, False, coding, **{"_scale_ends": (0,) * 8} | fields))


@cache
def gigapixel_stream():
    """Each scale, from 256 down to 1, adds a piece to every lane that it shows."""
    layout, random = Layout(SIDE, SIDE, PRECINCT), np.random.default_rng(19)
    shown = [1 + sum(map(layout.count, range(level + 1, layout.root_level))) for level in range(8, -1, -1)]
    lanes = [lane for count in shown for lane in range(count)]
    labels = write_labels(((lane, PIECE_BYTES) for lane in lanes), layout.lanes)
    pieces = [label + mostly_zeros(random) for label in labels]
    *marks, total = np.cumsum([len(piece) for piece in pieces])[np.cumsum(shown) - 1].tolist()
    index = b"".join(labels)
    header = header_of(
        SIDE, SIDE, _piece_bytes=total, _index_bytes=len(index), _scale_ends=tuple(marks[::-1])
    )
    return b"".join([header, *pieces, index])


def mostly_zeros(random):
    """Zeros decode as significant coefficients, which keeps the trees alive down to the finest level."""
    return bytes(PIECE_BYTES - 24) + random.bytes(24)
