"""Scrolls through 1,000 pictures, watching the frames and the memory."""

import re
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import psutil
from PIL import Image

import bmmv
from bench.common import memory_bytes, print_table
from bmmv_server.pages import script
from tests.support import chromium
from tests.support.nginx import serve_folder

from .entrants import run_site
from .photos import COUNT

_PICTURES = 1000
_SHOWN = (300, 200)
_GRID = '<!doctype html><body style="display:grid;grid:auto/repeat(4,300px);gap:8px">'

_OFFLINE = ("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")

_SCROLL = """<script>onload = async () => {
  await new Promise((go) => setTimeout(go, 1000));
  const gaps = [];
  let sharp = 0;
  let before = await new Promise(requestAnimationFrame);
  while (scrollY + innerHeight < document.documentElement.scrollHeight - 1) {
    const now = await new Promise(requestAnimationFrame);
    const middle = document.body.children[4 * Math.floor((scrollY + innerHeight / 2) / 208)];
    sharp += !!(middle.dataset.bmmv ? middle.bmmv : middle)?.complete;
    scrollBy(0, 2.5 * (now - before));
    gaps.push(now - before);
    before = now;
  }
  console.log("sharp " + sharp + " gaps " + gaps.map(Math.round));
}</script>"""


class Scroll(NamedTuple):
    slow_frames: float
    """The share of frames that took longer than two at 60 Hz."""
    worst_frame: float
    sharp: float
    """The share of frames in which a picture at the middle of the screen was finished."""
    megabytes: float


def report_scroll(folder: Path, photos: list[Image.Image]) -> None:
    """Twelve files stand for all, each under many URLs."""
    (plain := folder / "plain").mkdir(parents=True, exist_ok=True)
    for number, photo in enumerate(photos):
        photo.save(plain / f"{number}.jpg", quality=92)
        photo.resize(_SHOWN, Image.Resampling.LANCZOS).save(folder / f"{number}.webp", quality=80)
        (folder / f"{number}.bmmv").write_bytes(bmmv.encode(photo))
    for turn in range(-(-_PICTURES // COUNT)):
        (plain / str(turn)).mkdir(exist_ok=True)
        for number in range(COUNT):
            (link := plain / f"{turn}/{number}.jpg").unlink(missing_ok=True)
            link.symlink_to(f"../{number}.jpg")

    def grid(tag: str) -> str:
        size = 'alt="" width={} height={}'.format(*_SHOWN)
        return _GRID + "".join(tag.format(*divmod(n, COUNT), size) for n in range(_PICTURES)) + _SCROLL

    (plain / "index.html").write_text(grid("<img src={}/{}.jpg loading=lazy {}>"))
    run_site(plain, folder / "ours")
    (folder / "bmmv.js").write_bytes(script("bmmv.js"))
    module = '<script type="module" src="bmmv.js"></script>'
    (folder / "element.html").write_text(grid('<bmmv-image src="{1}.bmmv?{0}" {2}></bmmv-image>') + module)
    (folder / "webp.html").write_text(grid('<img src="{1}.webp?{0}" loading=lazy {2}>'))
    pages = {"WebP thumbnails": "webp.html", "bmmv site": "ours/", "<bmmv-image>": "element.html"}
    with serve_folder(folder) as url:
        runs = {label: scroll_through(f"{url}/{path}") for label, path in pages.items()}
    rival = runs["WebP thumbnails"].megabytes
    rows = [
        [label, f"{slow:.1%}", round(worst), f"{sharp:.0%}", round(megabytes), megabytes / rival]
        for label, (slow, worst, sharp, megabytes) in runs.items()
    ]
    head = ["Page", "Frames over 34 ms", "Worst frame, ms", "Sharp", "Peak memory, MB", "Over WebP's"]
    print_table(f"Scrolling through {_PICTURES:,} pictures", head, rows)


def scroll_through(url: str) -> Scroll:
    """At 2,500 pixels a second, on an unlimited link. The memory is the peak of the page's process.

    No debugger is attached, because one keeps a copy of every picture that is loaded, up to 200 MB.
    """
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = ["--headless", "--no-sandbox", "--window-size=1270,780", "--enable-logging=stderr"]
        command = [chromium.program(), *chromium.FLAGS, *flags, *_OFFLINE, f"--user-data-dir={profile}", url]
        with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as browser:
            found = next(
                filter(None, (re.search(r"sharp (\d+) gaps ([\d,]+)", line) for line in browser.stderr))
            )
            renderers = [
                one for one in browser.children(True) if "--type=renderer" in " ".join(one.cmdline())
            ]
            peak = max(memory_bytes("VmHWM", one.pid) for one in renderers)
            browser.terminate()
    gaps = np.array(found[2].split(","), int)
    return Scroll(float((gaps > 34).mean()), float(gaps.max()), int(found[1]) / len(gaps), peak / 1024 / 1000)
