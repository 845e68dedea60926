"""From a picture to a stream."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real

from ..._base.errors import LimitError, OptionError
from ..._base.threads import Run
from ..._pictures.raster import Raster
from ..container.header import MAX_SIDE, Coding, Header
from ..container.layout import Layout
from ..container.pages import PAGED_PRECINCT
from ..container.sections import NewSection
from ..transform.alpha import hidden_colours, visible_colours
from .analysis import Pyramid
from .lane_encoder import CodedLane, LaneEncoder
from .muxer import INDEXED_PIXELS, Muxed, mux
from .progress import Progress
from .size_model import SizeModel
from .spatial import LARGE_PIXELS
from .spool import Spool
from .tuning import (
    TUNINGS,
    Tuning,
    at_quality,
    choose_axes,
    fit_to_content,
    fit_to_range,
    scale_targets,
    step_codes,
)

# Large lanes code a little better; small ones make regions cheaper and share out over threads.
_PRECINCT, _INDEXED_PRECINCT = 256, 128
_OVERSHOOT = 1.1
_FINEST_STEP = 0.002
_MOST_BITS_PER_PIXEL = 1024
_SHORT_HEADER_BYTES = 32


@dataclass(frozen=True)
class Goal:
    """What the caller asks for, checked before any picture is read."""

    quality: float | None = None
    lossless: bool = False
    bpp: float | None = None
    max_bytes: int | None = None
    tune: str = "visual"

    def __post_init__(self) -> None:
        quality, bpp, size = self.quality, self.bpp, self.max_bytes
        if self.tune not in TUNINGS:
            raise OptionError(f"tune must be {' or '.join(map(repr, TUNINGS))}, not {self.tune!r}")
        if quality is not None and self.lossless:
            raise OptionError("give either a quality or lossless, not both")
        if quality is not None and (
            isinstance(quality, bool) or not isinstance(quality, Real) or not 1 <= quality <= 100
        ):
            raise OptionError(f"quality must be a number from 1 to 100, not {quality!r}")
        if bpp is not None and size is not None:
            raise OptionError("give either bits per pixel or a size in bytes, not both")
        if size is not None and (not isinstance(size, Integral) or size < 1):
            raise OptionError(f"the size in bytes must be a whole number above 0, not {size!r}")
        if bpp is not None and (not isinstance(bpp, Real) or not 0 < bpp < math.inf):
            raise OptionError(f"bits per pixel must be a number above 0, not {bpp!r}")

    def budget(self, pixels: int) -> int | None:
        return self.max_bytes if self.bpp is None else int(min(self.bpp, _MOST_BITS_PER_PIXEL) * pixels / 8)

    def limit(self, pixels: int, jpeg_bytes: int | None) -> int | None:
        """Where a lossy file must end. With no goal but the default, that is at its JPEG's size."""
        if self.lossless:
            return None
        budget = self.budget(pixels)
        return jpeg_bytes if budget is None and self.quality is None else budget

    def tuning(self) -> Tuning:
        tuning = TUNINGS["psnr" if self.lossless else self.tune]  # A lossless stream's levels weigh the same.
        return tuning if self.quality is None else at_quality(tuning, self.quality)


