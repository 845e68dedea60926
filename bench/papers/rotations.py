"""He et al. (2001): tables 1 and 2, and the gain over four angles in figure 4."""

import bmmv

from ..common import print_table
from .trial import Pictures, Trial, mean_psnr

_RATIO = 10.45
_ROTATIONS = (4, 8, 16, 32)


def report(pictures: Pictures) -> None:
    lena = pictures.lena_256

    def at_ratio(ratio: float, **options: int) -> Trial:
        return Trial(lena, "fractal", max_bytes=int(lena.size / ratio), **options)

    rows: list[list[object]] = [["Published", 32.08, 31.39, None]]
    for stride in (8, 4, 2):
        first, second = at_ratio(_RATIO, stride=stride), at_ratio(12.06, stride=stride)
        rows.append([f"`stride={stride}`", first.psnr, second.psnr, f"{first.seconds:.1f}"])
    print_table("Lena 256 with 32 rotations", ["", "dB at 10.45:1", "dB at 12.06:1", "Seconds"], rows)

    centres = [_centre(pixels, len(lena)) for pixels in pictures.kodak_gray[::2]]
    print_table(
        "PSNR by the number of rotations",
        ["", *_ROTATIONS],
        [
            ["Lena 256 at 10.45:1", *(at_ratio(_RATIO, rotations=count).psnr for count in _ROTATIONS)],
            ["Lena 256 at 6:1", *(at_ratio(6, rotations=count).psnr for count in _ROTATIONS)],
            [
                "Gray Kodak at 10.45:1",
                *(mean_psnr(centres, "fractal", rotations=count, bpp=8 / _RATIO) for count in _ROTATIONS),
            ],
        ],
    )

    threshold = bmmv.describe(at_ratio(9.99, rotations=8).data)["options"]["threshold"]
    slow, fast = (Trial(lena, "fractal", rotations=8, threshold=threshold, table=on) for on in (False, True))
    print_table(
        "The lookup table, on Lena 256 with 8 rotations",
        ["", "dB without", "dB with", "Ratio", "Seconds without", "Seconds with", "Gain"],
        [
            ["Published", 31.83, 31.83, 9.99, 62.084, 3.566, f"{62.084 / 3.566:.0f}x"],
            [
                "Measured",
                slow.psnr,
                fast.psnr,
                fast.ratio,
                slow.seconds,
                fast.seconds,
                f"{slow.seconds / fast.seconds:.0f}x",
            ],
        ],
    )


def _centre(pixels: bmmv.Pixels, side: int) -> bmmv.Pixels:
    top, left = ((length - side) // 2 for length in pixels.shape)
    return pixels[top : top + side, left : left + side]
