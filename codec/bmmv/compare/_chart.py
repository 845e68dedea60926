"""Line charts as SVG that can stand inside an HTML page."""

import html
import io
import re
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

# Okabe and Ito's colours, which colour-blind readers can tell apart; markers and dashes differ too.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c8c8c")
_MARKERS = "os^Dv"
_INK = "#010203"
"""Stands for the page's own text colour until the SVG is written."""

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.15,
    **dict.fromkeys(
        ("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color", "grid.color"), _INK
    ),
}


def line_chart(
    series: Mapping[str, Sequence[tuple[float, float]]],
    *,
    x_label: str,
    y_label: str,
    log_x: bool = False,
    from_zero: bool = False,
) -> str:
    """An `<svg>` element with one line of (x, y) points for each label, and a legend if there are several.

    It fills its container's width, and takes its ink from the page, so it suits light and dark themes.
    """
    # matplotlib takes half a second to load, which a caller of the metrics alone should not pay.
    from matplotlib import rc_context, ticker
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure = Figure(figsize=(6.4, 4.2 + 0.07 * len(series)), layout="constrained")
        axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
        for index, (points, colour, marker) in enumerate(
            zip(series.values(), cycle(_COLOURS), cycle(_MARKERS))
        ):
            axes.plot(
                [x for x, _ in points],
                [y for _, y in points],
                "-" if index < len(_COLOURS) else "--",
                color=colour,
                marker=marker if len(points) <= 30 else "",
                markersize=4,
                linewidth=1.5 if index else 2.2,
                zorder=3 if index else 4,
            )
        if log_x:
            axes.set_xscale("log")
            axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
            axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        if from_zero:
            axes.set_ylim(bottom=0)
        if len(series) > 1:
            figure.legend(axes.lines, list(series), loc="outside lower center", ncols=3, frameon=False)
        file = io.StringIO()
        figure.savefig(file, format="svg", transparent=True)
    return _as_element(file.getvalue(), f"{y_label} against {x_label}")


def _as_element(document: str, title: str) -> str:
    """Drops the XML prologue and the metadata, and the style sheet, which would reach the whole page."""
    head, _, body = document[document.index("<svg") :].partition(">")
    (view_box,) = re.findall(r'viewBox="[^"]*"', head)
    body = re.sub(r"<(metadata|style)\b.*?</\1>", "", body, flags=re.DOTALL).replace(_INK, "currentColor")
    return f'<svg {view_box} width="100%" role="img" aria-label="{html.escape(title)}">{body}'
