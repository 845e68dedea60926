"""He et al. (2001): quadtree fractal coding whose domain blocks turn through 4 to 32 angles."""

import numpy as np

from ..._base.pixels import Pixels
from ..job import Dimensions, Job
from ..options import Options
from ..shared import collage
from ..shared.bits import Reader, Writer
from ..shared.matching import Levels
from ..shared.planes import to_pixels

_SIZES = (32, 16, 8, 4)
# The paper gives the bits, 2 and 6, but neither the contrasts nor the line between shade and edge blocks.
# Both were chosen on training pictures.
_LEVELS = Levels(np.linspace(-0.96, 0.96, 4), offset_bits=6)
_SHADE_BITS = 6
_SHADE_SHARE = 0.55
"""A block is shade if its distance from its own mean is within this share of the threshold."""


def encode(job: Job, options: Options) -> list[bytes]:
    threshold, writer = options["threshold"], Writer()
    policy = collage.Policy(
        is_shade=lambda blocks: blocks.var(axis=1) * blocks.shape[1] <= (_SHADE_SHARE * threshold) ** 2,
        split_above=threshold**2,
        table=options["table"],
    )
    collage.write_planes(writer, job, _layout(options), policy)
    return [writer.finish()]


def decode(sections: list[bytes], shape: Dimensions, options: Options) -> Pixels:
    return to_pixels(collage.read_planes(Reader(sections[0]), shape, _layout(options)), shape)


def _layout(options: Options) -> collage.Layout:
    return collage.layout_from(options, _SIZES, options["rotations"], _LEVELS, _SHADE_BITS)
