"""Sun (2008), table 2, on the CT slices that come with pydicom."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean

import imagecodecs
import numpy as np
import pydicom

import bmmv

from ..common import print_table
from .trial import Pictures, Trial

_SLICES = ("CT_small.dcm", "693_J2KI.dcm", "J2K_pixelrep_mismatch.dcm")
_SCHEMES = (1, 2, 3, 4)
_PUBLISHED = {
    "lz77": (3.41, 3.43, 3.38, 3.40),
    "lzw": (3.16, 3.09, 2.56, 2.49),
    "rle": (2.97, 3.00, 2.85, 2.90),
    "huffman": (3.61, 3.61, 3.30, 3.30),
    "lz77+huffman": (3.30, 3.31, 3.01, 3.03),
    "lzw+huffman": (2.87, 2.72, 2.48, 2.36),
    "rle+huffman": (),
}
_PUBLISHED_JPEG_LS = (5.17, 6.44, 5.51, 6.21)


def report(pictures: Pictures) -> None:
    narrow, wide = zip(*map(_read_slice, _SLICES), strict=True)
    sets = [list(narrow), list(wide), [pictures.lena_512]]

    def rates(encode: Callable[[bmmv.Pixels], bytes]) -> list[float]:
        return [fmean(8 * len(encode(pixels)) / pixels.size for pixels in each) for each in sets]

    rows = []
    for coder, published in _PUBLISHED.items():
        by_scheme = [rates(partial(_exact, coder=coder, scheme=scheme)) for scheme in _SCHEMES]
        rows.append([f"`{coder}`", _join(published), *map(_join, zip(*by_scheme, strict=True))])
    rows.append(["JPEG-LS", _join(_PUBLISHED_JPEG_LS), *(_join((rate,)) for rate in rates(_jpeg_ls))])
    rows.append(["`bmmv`", "", *(_join((rate,)) for rate in rates(partial(bmmv.encode, lossless=True)))])
    head = ["Coder", "Published", "CT, 8 bits", "CT, 16 bits", "Lena 512"]
    print_table("Bits per pixel in schemes 1 / 2 / 3 / 4", head, rows)

    predictors = range(1, 8)
    by_predictor = [rates(partial(_exact, predictor=predictor)) for predictor in predictors]
    columns = zip(head[2:], *by_predictor, strict=True)
    print_table("Bits per pixel by predictor, in scheme 4 with `lzw+huffman`", ["", *predictors], columns)


def _read_slice(name: str) -> tuple[bmmv.Pixels, bmmv.Pixels]:
    """Hounsfield units from -1024 to 1023 in 8 bits, and all the stored values in 16."""
    dataset = pydicom.dcmread(Path(pydicom.__file__).parent / "data" / "test_files" / name)
    stored = dataset.pixel_array.astype(np.int32)
    units = stored * float(dataset.RescaleSlope) + float(dataset.RescaleIntercept)
    return np.clip((units + 1024) // 8, 0, 255).astype(np.uint8), (stored - stored.min()).astype(np.uint16)


def _exact(pixels: bmmv.Pixels, **options: object) -> bytes:
    trial = Trial(pixels, "hilbert-lossless", **options)
    if not np.array_equal(pixels, trial.decoded):
        raise SystemExit(f"hilbert-lossless is not exact with {options}")
    return trial.data


def _jpeg_ls(pixels: bmmv.Pixels) -> bytes:
    return bytes(imagecodecs.jpegls_encode(pixels))


def _join(figures: tuple[float, ...]) -> str:
    return " / ".join(f"{figure:.2f}" for figure in figures)
