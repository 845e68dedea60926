"""Codes every lane of a pyramid to its end, from coarse to fine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import BmmvError
from .._threads import Run, Turns
from .analysis import Block, Pyramid
from .container.header import Header
from .container.layout import SCALE_LAYERS, Box, LaneAddress, Layout
from .container.steps import FRACTION_BITS, MEANS, band_floor, band_step, log_gain
from .spool import Spool
from .transform.colour import axes_of
from .zerotree.arithmetic import WINDOW_BYTES
from .zerotree.bands import Records, bands_of, count_cells, tiers_of
from .zerotree.lane import CHECKPOINT, NO_INPUT, NO_PARENT, EncoderInput, History, Ints, Lane, new_lane
from .zerotree.passes import CLEAN_UP, advance
from .zerotree.priors import PRIORS, Priors
from .zerotree.trees import Trees, gather, measure_trees

_LANES_AHEAD = 16
_REVERSIBLE_COLOUR_ERRORS = (3, 1 / 2, 3 / 4)


class CodedLane(NamedTuple):
    level: int
    parent: int
    """The parent's number, or -1."""
    offset: int
    """With `size`, where its bytes lie in the spool."""
    size: int
    checkpoints: Records
    energy: float
    """The squared error that the picture has while this lane is empty."""
    sign_weights: Ints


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
        self._last_measured: tuple[Block, _Tiers] | None = None
        self._errors: dict[int, NDArray[np.float64]] = {}
        """By level: they are the same for all its lanes."""
        trees = self._measure_blocks()
        self._coarse: _Tiers = {}
        for level, details in pyramid.coarse.details.items():
            self._coarse[level, False] = tier = self._measure(level, details, layout.box(level), trees)
            trees = tier.trees
        top = layout.levels
        self._coarse[top, True] = means = self._measure(top, pyramid.coarse.means, layout.box(top), None)
        planes = int(max(trees.max(), means.trees.max()))
        self.header = replace(header, _coding=replace(header._coding, planes=planes))

    def code(
        self,
        spool: Spool,
        on_lane: Callable[[], None],
        priors: Priors = PRIORS,
        tally: NDArray[np.int64] = NO_INPUT.tally,
    ) -> list[CodedLane]:
        """The lanes in order of number."""
        layout, histories, coded = self._layout, dict[LaneAddress | None, History](), dict[int, CodedLane]()

        def code_places(places: list[LaneAddress], tiers: _Tiers) -> None:
            """Parents come before their children, or have been coded already."""
            turns, ready = Turns(places), dict[LaneAddress, tuple[Lane, float]]()

            def prepare(place: LaneAddress) -> tuple[Lane, float]:
                bands = bands_of(self.header, layout, place)
                coded, energy = self._input(place, bands, tiers, tally)
                return _with_buffer(new_lane(bands, self.header._coding.planes, *priors, coded)), energy

            def get_ready(place: LaneAddress) -> None:
                ready[place] = prepare(place)

            def code_lane(place: LaneAddress) -> None:
                with turns.take(place):
                    lane, energy = ready.pop(place) if place in ready else prepare(place)
                    turns.wait_for(parent := layout.parent(place))
                    advance(lane, histories.get(parent, NO_PARENT))
                    if place.level > 1:
                        histories[place] = _history_of(lane)
                on_lane()
                parent_number = layout.number(parent) if parent else -1
                coded[layout.number(place)] = _coded(lane, place.level, parent_number, energy, spool)

            if places[0].level == layout.root_level:
                # No other lane can be coded before the root, so the other threads prepare the next few.
                root, *places = places
                chores = (partial(get_ready, place) for place in places[:_LANES_AHEAD])
                self._run(call, [partial(code_lane, root), *chores])
            self._run(code_lane, places)

        coarse = self._places(layout.box(0), range(layout.root_level, SCALE_LAYERS, -1))
        for block in self._pyramid.blocks():
            places = coarse + self._places(block.box, range(SCALE_LAYERS, 0, -1))
            code_places(places, self._coarse | self._tiers_of(block))
            # Only the level just above the blocks has children left to code.
            for place in places:
                if place.level != SCALE_LAYERS + 1:
                    histories.pop(place, None)
            coarse = []
        return [coded[number] for number in range(layout.lanes)]

    def _places(self, box: Box, levels: range) -> list[LaneAddress]:
        return [place for level in levels for place in self._layout.places(level, box.reduced(level))]

    def _measure_blocks(self) -> Trees:
        """The trees of the coarsest scale layer."""
        above = SCALE_LAYERS + 1
        groups = self._layout.box(above)
        trees = np.empty((self.header.channels, 3, groups.height, groups.width), np.uint8)
        for block in self._pyramid.blocks():
            inner, measured = block.box.reduced(above), self._tiers_of(block)[SCALE_LAYERS, False].trees
            trees[..., *inner.within(groups)] = measured[..., *inner.within(block.held.reduced(above))]
        return trees

    def _tiers_of(self, block: Block) -> _Tiers:
        if self._last_measured is None or self._last_measured[0] is not block:
            self._last_measured = block, {}
            trees = np.empty((self.header.channels, 3, 0, 0), np.uint8)
            for level, details in block.details.items():
                tier = self._measure(level, details, block.held.reduced(level), trees)
                self._last_measured[1][level, False], trees = tier, tier.trees
        return self._last_measured[1]

    def _measure(self, level: int, bands: NDArray[Any], box: Box, children: Trees | None) -> _Tier:
        """`children` are the trees of the level below; means have none."""
        groups = box.reduced()
        trees = np.empty((*bands.shape[:2], groups.height, groups.width), np.uint8)

        def measure(band: tuple[int, int]) -> None:
            which = self.header, level, band[0], MEANS if children is None else band[1]
            below = trees[band][:0] if children is None else children[band]
            measure_trees(
                bands[band], np.float32(1 / band_step(*which)), band_floor(*which), below, trees[band]
            )

        self._run(measure, np.ndindex(bands.shape[:2]))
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


def _coded(lane: Lane, level: int, parent: int, energy: float, spool: Spool) -> CodedLane:
    state = lane.registers[0]
    if state["plane"] >= 0:
        raise BmmvError(f"a lane at level {level} outgrew its {state['available']} bytes")
    data = lane.data[WINDOW_BYTES : state["position"]].data
    checkpoints = lane.input.checkpoints[: state["checkpoints"]].copy()
    return CodedLane(level, parent, spool.add(data), len(data), checkpoints, energy, lane.sign_weights)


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
