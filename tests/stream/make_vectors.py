"""Adds the conformance vectors that are not yet in vectors/: python -m tests.stream.make_vectors

Those that are there pin a released format, and are never made again. The two "-lanes" vectors
have no recipe here: they are small pictures with 32-pixel lanes and an index, which no option gives.
"""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

import bmmv
from bmmv._stream.container.header import write_header
from tests.stream.pictures import sample
from tests.support.node import as_rgba

FOLDER = Path(__file__).with_name("vectors")
LIST = FOLDER / "vectors.json"
KINDS = {"gray": 1, "gray-alpha": 2, "rgb": 3, "rgba": 4}


def digest(pixels):
    """Of the samples by row, column and channel; 16-bit ones little-endian."""
    return hashlib.sha256(pixels.astype(f"<u{pixels.itemsize}").tobytes()).hexdigest()[:16]


def with_restoration(data):
    """Our encoder never filters 16-bit pictures, and only their differences are large enough to wrap."""
    header = bmmv.info(data)
    return (
        write_header(replace(header, _coding=replace(header._coding, restoration=48))) + data[header.size :]
    )


def streams():
    for kind, channels in KINDS.items():
        for depth in (8, 16):
            for profile, size in (("lossy", (75, 53)), ("lossless", (13, 9))):
                pixels = sample(*size, channels, depth, seed=channels)
                if channels % 2 == 0:
                    pixels[:3, :5, -1] = 0
                options = {"lossless": True} if profile == "lossless" else {"max_bytes": 500}
                yield f"{profile}-{kind}-{depth}", bmmv.encode(pixels, **options)
    yield "lossy-psnr", bmmv.encode(sample(90, 70, 3), tune="psnr", max_bytes=600)
    yield "lossy-one-pixel", bmmv.encode(sample(1, 1, 3))
    yield "lossy-one-column", bmmv.encode(sample(1, 150, 3))
    yield "lossy-filter-wrap", with_restoration(bmmv.encode(sample(75, 53, 1, 16), max_bytes=500))
    # Few colours, so that bands pass their floors with coefficients still waiting, which stage 0 then meets.
    yield "lossless-floors", bmmv.encode(sample(45, 37, 3) // np.uint8(48), lossless=True)


def cases(data):
    header = bmmv.info(data)
    for size, scale in [
        (len(data), 1),
        (len(data), 8),
        (len(data), 16),
        ((header.size + len(data)) // 2, 1),
        ((3 * header.size + len(data)) // 4, 2),
    ]:
        pixels = bmmv.decode(data[:size], scale=scale)
        yield {"bytes": size, "scale": scale, "samples": digest(pixels), "rgba": digest(as_rgba(pixels))}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    known = json.loads(LIST.read_text()) if LIST.exists() else {}
    for name, data in streams():
        if f"{name}.bmmv" not in known:
            (FOLDER / f"{name}.bmmv").write_bytes(data)
            known[f"{name}.bmmv"] = list(cases(data))
    entries = (
        f' "{name}": [\n  ' + ",\n  ".join(map(json.dumps, rows)) + "\n ]" for name, rows in known.items()
    )
    LIST.write_text("{\n" + ",\n".join(entries) + "\n}\n")
