"""The same moments of several films, one row for each."""

from collections.abc import Mapping
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from .race import Run

_MOMENTS = {"Enlarged, 1 s": (1, 1), "2.5 s": (1, 2.5), "Next, 0.5 s": (2, 0.5), "1.9 s": (2, 1.9)}
"""By their labels: the step of the visit, and the seconds since it began."""
_WIDTH, _GAP, _CAPTION = 450, 16, 38
_SHOWN = (675, 450, 1125, 750)
"""The part of the screen that is drawn. The whole of it would be too small to judge."""
_PAPER, _INK, _FAINT = "#f3f0eb", "#1c1a17", "#6b655c"


def draw_filmstrip(runs: Mapping[str, Run], title: str, path: Path) -> None:
    height = _WIDTH * (_SHOWN[3] - _SHOWN[1]) // (_SHOWN[2] - _SHOWN[0])
    size = (_GAP + len(_MOMENTS) * (_WIDTH + _GAP), 2 * _CAPTION + len(runs) * (height + _CAPTION + 6))
    strip = Image.new("RGB", size, _PAPER)
    draw = ImageDraw.Draw(strip)
    large, small = ImageFont.load_default(24), ImageFont.load_default(19)
    for column, (label, (step, seconds)) in enumerate(_MOMENTS.items()):
        left = _GAP + column * (_WIDTH + _GAP)
        draw.text((left + _WIDTH / 2, 12), label, _FAINT, large, anchor="ma")
        for row, (name, run) in enumerate(runs.items()):
            top = 2 * _CAPTION + row * (height + _CAPTION + 6)
            screen = run.film.takes[step].at(seconds)
            if screen is not None:
                part = Image.fromarray(screen).crop(_SHOWN)
                strip.paste(part.resize((_WIDTH, height), Image.Resampling.LANCZOS), (left, top))
            if column == 0:
                draw.text((left, top - 9), f"{name}: waits {run.wait:.2f} s", _INK, large, anchor="ls")
    draw.text((size[0] - _GAP, size[1] - 15), title, _FAINT, small, anchor="rs")
    path.parent.mkdir(parents=True, exist_ok=True)
    strip.save(path, quality=80, optimize=True, progressive=True)
