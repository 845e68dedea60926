"""Codes every lane of a pyramid to its end, from coarse to fine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import BmmvError
from .analysis import Pyramid
from .container.header import Header
from .container.layout import Layout, Place
from .container.steps import FRACTION_BITS, MEANS, band_floor, band_step, log_gain
from .threads import Run, Turns
from .transform.colour import axes_of
from .zerotree.arithmetic import WINDOW_BYTES
from .zerotree.bands import Records, bands_of, count_cells, tiers_of
from .zerotree.lane import CHECKPOINT, NO_PARENT, NO_SOURCE, History, Ints, Lane, Source, new_lane
from .zerotree.passes import CLEAN_UP, advance
from .zerotree.priors import PRIORS, Priors
from .zerotree.trees import Trees, gather, measure_trees

_LANES_AHEAD = 16
_REVERSIBLE_COLOUR_ERRORS = (3, 1 / 2, 3 / 4)


class CodedLane(NamedTuple):
    level: int
    parent: int
    """The parent's number, or -1."""
    data: bytes
    checkpoints: Records
    energy: float
    """The squared error that the picture has while this lane is empty."""
    sign_weights: Ints


class LaneEncoder:
    def __init__(self, header: Header, layout: Layout, pyramid: Pyramid, run: Run) -> None:
        self._layout, self._pyramid, self._run = layout, pyramid, run
        self._trees: dict[tuple[int, bool], Trees] = {}
        for level in range(1, layout.levels + 1):
            self._measure(header, level, means=False)
        self._measure(header, layout.levels, means=True)
        planes = max(int(self._trees[layout.levels, means].max()) for means in (False, True))
        self.header = replace(header, _coding=replace(header._coding, planes=planes))

    def code(
        self, on_lane: Callable[[], None], priors: Priors = PRIORS, tally: NDArray[np.int64] = NO_SOURCE.tally
    ) -> list[CodedLane]:
        """The lanes in order of number."""
        layout = self._layout
        places = [
            p for level in range(layout.root_level, 0, -1) for p in layout.places(level, layout.box(level))
        ]
        turns, histories = Turns(places), dict[Place | None, History]()
        ready: dict[Place, tuple[Lane, float]] = {}

        def prepare(place: Place) -> tuple[Lane, float]:
            bands = bands_of(self.header, layout, place)
            source, energy = self._source(bands, tally)
            return _with_room(new_lane(bands, self.header._coding.planes, *priors, source)), energy

        def get_ready(place: Place) -> None:
            ready[place] = prepare(place)

        def code_lane(place: Place) -> CodedLane:
            with turns.take(place):
                lane, energy = ready.pop(place) if place in ready else prepare(place)
                turns.wait_for(parent := layout.parent(place))
                advance(lane, histories.get(parent, NO_PARENT))
                if place.level > 1:
                    histories[place] = _history_of(lane)
            on_lane()
            return _coded(lane, place.level, layout.number(parent) if parent else -1, energy)

        # No other lane can be coded before the root, so the other threads prepare the next few.
        root, *others = places
        chores = (partial(get_ready, place) for place in others[:_LANES_AHEAD])
        coded_root, *_ = self._run(call, [partial(code_lane, root), *chores])
        return [coded_root, *self._run(code_lane, others)]

    def _coefficients(self, level: int, means: bool) -> NDArray[Any]:
        return self._pyramid.means if means else self._pyramid.details[level]

    def _measure(self, header: Header, level: int, means: bool) -> None:
        bands = self._coefficients(level, means)
        groups = self._layout.box(level + 1)
        trees = self._trees[level, means] = np.empty(
            (*bands.shape[:2], groups.height, groups.width), np.uint8
        )

        def measure(band: tuple[int, int]) -> None:
            which = header, level, band[0], MEANS if means else band[1]
            children = trees[band][:0] if means or level == 1 else self._trees[level - 1, False][band]
            measure_trees(
                bands[band], np.float32(1 / band_step(*which)), band_floor(*which), children, trees[band]
            )

        self._run(measure, np.ndindex(bands.shape[:2]))

    def _source(self, bands: Records, tally: NDArray[np.int64]) -> tuple[Source, float]:
        cells = count_cells(bands)
        coefficients, trees = np.zeros(cells, np.float32), np.zeros(cells, np.uint8)
        errors, energies = _errors_of(self.header, bands), np.empty(len(bands))
        for first, level, means in tiers_of(bands):
            key = level, means
            gather(bands, first, self._coefficients(*key), self._trees[key], coefficients, trees, energies)
        checkpoints = np.empty(self.header._coding.planes * CLEAN_UP * len(bands) + 1, CHECKPOINT)
        return Source(coefficients, trees, errors, checkpoints, tally), float(energies @ errors)


def _with_room(lane: Lane) -> Lane:
    """Two bits for every decision that there could be. Only the pages that get written take memory."""
    state = lane.registers[0]
    state["available"] = len(lane.cells) * (state["plane"] + 5) // 4
    return lane._replace(data=np.empty(state["available"] + WINDOW_BYTES, np.uint8))


def _history_of(lane: Lane) -> History:
    """A copy that does not keep the unused ends of the lists alive."""
    (found, values, opened, marks), state = lane.history, lane.registers[0]
    return History(
        found[: state["found"]].copy(),
        values[: state["found"]].copy(),
        opened[: state["opened"]].copy(),
        marks,
    )


def _coded(lane: Lane, level: int, parent: int, energy: float) -> CodedLane:
    state = lane.registers[0]
    if state["plane"] >= 0:
        raise BmmvError(f"a lane at level {level} outgrew its {state['available']} bytes")
    data = lane.data[WINDOW_BYTES : state["position"]].tobytes()
    return CodedLane(
        level, parent, data, lane.source.checkpoints[: state["checkpoints"]].copy(), energy, lane.sign_weights
    )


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
