"""Codes every lane of a pyramid to its end, from coarse to fine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import BmmvError
from ..._base.threads import Run, Turns
from ..container.header import Header
from ..container.layout import SCALE_LAYERS, Box, LaneAddress, Layout
from ..container.steps import FRACTION_BITS, MEANS, band_floor, band_step, log_gain
from ..transform.colour import axes_of
from ..zerotree.arithmetic import WINDOW_BYTES
from ..zerotree.bands import Records, bands_of, count_cells, tiers_of
from ..zerotree.lane import CHECKPOINT, NO_INPUT, NO_PARENT, EncoderInput, History, Ints, Lane, new_lane
from ..zerotree.passes import CLEAN_UP, advance
from ..zerotree.priors import PRIORS, Priors
from ..zerotree.trees import Trees, gather, measure_trees
from .analysis import Block, Pyramid
from .priorities import NO_DELAY, ROOT_FINISHED, Delay, Reals, rank_stretches
from .spool import Spool

_LANES_AHEAD = 16
_REVERSIBLE_COLOUR_ERRORS = (3, 1 / 2, 3 / 4)


class CodedLane(NamedTuple):
    offset: int
    """With `size`, where its bytes lie in the spool."""
    size: int
    stretches: Reals
    """See `rank_stretches`."""
    energy: float
    """The squared error that the picture has while this lane is empty."""
    sign_weights: Ints | None
    """Only when training."""


class _Parent(NamedTuple):
    """What a lane's children need of it."""

    history: History
    finished: Reals


_ABOVE_ROOT = _Parent(NO_PARENT, ROOT_FINISHED)


class _Tier(NamedTuple):
    """A level's details or means, or the part of them that one block holds."""

    coefficients: NDArray[Any]
    trees: Trees
    box: Box


_Tiers = dict[tuple[int, bool], _Tier]
"""By level, and by whether they are its means."""


