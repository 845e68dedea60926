"""From a user's request to a file: checks the options, and meets a byte budget as the method allows."""

import math
from bisect import bisect_right
from collections.abc import Callable
from itertools import count

import numpy as np

from .._base.errors import OptionError
from .._base.pixels import Pixels
from . import container
from .job import Job
from .methods import METHODS
from .options import Options

_NO_LIMIT = 2**34


class Encoder:
    """One method on one picture. It keeps its searches, so a second size costs less than the first."""

    def __init__(self, name: str, pixels: Pixels, options: Options) -> None:
        if name not in METHODS:
            raise OptionError(f"there is no codec {name!r}; the papers' codecs are {', '.join(METHODS)}")
        self.method = method = METHODS[name]
        self._job = Job(np.atleast_3d(pixels))
        self._chosen = dict(options)
        self._rungs: dict[int, bytes] = {}
        if self._chosen.pop("lossless", False) and not method.lossless:
            raise OptionError(f"{name} cannot be lossless; hilbert-lossless and bmmv can")
        if self._job.shape.depth not in method.depths:
            raise OptionError(
                f"{name} takes 8-bit pictures only; bmmv-paper and hilbert-lossless take 16 bits"
            )
        if unknown := sorted(self._chosen.keys() - method.options.keys()):
            raise OptionError(f"{name} has no option {unknown[0]!r}; it has {', '.join(method.options)}")

    def encode(
        self,
        *,
        bpp: float | None = None,
        max_bytes: int | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> bytes:
        budget = self._budget(bpp, max_bytes)
        self._job.report = report = progress or (lambda fraction: None)
        if budget is not None and self.method.embedded:
            header = container.header_size(self.method, self._job.shape, self._settle({}), budget)
            data = self._write({}, byte_budget=max(0, budget - header))
        elif budget is not None and self.method.ladder:
            data = self._search(budget, report)
        else:
            data = self._write({})
        if budget is not None and len(data) > budget:
            raise OptionError(
                f"{self.method.name} needs {len(data):,} bytes here, over the {budget:,} allowed"
            )
        report(1)
        return data

    def _at_rung(self, rung: int) -> bytes:
        if rung not in self._rungs:
            self._rungs[rung] = self._write(self.method.ladder[rung])
        return self._rungs[rung]

    def _search(self, budget: int, report: Callable[[float], None]) -> bytes:
        """The highest rung that fits, or else the lowest."""
        name, ladder, tries = self.method.name, self.method.ladder, count()
        if ladder[0].keys() <= self._chosen.keys():
            raise OptionError(
                f"{name} meets a size by choosing {' and '.join(ladder[0])}, so do not give both"
            )

        def size_at(rung: int) -> int:
            done = next(tries)
            self._job.report = lambda fraction: report((done + fraction) / len(ladder).bit_length())
            return len(self._at_rung(rung))

        return self._at_rung(max(0, bisect_right(range(len(ladder)), budget, key=size_at) - 1))

    def _budget(self, bpp: float | None, max_bytes: int | None) -> int | None:
        limits: list[int] = []
        area = self._job.shape.width * self._job.shape.height
        for name, value, to_bytes in (("bpp", bpp, area / 8), ("max_bytes", max_bytes, 1)):
            if value is None:
                continue
            if not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
                raise OptionError(f"{name} is a number above 0, not {value!r}")
            limits.append(int(min(value * to_bytes, _NO_LIMIT)))
        return min(limits, default=None)

    def _settle(self, rung: Options) -> Options:
        """Every option as the header will hold it, so that the decoder works with the same values."""
        given = {**rung, **self._chosen}
        return {
            name: option.value_of(option.number_of(name, given.get(name, option.default)))
            for name, option in self.method.options.items()
        }

    def _write(self, rung: Options, byte_budget: int | None = None) -> bytes:
        options = self._settle(rung)
        self._job.byte_budget = byte_budget
        sections = self.method.load().encode(self._job, options)
        return container.write(self.method, self._job.shape, options, sections)
