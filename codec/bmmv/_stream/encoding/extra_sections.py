"""Writes the sections that keep the credit, the gain map, and the source's samples."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from PIL import Image

from ..._base.pixels import Pixels
from ..._base.threads import Run, strips
from ..._pictures.colour.gain_map import GainMap, write_parameters
from ..._pictures.metadata.credit import Credit, credit_to_json
from ..._pictures.raster import Raster
from ..container.sections import CREDIT, GAIN_MAP, SOURCE, NewSection
from ..container.varint import varint
from ..transform.gamut import srgb_planes
from ..transform.source_samples import SourceSpace, middle_of
from .encoder import Goal, encode_raster
from .spool import Spool

_CREDIT_SHARE, _GAIN_SHARE = 1 / 4, 1 / 6
"""The most of a budget that each may take."""
_SMALLEST_GAIN_MAP = 256
_GAIN_QUALITY = 85
"""The light is then off by a percent or two, which does not show."""


def credit_section(credit: Credit, budget: int | None) -> NewSection | None:
    section = NewSection.of(CREDIT, credit_to_json(credit))
    return section if budget is None or section.length <= budget * _CREDIT_SHARE else None


def gain_section(
    gain_map: GainMap, picture: Raster, goal: Goal, limit: int | None, spool: Spool, run: Run
) -> NewSection | None:
    """None if the whole file's `limit` leaves it too little."""
    budget = None if limit is None else int(limit * _GAIN_SHARE)
    if budget is not None and budget < _SMALLEST_GAIN_MAP:
        return None
    image = Image.fromarray(gain_map.pixels)
    size = min(image.width, picture.width), min(image.height, picture.height)
    raster = Raster.of(np.asarray(image.resize(size, Image.Resampling.LANCZOS)))
    # A source whose own samples are HDR has them in its section, so its map need not be exact too.
    is_exact = goal.lossless and not (picture.space and picture.space.is_hdr)
    lossy = Goal(max(goal.quality or 0, _GAIN_QUALITY), max_bytes=budget, tune="psnr")
    own_goal = Goal(lossless=True) if is_exact else lossy
    return _with_stream(GAIN_MAP, write_parameters(gain_map.parameters), raster, own_goal, spool, run)


def source_section(picture: Raster, spool: Spool, run: Run) -> NewSection:
    space = picture.space
    assert space
    source, colours = SourceSpace.of(space), len(space.matrix)

    def differences(band: Pixels) -> Pixels:
        out = band[..., :colours] + middle_of(band)

        for rows in strips(0, *band.shape[:2]):
            planes = srgb_planes(space, band[rows.start : rows.stop], (1 << picture.depth) - 1)
            out[rows.start : rows.stop] -= source.predicted(
                planes[:colours].transpose(1, 2, 0), picture.depth
            )
        return out

    raster = replace(picture.mapped(differences, channels=colours), space=None)
    return _with_stream(SOURCE, source.written(), raster, Goal(lossless=True), spool, run)


def _with_stream(
    type: bytes, preface: bytes, raster: Raster, goal: Goal, spool: Spool, run: Run
) -> NewSection:
    """The length of a preface, the preface, and a stream."""
    start, muxed = varint(len(preface)) + preface, encode_raster(raster, goal, None, spool, run, None)

    def parts() -> Iterator[bytes]:
        yield start
        yield from muxed.parts(spool)

    return NewSection(type, len(start) + muxed.length, parts)
