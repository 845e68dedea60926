"""Which of a page's samples are colour, which is alpha, and which value means no data."""

import re
from typing import Any, NamedTuple

from tifffile import EXTRASAMPLE, PHOTOMETRIC

COLOUR_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.LOGL: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.CIELAB: 3,
    PHOTOMETRIC.ICCLAB: 3,
    PHOTOMETRIC.LOGLUV: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_RGB = ("red", "green", "blue")
_GDAL_BAND = re.compile(
    r"<Item\b(?=[^>]*\brole=\"(colorinterp|description)\")[^>]*\bsample=\"(\d{1,3})\"[^>]*>(\w+)<"
)


class Channels(NamedTuple):
    colours: list[int]
    alpha: int | None
    premultiplied: bool
    notice: str | None


def tag_of(page: Any, name: str, kind: type) -> Any:
    value = page.tags.valueof(name)
    return value if isinstance(value, kind) else None


def no_data_of(page: Any) -> float | None:
    try:
        return float(tag_of(page, "GDAL_NODATA", str).replace(",", "."))
    except (AttributeError, ValueError):
        return None


def channels_of(page: Any) -> Channels:
    count, first_extra = page.samplesperpixel, COLOUR_CHANNELS[page.photometric]
    named = _band_names(page)
    # The tag describes the last samples. Without it, one spare sample is alpha.
    kinds = page.extrasamples or [EXTRASAMPLE.UNASSALPHA] * (count == first_extra + 1)
    extras = dict(zip(range(count - 1, first_extra - 1, -1), reversed(kinds), strict=False))
    alphas = [sample for sample, kind in extras.items() if kind != EXTRASAMPLE.UNSPECIFIED]
    alpha = min(alphas, default=named.get("alpha"))
    bands = [sample for sample in range(count) if sample != alpha]
    colours = bands[:first_extra]
    if page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB) and len(bands) >= len(_RGB):
        # Map tools save colours as gray bands, and may name them.
        colours = [named[name] for name in _RGB] if named.keys() >= set(_RGB) else bands[: len(_RGB)]
    notice = None
    if left_out := len(bands) - len(colours):
        numbers = ", ".join(str(sample + 1) for sample in colours)
        were, shown = "was" if left_out == 1 else "were", "band" + "s" * (len(colours) > 1)
        notice = f"{left_out} of {count} bands {were} left out: the picture shows {shown} {numbers}"
    return Channels(colours, alpha, alpha is not None and extras.get(alpha) == EXTRASAMPLE.ASSOCALPHA, notice)


def _band_names(page: Any) -> dict[str, int]:
    """By GDAL's metadata, in which a band's colour counts for more than its description."""
    items = sorted(_GDAL_BAND.findall(tag_of(page, "GDAL_METADATA", str) or ""), reverse=True)
    names = {name.lower(): int(sample) for _, sample, name in items if int(sample) < page.samplesperpixel}
    return {name: sample for name, sample in names.items() if name != "alpha" or sample}
