"""python -m bench.browser.filmstrip OUT

The README's picture: one page of the free demo photographs loading over the slow link, as `bmmv site`
converts it and with AVIF files of the same quality, each made for its displayed size.
"""

import sys
import tempfile
from pathlib import Path

import skimage.data
from PIL import Image, ImageDraw, ImageFont, ImageOps

from bench.common import opened
from bench.packets import isolate

from .entrants import RIVALS, build_ours, build_rival
from .film import Take, shoot
from .host import serve_over_http2
from .race import NO_LIMIT, scores_of, wanted_of
from .scenes import REAL_LINKS, Scene, Step, grid

_PHOTOGRAPHS = "coffee", "astronaut", "chelsea", "rocket"
_MOMENTS = 0.25, 0.5, 1, 1.5, 2, 3
_BOXES = grid(range(len(_PHOTOGRAPHS)), 2, 300)
_SCENE = Scene((600, 400), 2, {"index": _BOXES}, [Step("open", _MOMENTS[-1] + 0.1, _BOXES)])
_FRAME, _GAP, _LINE = (300, 200), 8, 30


def _strip(rows: dict[str, Take]) -> Image.Image:
    across, down = _FRAME[0] + _GAP, _FRAME[1] + _LINE + _GAP
    sheet = Image.new("RGB", (len(_MOMENTS) * across + _GAP, len(rows) * down + _LINE), "white")
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(22)
    for row, (title, take) in enumerate(rows.items()):
        pen.text((_GAP, row * down + 4), title, "black", font)
        for column, moment in enumerate(_MOMENTS):
            shots = [shot for when, shot in take.frames if when <= moment]
            frame = Image.fromarray(opened(shots[-1])) if shots else Image.new("RGB", _FRAME, "gray")
            left = _GAP + column * across
            sheet.paste(frame.resize(_FRAME, Image.Resampling.LANCZOS), (left, row * down + _LINE))
            pen.text((left + _FRAME[0] // 2, len(rows) * down), f"{moment} s", "black", font, anchor="ma")
    return sheet


def main(out: Path) -> None:
    isolate()
    photos = [
        ImageOps.fit(Image.fromarray(getattr(skimage.data, name)()), (600, 400), centering=(0.5, 0))
        for name in _PHOTOGRAPHS
    ]
    wanted = wanted_of(_SCENE, photos)
    with tempfile.TemporaryDirectory() as scratch, serve_over_http2(folder := Path(scratch)) as origin:
        build_ours(folder / "ours", _SCENE, photos)
        scores = scores_of(_SCENE, wanted, shoot(origin, "ours/", _SCENE, NO_LIMIT, patient=True))
        build_rival(folder / "avif", _SCENE, RIVALS["AVIF"], wanted, scores, None)
        pages = {"bmmv": "ours/", "An ordinary AVIF srcset": "avif/"}
        films = {title: shoot(origin, path, _SCENE, REAL_LINKS["slow"]) for title, path in pages.items()}
    _strip({title: film.takes[0] for title, film in films.items()}).save(out, quality=85)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
