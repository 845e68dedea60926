"""Sun (2008): DPCM, a Hilbert scan, then run-length, LZ77, LZW or Huffman coding, or two of them.

Scheme 1 uses neither DPCM nor the scan, 2 the scan, 3 DPCM, and 4 both. Each channel is coded alone.
"""

from functools import cache, partial

import numpy as np

from ..._base.pixels import Pixels
from ..container import damaged
from ..job import Dimensions, Job
from ..options import Options
from ..shared import huffman
from ..shared.bits import Numbers, Reader, Writer
from ..shared.scans import hilbert_order
from . import dpcm, lz77, lzw, run_length

_STAGES = {"rle": run_length, "lz77": lz77, "lzw": lzw}
_SCANNED = (2, 4)
_PREDICTED = (3, 4)


def encode(job: Job, options: Options) -> list[bytes]:
    shape, writer = job.shape, Writer()
    order = hilbert_order(shape.height, shape.width) if options["scheme"] in _SCANNED else slice(None)
    for channel in range(shape.channels):
        plane = job.pixels[:, :, channel].astype(np.int32, order="C")
        if options["scheme"] in _PREDICTED:
            plane = dpcm.to_residuals(plane, options["predictor"], shape.depth)
        _write(writer, plane.ravel()[order], options["coder"])
    return [writer.finish()]


def decode(sections: list[bytes], shape: Dimensions, options: Options) -> Pixels:
    reader, planes = Reader(sections[0]), []
    # Built only once the data has proved to hold a whole plane.
    order = cache(partial(hilbert_order, shape.height, shape.width))
    for _ in range(shape.channels):
        symbols = _read(reader, shape.height * shape.width, options["coder"])
        if symbols.max() >> shape.depth:
            raise damaged(f"a sample has more than {shape.depth} bits")
        if options["scheme"] in _SCANNED:
            symbols[order()] = symbols.copy()
        plane = symbols.reshape(shape.height, shape.width)
        if options["scheme"] in _PREDICTED:
            plane = dpcm.from_residuals(plane, options["predictor"], shape.depth)
        planes.append(plane.astype(f"uint{shape.depth}"))
    return np.dstack(planes)


def _write(writer: Writer, symbols: Numbers, coder: str) -> None:
    if coder == "huffman":
        huffman.write(writer, symbols)
        return
    fields = _STAGES[coder.removesuffix("+huffman")].compress(symbols)
    writer.gamma(len(fields[0]) - 1)
    for place, field in enumerate(fields):
        if coder.endswith("+huffman"):
            huffman.write(writer, field)
        elif _is_run_length(coder, place):
            writer.gamma(field)
        else:
            writer.packed(field)


def _read(reader: Reader, count: int, coder: str) -> Numbers:
    if coder == "huffman":
        return huffman.read(reader, count)
    stage, length = _STAGES[coder.removesuffix("+huffman")], reader.count() + 1
    fields = []
    for place in range(stage.FIELDS):
        if coder.endswith("+huffman"):
            fields.append(huffman.read(reader, length))
        else:
            fields.append(reader.gamma(length) if _is_run_length(coder, place) else reader.packed(length))
    return np.asarray(stage.expand(fields, count))


def _is_run_length(coder: str, place: int) -> bool:
    """Of the paper's two kinds of run-length code, this is the one of variable length."""
    return coder == "rle" and place == 1
