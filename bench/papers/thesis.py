"""Ye (2018), tables 5.1 to 5.5."""

from collections.abc import Iterator, Mapping
from statistics import fmean

from ..common import print_table
from .trial import Pictures, Trial, mean_psnr

# PSNR and SSIM on Lena, then on Kodak.
_VARIANTS = {
    1: (28.2445, 0.7951, 26.4337, 0.7811),
    2: (23.9275, 0.6106, 23.1299, 0.5996),
    3: (29.9229, 0.8690, 27.0563, 0.8314),
}
# PSNR, SSIM and seconds to encode, as far as the thesis gives them.
_ITERATIONS = {
    1: (12.1451, 0.1706),
    2: (17.6567, 0.3527),
    3: (24.3269, 0.6460),
    4: (29.7560, 0.8127),
    5: (30.6845, 0.8330),
    6: (),
    8: (30.7181, 0.8337),
    10: (30.7181, 0.8337, 663.85),
}
_THRESHOLDS = {
    2: (28.1021, 0.7754, 0.56),
    11: (28.6581, 0.7827, 3.14),
    17: (29.9234, 0.8026, 25.14),
    20: (30.6455, 0.8160, 42.26),
    23: (31.1126, 0.8267, 66.62),
    29: (31.6530, 0.8437, 145.24),
    35: (31.8491, 0.8543, 237.96),
}
_HYBRID_ON_KODAK = 29.64


def report(pictures: Pictures) -> None:
    head = ["Variant", "Lena, published", "Colour Lena", "File's ratio", "Kodak, published", "Kodak"]
    print_table("The DCT variants: dB (SSIM)", head, _variants(pictures))
    _print_sweep("Basic fractal coding", pictures, "fractal-basic", "iterations", _ITERATIONS)
    _print_sweep("The hybrid", pictures, "hybrid", "threshold", _THRESHOLDS)
    print_table(
        "The hybrid on Kodak at threshold 21, dB",
        ["Published", "Measured", "With `step=0.01`"],
        [[_HYBRID_ON_KODAK, *(mean_psnr(pictures.kodak, "hybrid", step=step) for step in (1, 0.01))]],
    )


def _pair(decibels: float, similarity: float) -> str:
    return f"{decibels:.2f} ({similarity:.3f})"


def _variants(pictures: Pictures) -> Iterator[list[object]]:
    for variant, published in _VARIANTS.items():
        lena = Trial(pictures.lena_colour, "dct", variant=variant)
        kodak = [Trial(pixels, "dct", variant=variant) for pixels in pictures.kodak]
        means = _pair(fmean(trial.psnr for trial in kodak), fmean(trial.ssim for trial in kodak))
        yield [
            variant,
            _pair(*published[:2]),
            _pair(lena.psnr, lena.ssim),
            lena.ratio,
            _pair(*published[2:]),
            means,
        ]


def _print_sweep(
    title: str,
    pictures: Pictures,
    codec: str,
    option: str,
    published: Mapping[int, tuple[float, ...]],
) -> None:
    rows = []
    for value, figures in published.items():
        gray, colour = (
            Trial(lena, codec, **{option: value}) for lena in (pictures.lena_512, pictures.lena_colour)
        )
        scores = [_pair(trial.psnr, trial.ssim) for trial in (gray, colour)]
        times = [figures[2], colour.seconds] if figures[2:] else [None, None]
        rows.append([value, _pair(*figures[:2]) if figures else None, *scores, *times])
    head = [f"`{option}`", "Published", "Gray Lena", "Colour Lena", "Published seconds", "Seconds, colour"]
    print_table(f"{title}: dB (SSIM), and the time to encode", head, rows)
