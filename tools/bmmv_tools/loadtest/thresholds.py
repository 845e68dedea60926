"""Limits that the user sets on a report's figures, such as `displayed.p95>800`."""

import re
from typing import TYPE_CHECKING, NamedTuple

from bmmv import OptionError

from .scenario import TIMINGS

if TYPE_CHECKING:
    from .summary import Report

TOTALS = ("errors", "error_rate", "requests", "requests_per_second", "bytes_per_second")
STATISTICS = ("p50", "p95", "p99", "max")
_FORM = re.compile(r"\s*([\w.]+)\s*([<>])\s*(\d+\.?\d*|\.\d+)\s*")


class Threshold(NamedTuple):
    figure: str
    sign: str
    limit: float

    @classmethod
    def parse(cls, text: str) -> "Threshold":
        match = _FORM.fullmatch(text)
        if not match:
            raise OptionError(f"a threshold looks like 'errors>0' or 'displayed.p95>800', not {text!r}")
        timing, _, statistic = match[1].partition(".")
        if match[1] not in TOTALS and not (timing in TIMINGS and statistic in STATISTICS):
            raise OptionError(
                f"no figure is called {match[1]!r}; use {', '.join(TOTALS)}, "
                f"or one of {', '.join(TIMINGS)} with .{', .'.join(STATISTICS)}"
            )
        return cls(match[1], match[2], float(match[3]))

    def complaint(self, report: "Report") -> str | None:
        """Says how the report breaks this threshold, if it does. A timing without a sample breaks it."""
        name, _, statistic = self.figure.partition(".")
        value = getattr(report.timings[name], statistic) if statistic else getattr(report, name)
        if value is None:
            return f"{self.figure} was never measured"
        if value > self.limit if self.sign == ">" else value < self.limit:
            side = "over" if self.sign == ">" else "under"
            return (
                f"{self.figure} is {round(value, 6):.10g}{' ms' * bool(statistic)}, {side} {self.limit:.10g}"
            )
        return None