def encode_raster(
    raster: Raster,
    goal: Goal,
    jpeg_bytes: int | None,
    spool: Spool,
    run: Run,
    report: Callable[[float], None] | None,
    sections: tuple[NewSection, ...] = (),
    has_checksum: bool = False,
) -> Muxed:
    """A stream that lies inside another needs no checksum of its own."""
    if max(raster.width, raster.height) > MAX_SIDE:
        raise LimitError(f"{raster.width}x{raster.height} pixels: a side can be at most {MAX_SIDE}")
    tuning = fit_to_range(goal.tuning(), raster, run)
    header = replace(
        first_header(raster, goal.lossless, tuning, run), has_sections=bool(sections) or has_checksum
    )
    layout = Layout(header.width, header.height, header._coding.precinct)
    budget = goal.budget(header.width * header.height)
    reserved = sum(section.length for section in sections)
    to_size = budget is not None and goal.quality is None and not goal.lossless
    to_score = goal.quality is not None and goal.tune == "visual"
    progress = Progress(report, scans=2 if to_size or to_score else 1, lanes=layout.lanes)
    hidden = None
    if header.channels % 2 == 0:
        hidden = _encode_hidden(raster, spool, run) if goal.lossless else None
        raster = raster.mapped(partial(visible_colours, lossless=goal.lossless))
    pyramid = Pyramid(header, layout, raster, run, progress.scanned)

    def code(step: float) -> tuple[Header, list[CodedLane]]:
        encoder = LaneEncoder(_with_step(header, tuning, step), layout, pyramid, run)
        return encoder.header, encoder.code(
            spool, scale_targets(encoder.header, tuning).delays, progress.coded_lane
        )

    if to_score and goal.quality:
        tuning = fit_to_content(tuning, goal.quality, header, pyramid.samples)
    if to_size and budget is not None:
        header, lanes = _code_to_size(
            code, SizeModel(header, layout, pyramid.samples), tuning, budget - reserved
        )
    else:
        header, lanes = code(tuning.final_step)
    limit = goal.limit(header.width * header.height, jpeg_bytes)
    muxed = mux(header, lanes, scale_targets(header, tuning), limit and limit - reserved, hidden)
    muxed = muxed._replace(sections=muxed.sections + sections, has_checksum=has_checksum)
    if budget is not None and muxed.length > budget:
        raise OptionError(f"the lossless stream takes {muxed.length} bytes, more than the {budget} allowed")
    return muxed


def _encode_hidden(raster: Raster, spool: Spool, run: Run) -> Muxed | None:
    """The colours under clear pixels, if there are any. They are only ever read whole, so need no pages."""
    if all(slab[..., -1].all() for _, slab in raster.slabs(run)):
        return None
    colours = raster.mapped(hidden_colours, channels=raster.channels - 1)
    return encode_raster(colours, Goal(lossless=True), None, spool, run, None)._replace(sections=())


def first_header(raster: Raster, lossless: bool, tuning: Tuning, run: Run) -> Header:
    """The header with the default steps, before anything is coded."""
    pixels = raster.width * raster.height
    precinct = _PRECINCT if pixels <= INDEXED_PIXELS else _INDEXED_PRECINCT
    precinct = PAGED_PRECINCT if pixels > LARGE_PIXELS else precinct
    shape = raster.width, raster.height, raster.channels, raster.depth
    wide_gamut = bool(raster.space and raster.space.is_wide)
    if lossless:
        return Header(*shape, True, Coding(precinct, planes=0), wide_gamut=wide_gamut)
    # The filter's reach is made for 8-bit samples.
    restoration = tuning.restoration if raster.depth == 8 else 0
    coding = Coding(precinct, planes=0, axes=choose_axes(raster, tuning, run), restoration=restoration)
    return _with_step(Header(*shape, False, coding, wide_gamut=wide_gamut), tuning, tuning.final_step)


def _with_step(header: Header, tuning: Tuning, step: float) -> Header:
    if header.lossless:
        return header
    return replace(header, _coding=replace(header._coding, steps=step_codes(header, tuning, step)))


def _code_to_size(
    code: Callable[[float], tuple[Header, list[CodedLane]]], model: SizeModel, tuning: Tuning, budget: int
) -> tuple[Header, list[CodedLane]]:
    """Picks a step whose last plane ends just past the budget: near a plane's end is best for stopping."""
    aim = budget * _OVERSHOOT
    while True:
        step = max(tuning.final_step * model.factor_for(aim), _FINEST_STEP)
        header, lanes = code(step)
        size = sum(lane.size for lane in lanes) + _SHORT_HEADER_BYTES
        if size >= 0.99 * budget or step == _FINEST_STEP:
            return header, lanes
        aim *= 1.1 * budget / size
