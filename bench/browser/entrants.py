"""Builds a scene's pages with `bmmv site`, and as a careful developer would with each rival format."""

import io
import re
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import imagecodecs
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

from bench.common import opened, saved

from .film import Wanted
from .photos import Pixels
from .scenes import Box, Scene

Scores = Mapping[tuple[int, int], float]
"""By photograph and displayed width."""

_SCORED_SIDE = 400
_HIGHEST_SCORE = 80
"""Nobody would ship more, so a rival need not match us above it."""
_LIGHTBOX = """<script>
const links = [...document.links];
let at, shown, ahead;
const large = (n) => Object.assign(new Image(), { src: links[n].href });
function show(n) {
  shown?.removeAttribute("src");
  shown?.remove();
  shown = (n == at + 1 && ahead) || large(n);
  [at, ahead] = [n];
  shown.style = "position:fixed;inset:0;width:100vw;height:100vh;" +
    `background:url(${links[n].firstChild.currentSrc}) 0/100% 100%`;
  document.body.append(shown);
  shown.decode().then(() => (ahead = large(n + 1)), () => {});
}
links.forEach((link, n) => (link.onclick = () => (show(n), false)));
onkeydown = () => show(at + 1);
</script>"""


def looks(wanted: Pixels, shown: Pixels) -> float:
    """SSIMULACRA 2, of the middle only: it takes seconds for each megapixel."""
    top, left = (max(side - _SCORED_SIDE, 0) // 2 for side in wanted.shape[:2])
    middles = (pixels[top : top + _SCORED_SIDE, left : left + _SCORED_SIDE] for pixels in (wanted, shown))
    return float(compute_ssimulacra2(*(io.BytesIO(saved(middle, "PPM")) for middle in middles)))


def _progressive_jxl(pixels: Pixels, quality: int) -> bytes:
    with TemporaryDirectory() as folder:
        source, out = Path(folder, "in.ppm"), Path(folder, "out.jxl")
        source.write_bytes(saved(pixels, "PPM"))
        subprocess.run(
            ["cjxl", "--progressive", "-q", str(quality), source, out], check=True, capture_output=True
        )
        return out.read_bytes()


class Rival(NamedTuple):
    suffix: str
    encode: Callable[[Pixels, int], bytes]
    decode: Callable[[bytes], Any]

    def smallest(self, pixels: Pixels, score: float) -> bytes:
        """The smallest file that reaches `score`."""
        low, high = 5, 96
        while high - low > 1:
            middle = (low + high) // 2
            enough = looks(pixels, self.decode(self.encode(pixels, middle))) >= score
            low, high = (low, middle) if enough else (middle, high)
        return self.encode(pixels, high)


RIVALS = {
    "AVIF": Rival("avif", lambda a, q: saved(a, "AVIF", quality=q, speed=6, subsampling="4:4:4"), opened),
    "JPEG XL": Rival("jxl", _progressive_jxl, imagecodecs.jpegxl_decode),
}


def run_site(plain: Path, out: Path, *options: str) -> None:
    command: list[str | Path] = [Path(sys.executable).with_name("bmmv"), "site", plain, out, *options]
    subprocess.run(command, check=True, capture_output=True)


def build_ours(folder: Path, scene: Scene, photos: Sequence[Image.Image]) -> None:
    """A plain site of camera-like JPEGs, put through one command."""
    (plain := folder.with_name("plain")).mkdir(parents=True, exist_ok=True)
    for number in {number for boxes in scene.pages.values() for number in boxes}:
        photos[number].save(plain / f"{number}.jpg", quality=95, subsampling=0)
    _write_pages(plain, scene, lambda number, _: f"{number}.jpg", lambda *_: "", "")
    run_site(plain, folder, *["--enlarge"] * scene.enlarges)


def build_rival(
    folder: Path, scene: Scene, rival: Rival, wanted: Wanted, scores: Scores, ours: Path | None
) -> None:
    """A file for each displayed size, as good as ours, over the placeholders of the pages in `ours`."""
    folder.mkdir(exist_ok=True)

    def file_for(number: int, box: Box) -> str:
        usual = median(score for (_, width), score in scores.items() if width == box.width)
        score = min(scores.get((number, box.width), usual), _HIGHEST_SCORE)
        file = folder / f"{number}-{box.width}-{score:.1f}.{rival.suffix}"
        if not file.exists():
            file.write_bytes(rival.smallest(wanted(number, box), score))
        return file.name

    placeholders = {name: _placeholders_in(ours / f"{name}.html") for name in scene.pages} if ours else {}

    def background(page: str, number: int) -> str:
        data = placeholders.get(page, {}).get(number, "")
        kind = "webp" if data.startswith("Ukl") else "avif"
        return data and f"background:url(data:image/{kind};base64,{data}) 0/100% 100%"

    _write_pages(folder, scene, file_for, background, _LIGHTBOX * scene.enlarges)


def _placeholders_in(page: Path) -> dict[int, str]:
    """By the photograph's number. docs/markup.md has the fields."""
    text = page.read_text()
    sharper = dict(re.findall(r"<!--bmmv (\S+) ([\w+/=]+)", text))
    entries = [entry.split() for entry in re.findall(r'data-bmmv="([^"]*)"', text)]
    found = {int(one[0].split(".")[0]): sharper.get(one[4], "".join(one[6:7])) for one in entries}
    return {number: data for number, data in found.items() if data}


def _write_pages(
    folder: Path,
    scene: Scene,
    file_for: Callable[[int, Box], str],
    style_for: Callable[[str, int], str],
    script: str,
) -> None:
    for name, boxes in scene.pages.items():
        tags = []
        for number, box in boxes.items():
            place = "left:{}px;top:{}px;width:{}px;height:{}px".format(*box)
            size = f" width={box.width} height={box.height}" * scene.declared
            style = style_for(name, number)
            where = f'style="position:absolute;{place};{style}"' if scene.declared else f"id=p{number}"
            rule = f"<style>#p{number}{{position:absolute;{place};{style}}}</style>" * (not scene.declared)
            lazy = " loading=lazy" * (box.top >= scene.window[1])
            tag = f'<img src="{file_for(number, box)}" alt=""{size}{lazy} {where}>'
            if name == "index" and number in scene.links:
                page = scene.links[number]
                target = f"{page}.html" if page else file_for(number, Box(0, 0, *scene.window))
                tag = f'<a href="{target}">{tag}</a>'
            tags.append(rule + tag)
        (folder / f"{name}.html").write_text(
            '<!doctype html><html><head><meta name=viewport content="width=device-width"></head>'
            f'<body style="margin:0;background:gray">{"".join(tags)}{script}</body></html>'
        )
