"""Ye (2018), section 4.2: Jacquin's fractal coding with blocks of one size and the eight isometries."""

import numpy as np

from ..._base.pixels import Pixels
from ..job import Dimensions, Job
from ..options import Options
from ..shared import collage
from ..shared.bits import Reader, Writer
from ..shared.matching import Levels
from ..shared.planes import to_pixels

# The thesis keeps real numbers with |s| < 1. A bitstream cannot, so these are the customary 5 and 7 bits.
_LEVELS = Levels((np.arange(32) - 15.5) / 16, offset_bits=7)


def encode(job: Job, options: Options) -> list[bytes]:
    writer = Writer()
    collage.write_planes(writer, job, layout(options, options["block"]), collage.Policy())
    return [writer.finish()]


def decode(sections: list[bytes], shape: Dimensions, options: Options) -> Pixels:
    return to_pixels(
        collage.read_planes(Reader(sections[0]), shape, layout(options, options["block"])), shape
    )


def layout(options: Options, block: int, shade_bits: int = 0) -> collage.Layout:
    """Four rotations with the flip are the eight isometries."""
    return collage.layout_from(options, (block,), 4, _LEVELS, shade_bits)
