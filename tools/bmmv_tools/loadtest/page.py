"""The report as one HTML file that needs nothing else."""

from collections.abc import Callable, Mapping
from html import escape

from bmmv.compare import line_chart

from .summary import Moment, Report, Timing
from .text import Table, headline, timing_table, totals

STYLE = """
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; --line: #8884 }
body { max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin: 2.2rem 0 .6rem } h3 { margin: 0 0 .3rem; font-size: 1rem }
dl { display: flex; flex-wrap: wrap; gap: 1rem 3rem } dt { opacity: .7 } dd { margin: 0; font-size: 1.7rem }
.grid { display: grid; gap: 1.5rem 2.5rem;
  grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
.scroll { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .5rem; border-bottom: 1px solid var(--line); text-align: right; white-space: nowrap }
tr > :first-child, .words tr > * { text-align: left } .words td:last-child { white-space: normal }
.warning, .broken { padding: .5rem .9rem; border-left: 4px solid #e69f00; background: #e69f0020 }
.broken { border-color: #d53e2a; background: #d53e2a20 }
"""


def _table(rows: Table, kind: str = "") -> str:
    head, *body = rows
    lines = ["".join(f"<th>{escape(cell)}</th>" for cell in head)]
    lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in body]
    return f'<div class="scroll {kind}"><table><tr>{"</tr><tr>".join(lines)}</tr></table></div>'


def _grid(parts: Mapping[str, str]) -> str:
    cells = (f"<section><h3>{escape(title)}</h3>{part}</section>" for title, part in parts.items())
    return f'<div class="grid">{"".join(cells)}</div>'


def _groups(groups: Mapping[str, Mapping[str, Timing]]) -> str:
    return _grid({name: _table(timing_table(timings)) for name, timings in groups.items()})


def _plots(timeline: list[Moment]) -> str:
    def plot(unit: str, **lines: Callable[[Moment], float | None]) -> str:
        series = {
            label: [(moment.second, y) for moment in timeline if (y := read(moment)) is not None]
            for label, read in lines.items()
        }
        return line_chart(series, x_label="seconds", y_label=unit, from_zero=True)

    return _grid(
        {
            "Time to the response headers": plot(
                "ms", p50=lambda m: m.response.p50, p95=lambda m: m.response.p95, p99=lambda m: m.response.p99
            ),
            "Requests and errors": plot(
                "per second", requests=lambda m: m.requests_per_second, errors=lambda m: m.errors
            ),
            "Visitors at once": plot("visitors", visitors=lambda m: m.visitors),
            "Bytes received": plot("MB per second", received=lambda m: m.bytes_per_second / 1e6),
        }
    )


def _errors(report: Report) -> str:
    rows = [[cause, f"{n:,}", report.error_examples[cause]] for cause, n in report.errors_by_cause.items()]
    return f"<h2>Errors</h2>{_table([['cause', 'count', 'first'], *rows], 'words')}" if rows else ""


def _setting(value: object) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}={share:g}" for name, share in value.items())
    return f"{value:g}" if isinstance(value, float) else str(value)


def as_html(report: Report) -> str:
    notes = [f'<p class="broken">Threshold broken: {escape(text)}</p>' for text in report.broken_thresholds]
    notes += [f'<p class="warning">{escape(text)}</p>' for text in report.warnings]
    notes += [f"<p><strong>{escape(report.verdict)}</strong></p>"] if report.verdict else []
    figures = (f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in totals(report).items())
    settings = [[name, _setting(value)] for name, value in report.plan.items() if value not in (None, [])]
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Load test of {escape(headline(report))}</title>
<style>{STYLE}</style>
<h1>Load test</h1>
<p>{escape(headline(report))}</p>
{"".join(notes)}
<dl>{"".join(figures)}</dl>
{_table(timing_table(report.timings))}
{_errors(report)}
<h2>Second by second</h2>{_plots(report.timeline)}
<h2>By visitor</h2>{_groups(report.by_visitor)}
<h2>By link</h2>{_groups(report.by_link)}
<h2>Settings</h2>{_table([["setting", "value"], *settings], "words")}
</html>
"""
