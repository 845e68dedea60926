"""Ma et al. (2000): block-based multiscale mean values, each layer through the 9/7 wavelet and EZW.

S(1) is the picture's 8x8 means, S(2) the 4x4 means of what S(1) leaves, S(3) the 2x2 means of what is left
then, and S(4) the rest. They are sent in that order, so each size extends the one before.
"""

from collections.abc import Iterator

import numpy as np

from ..._base.pixels import Pixels
from ..job import Dimensions, Job
from ..options import Options
from ..shared.planes import Floats, blocks_across, to_pixels, to_planes
from . import ezw, wavelet

SCALES = (8, 4, 2, 1)
_PAPER_BITS = (4096, 4096, 4096, 5454)
_PAPER_SAMPLES = 256 * 256
_LEAST_BUDGET = 256
"""The paper's rate would leave an icon with no bytes at all."""


def encode(job: Job, options: Options) -> list[bytes]:
    byte_budget = job.byte_budget
    if byte_budget is None:
        byte_budget = max(_LEAST_BUDGET, job.pixels.size * sum(_PAPER_BITS) // _PAPER_SAMPLES // 8)
    layers = mean_layers(to_planes(job.pixels))
    if options["allocation"] == "balanced":
        # The surplus lets a layer finish the pass that the cut falls in, so that its length is known.
        return _balance([_encode_layer(layer, options, 2 * byte_budget) for layer in layers], byte_budget)
    sections = []
    for place, layer in enumerate(layers):
        share = byte_budget * _PAPER_BITS[place] // sum(_PAPER_BITS[place:])
        sections.append(_encode_layer(layer, options, share).data)
        byte_budget -= len(sections[-1])
    return sections


def decode(sections: list[bytes], shape: Dimensions, options: Options) -> Pixels:
    planes = None
    for scale, section in zip(SCALES, sections, strict=True):
        size = shape.channels, blocks_across(shape.height, scale), blocks_across(shape.width, scale)
        planes = np.zeros(size, np.float32) if planes is None else _enlarge(planes, 2, size)
        if section:
            bands = wavelet.band_sizes(size, options["levels"])
            planes += wavelet.inverse(ezw.decode(section, wavelet.parents(bands)), bands)
    assert planes is not None
    return to_pixels(planes, shape)


def mean_layers(planes: Floats) -> Iterator[Floats]:
    """S(1) to S(4). A block at an edge is the mean of the samples that it has."""
    for scale in SCALES[:-1]:
        means = planes
        for axis in (1, 2):
            starts = np.arange(0, planes.shape[axis], scale)
            counts = np.diff(starts, append=planes.shape[axis]).astype(np.float32)
            means = np.add.reduceat(means, starts, axis)
            means /= counts[:, None] if axis == 1 else counts
        yield means
        planes = planes - _enlarge(means, scale, planes.shape)
    yield planes


def _enlarge(planes: Floats, factor: int, size: tuple[int, ...]) -> Floats:
    return planes.repeat(factor, axis=1).repeat(factor, axis=2)[:, : size[1], : size[2]]


def _encode_layer(layer: Floats, options: Options, byte_budget: int) -> ezw.Coded:
    channels, height, width = layer.shape
    bands = wavelet.band_sizes((channels, height, width), options["levels"])
    return ezw.encode(wavelet.forward(layer, bands), wavelet.parents(bands), byte_budget)


def _balance(layers: list[ezw.Coded], byte_budget: int) -> list[bytes]:
    """Cuts the layers where their errors weigh the same in the picture: at T/8, T/4, T/2 and T."""
    exponents = range(40, ezw.LAST_EXPONENT - 1, -1)
    lengths = np.zeros((len(layers), len(exponents) + 1))
    for row, layer, scale in zip(lengths, layers, SCALES, strict=True):
        row[:] = [layer.pass_ends.get(e - scale.bit_length() + 1, 0) for e in exponents] + [len(layer.data)]
    lengths = np.maximum.accumulate(lengths, axis=1)
    totals = lengths.sum(axis=0)
    return [
        layer.data[: int(np.interp(byte_budget, totals, row))]
        for layer, row in zip(layers, lengths, strict=True)
    ]
