"""The report for a terminal, and the tables that the HTML page shares with it."""

from collections.abc import Mapping

from .scenario import TIMINGS
from .summary import Report, Timing

Table = list[list[str]]
"""Rows of cells. The first row is the heading."""


def totals(report: Report) -> dict[str, str]:
    return {
        "visits": f"{report.visits:,}",
        "requests": f"{report.requests:,}",
        "errors": f"{report.errors:,}",
        "requests/s": f"{report.requests_per_second:,.0f}",
        "MB/s": f"{report.bytes_per_second / 1e6:,.2f}",
    }


def headline(report: Report) -> str:
    pictures = f"{report.pictures:,} picture{'s' * (report.pictures != 1)}"
    protocol = "HTTP/2" if report.http2_requests else "HTTP/1.1"
    return f"{report.plan['url']}, {report.plan['har'] or pictures}, {protocol}, {report.seconds:g} s"


def _milliseconds(value: float) -> str:
    return f"{value:.1f}" if value < 100 else f"{value:,.0f}"


def timing_table(timings: Mapping[str, Timing]) -> Table:
    rows = [
        [
            TIMINGS[name],
            f"{t.count:,}",
            *(_milliseconds(value or 0) for value in (t.p50, t.p95, t.p99, t.max)),
        ]
        for name, t in timings.items()
        if t.count
    ]
    return [["ms until", "count", "p50", "p95", "p99", "max"], *rows]


def as_text(report: Report) -> str:
    table = timing_table(report.timings)
    lines = [headline(report), ", ".join(f"{value} {name}" for name, value in totals(report).items()), ""]
    lines += [f"{name:<18}" + "".join(f" {cell:>9}" for cell in cells) for name, *cells in table]
    if report.errors:
        lines += ["", "errors by cause"]
    for cause, count in report.errors_by_cause.items():
        lines.append(f"{count:>9,}  {cause}; first: {report.error_examples[cause]}")
    if report.verdict:
        lines += ["", report.verdict]
    return "\n".join(lines)
