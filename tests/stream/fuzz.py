"""Decodes damaged streams with bounds checks compiled in.

NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) python -m tests.stream.fuzz COUNT [SEED]
"""

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import bmmv
from bmmv._stream.transform.scale_layers import merge_rows

VECTORS = Path(__file__).with_name("vectors")


def damage(data, random):
    data, header = bytearray(data), bmmv.info(data).size
    kind = random.integers(4)
    if kind == 0:
        data[random.integers(5, header)] = random.integers(256)
    elif kind == 1:
        for at in random.integers(header, len(data), random.integers(1, 6)):
            data[at] ^= 1 << random.integers(8)
    elif kind == 2:
        at = random.integers(header, len(data))
        data[at : at + 200] = [bytes(200), b"\xff" * 200, random.bytes(200)][random.integers(3)]
    else:  # Planes far beyond any that a picture has.
        data[6] = random.integers(49)
    return bytes(data[: random.choice([len(data), random.integers(len(data))])])


def damaged_streams(count, seed=0):
    random, streams = (
        np.random.default_rng(seed),
        [path.read_bytes() for path in sorted(VECTORS.glob("*.bmmv"))],
    )
    while count:
        stream = damage(streams[random.integers(len(streams))], random)
        with suppress(bmmv.BmmvError):
            header = bmmv.info(stream)
            if header.width * header.height > 200_000:  # Within the limit, and only slow.
                continue
        count -= 1
        yield stream, int(random.choice([1, 1, 2, 16]))


if __name__ == "__main__":
    with pytest.raises(IndexError):  # Cached kernels with no checks would pass whatever they did.
        merge_rows(
            *(np.zeros(shape, np.int32) for shape in [(4, 4), (3, 2, 4)]), 4, 0, np.zeros((8, 8), np.int32)
        )
    decoded = refused = 0
    for stream, scale in damaged_streams(*map(int, sys.argv[1:])):
        try:
            bmmv.decode(stream, scale=scale)
            decoded += 1
        except bmmv.BmmvError:
            refused += 1
    print(decoded, refused)
