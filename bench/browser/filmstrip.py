"""The same moments of several films, one row for each."""

from collections.abc import Mapping
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from .film import SCREEN, Film

MOMENTS = (2.5, 3, 4, 10)
_WIDTH, _GAP, _CAPTION = 390, 16, 38
_PAPER, _INK, _FAINT = "#f3f0eb", "#1c1a17", "#6b655c"


def draw_filmstrip(films: Mapping[str, Film], title: str, path: Path) -> None:
    height = _WIDTH * SCREEN[1] // SCREEN[0]
    size = (_GAP + len(MOMENTS) * (_WIDTH + _GAP), 2 * _CAPTION + len(films) * (height + _CAPTION + 6))
    strip = Image.new("RGB", size, _PAPER)
    draw = ImageDraw.Draw(strip)
    large, small = ImageFont.load_default(22), ImageFont.load_default(17)
    for column, seconds in enumerate(MOMENTS):
        left = _GAP + column * (_WIDTH + _GAP)
        draw.text((left + _WIDTH / 2, 12), f"{seconds} s", _FAINT, large, anchor="ma")
        for row, (label, film) in enumerate(films.items()):
            top = 2 * _CAPTION + row * (height + _CAPTION + 6)
            frame = film.at(seconds)
            screen = frame.picture() if frame else Image.new("RGB", SCREEN, "white")
            strip.paste(screen.resize((_WIDTH, height), Image.Resampling.LANCZOS), (left, top))
            if column == 0:
                draw.text((left, top - 9), label, _INK, large, anchor="ls")
    draw.text((size[0] - _GAP, size[1] - 15), title, _FAINT, small, anchor="rs")
    path.parent.mkdir(parents=True, exist_ok=True)
    strip.save(path, quality=78, optimize=True, progressive=True)
