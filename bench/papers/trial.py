"""What the papers' benchmarks share: the pictures and one timed round trip."""

import time
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple, Self

import numpy as np
from PIL import Image

import bmmv
from bmmv.compare import psnr, ssim


class Pictures(NamedTuple):
    lena_256: bmmv.Pixels
    lena_512: bmmv.Pixels
    lena_colour: bmmv.Pixels
    kodak: list[bmmv.Pixels]
    kodak_gray: list[bmmv.Pixels]

    @classmethod
    def read(cls, folder: Path) -> Self:
        small, large, colour = (
            bmmv.read_picture(folder / "classic" / f"lena_{name}.png").pixels
            for name in ("gray_256", "gray_512", "color_512")
        )
        kodak = [bmmv.read_picture(path).pixels for path in sorted((folder / "kodak").iterdir())]
        gray = [np.asarray(Image.fromarray(pixels).convert("L")) for pixels in kodak]
        return cls(small, large, colour, kodak, gray)


class Trial:
    def __init__(self, pixels: bmmv.Pixels, codec: str, **options: Any) -> None:
        start = time.process_time()
        self.data = bmmv.encode(pixels, codec=codec, **options)
        self.seconds = time.process_time() - start
        self.original, self.decoded = pixels, bmmv.decode(self.data)
        self.psnr = psnr(pixels, self.decoded)
        self.ratio = pixels.nbytes / len(self.data)

    @property
    def ssim(self) -> float:
        return ssim(self.original, self.decoded)


def mean_psnr(pictures: Iterable[bmmv.Pixels], codec: str, **options: Any) -> float:
    return fmean(Trial(pixels, codec, **options).psnr for pixels in pictures)