class LaneEncoder:
    """A lane needs the trees of all that lies below it, so the blocks are measured before any is coded."""

    def __init__(self, header: Header, layout: Layout, pyramid: Pyramid, run: Run) -> None:
        self.header, self._layout, self._pyramid, self._run = header, layout, pyramid, run
        self._only_tiers: _Tiers = {}
        """Of a picture that is one block."""
        self._errors: dict[int, NDArray[np.float64]] = {}
        """By level: they are the same for all its lanes."""
        trees = self._measure_blocks()
        self._coarse: _Tiers = {}
        for level, details in pyramid.coarse.details.items():
            self._coarse[level, False] = tier = self._measure(level, details, layout.box(level), trees, run)
            trees = tier.trees
        top = layout.levels
        self._coarse[top, True] = means = self._measure(top, pyramid.coarse.means, layout.box(top), None, run)
        planes = int(max(trees.max(), means.trees.max()))
        self.header = replace(header, _coding=replace(header._coding, planes=planes))

    def code(
        self,
        spool: Spool,
        delays: dict[int, Delay],
        on_lane: Callable[[], None],
        priors: Priors = PRIORS,
        tally: NDArray[np.int64] = NO_INPUT.tally,
    ) -> list[CodedLane]:
        """The lanes in order of number."""
        layout, parents, coded = self._layout, dict[LaneAddress | None, _Parent](), dict[int, CodedLane]()

        def prepare(place: LaneAddress, tiers: _Tiers) -> tuple[Lane, float]:
            bands = bands_of(self.header, layout, place)
            coded, energy = self._input(place, bands, tiers, tally)
            return _with_buffer(new_lane(bands, self.header._coding.planes, *priors, coded)), energy

        def code_lane(place: LaneAddress, lane: Lane, energy: float) -> None:
            above = parents.get(layout.parent(place), _ABOVE_ROOT)
            advance(lane, above.history)
            delay = delays.get(place.level, NO_DELAY) if place.level < layout.root_level else NO_DELAY
            points, finished = (
                lane.input.checkpoints[: lane.registers[0]["checkpoints"]],
                above.finished.copy(),
            )
            stretches = rank_stretches(points, *delay, above.finished, finished).copy()
            if place.level > 1:
                parents[place] = _Parent(_history_of(lane), finished)
            data, weights = _bytes_of(lane), lane.sign_weights if len(tally) else None
            coded[layout.number(place)] = CodedLane(spool.add(data), len(data), stretches, energy, weights)
            on_lane()

        def code_with_root(places: list[LaneAddress], tiers: _Tiers) -> None:
            """Parents come before their children."""
            turns, ready = Turns(places), dict[LaneAddress, tuple[Lane, float]]()

            def get_ready(place: LaneAddress) -> None:
                ready[place] = prepare(place, tiers)

            def take_turn(place: LaneAddress) -> None:
                with turns.take(place):
                    prepared = ready.pop(place) if place in ready else prepare(place, tiers)
                    turns.wait_for(layout.parent(place))
                    code_lane(place, *prepared)

            # No other lane can be coded before the root, so the other threads prepare the next few.
            root, *places = places
            chores = (partial(get_ready, place) for place in places[:_LANES_AHEAD])
            self._run(call, [partial(take_turn, root), *chores])
            self._run(take_turn, places)

        def code_block(block: Block, run: Run) -> None:
            places, tiers = self._places(block.box, range(SCALE_LAYERS, 0, -1)), self._tiers_of(block, run)
            if not self._pyramid.in_blocks:
                return code_with_root(coarse + places, self._coarse | tiers)
            for place in places:
                code_lane(place, *prepare(place, tiers))
            for place in places:
                parents.pop(place, None)

        coarse = self._places(layout.box(0), range(layout.root_level, SCALE_LAYERS, -1))
        if self._pyramid.in_blocks:
            code_with_root(coarse, self._coarse)
            parents = {place: parents[place] for place in coarse if place.level == SCALE_LAYERS + 1}
        self._pyramid.for_each_block(code_block)
        return [coded[number] for number in range(layout.lanes)]

    def _places(self, box: Box, levels: range) -> list[LaneAddress]:
        return [place for level in levels for place in self._layout.places(level, box.reduced(level))]

    def _measure_blocks(self) -> Trees:
        """The trees of the coarsest scale layer."""
        above = SCALE_LAYERS + 1
        groups = self._layout.box(above)
        trees = np.empty((self.header.channels, 3, groups.height, groups.width), np.uint8)

        def measure(block: Block, run: Run) -> None:
            inner, measured = block.box.reduced(above), self._tiers_of(block, run)[SCALE_LAYERS, False].trees
            trees[..., *inner.within(groups)] = measured[..., *inner.within(block.held.reduced(above))]

        self._pyramid.for_each_block(measure)
        return trees

    def _tiers_of(self, block: Block, run: Run) -> _Tiers:
        tiers = {} if self._pyramid.in_blocks else self._only_tiers
        if not tiers:
            trees = np.empty((self.header.channels, 3, 0, 0), np.uint8)
            for level, details in block.details.items():
                tiers[level, False] = self._measure(level, details, block.held.reduced(level), trees, run)
                trees = tiers[level, False].trees
        return tiers

    def _measure(self, level: int, bands: NDArray[Any], box: Box, children: Trees | None, run: Run) -> _Tier:
        """`children` are the trees of the level below; means have none."""
        groups = box.reduced()
        trees = np.empty((*bands.shape[:2], groups.height, groups.width), np.uint8)

        def measure(band: tuple[int, int]) -> None:
            which = self.header, level, band[0], MEANS if children is None else band[1]
            below = trees[band][:0] if children is None else children[band]
            measure_trees(
                bands[band], np.float32(1 / band_step(*which)), band_floor(*which), below, trees[band]
            )

        run(measure, np.ndindex(bands.shape[:2]))
        return _Tier(bands, trees, box)

    def _input(
        self, place: LaneAddress, bands: Records, tiers: _Tiers, tally: NDArray[np.int64]
    ) -> tuple[EncoderInput, float]:
        cells = count_cells(bands)
        coefficients, trees = np.zeros(cells, np.float32), np.zeros(cells, np.uint8)
        if place.level not in self._errors:
            self._errors[place.level] = _errors_of(self.header, bands)
        errors, energies = self._errors[place.level], np.empty(len(bands))
        for first, level, means in tiers_of(bands):
            tier = tiers[level, means]
            gather(bands, first, tier.coefficients, tier.trees, tier.box[:2], coefficients, trees, energies)
        checkpoints = np.empty(self.header._coding.planes * CLEAN_UP * len(bands) + 1, CHECKPOINT)
        return EncoderInput(coefficients, trees, errors, checkpoints, tally), float(energies @ errors)


def _with_buffer(lane: Lane) -> Lane:
    """Two bits for every decision that there could be. Only the pages that get written take memory."""
    state = lane.registers[0]
    state["available"] = len(lane.cells) * (state["plane"] + 5) // 4
    return lane._replace(data=np.empty(state["available"] + WINDOW_BYTES, np.uint8))


def _history_of(lane: Lane) -> History:
    """A copy that does not keep the unused ends of the lists alive."""
    (found, values, opened, plane_ends), state = lane.history, lane.registers[0]
    return History(
        found[: state["found"]].copy(),
        values[: state["found"]].copy(),
        opened[: state["opened"]].copy(),
        plane_ends,
    )


def _bytes_of(lane: Lane) -> memoryview:
    state = lane.registers[0]
    if state["plane"] >= 0:
        raise BmmvError(f"a lane outgrew its {state['available']} bytes")
    return lane.data[WINDOW_BYTES : state["position"]].data


def _errors_of(header: Header, bands: Records) -> NDArray[np.float64]:
    """For each band, the squared error in the picture that an error of one step makes."""
    colours = np.ones(4)
    if header.channels >= 3:
        colours[:3] = _REVERSIBLE_COLOUR_ERRORS if header.lossless else (axes_of(header) ** 2).sum(axis=0)
    gains = [
        log_gain(header, level, orientation)
        for level, orientation in bands[["level", "orientation"]].tolist()
    ]
    steps = np.ldexp(bands["step"], gains) / (1 if header.lossless else 1 << FRACTION_BITS)
    return np.asarray(steps**2 * colours[bands["channel"]])
