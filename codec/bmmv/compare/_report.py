"""One HTML page that compares the codecs on a user's pictures, with everything in it."""

import base64
import io
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import count
from statistics import fmean
from typing import Any

from PIL import Image

from .. import _papers
from .._base.errors import OptionError
from .._base.pixels import Pixels
from ._chart import line_chart
from ._entrants import LOSSLESS, LOSSY, NAMES, label_of
from ._measure import Result, budget_at, measure, rates_with, steps_for
from ._subject import Subject, prepare

_HIGHEST_RATE = 24
_OVERVIEW = 480


def html_report(
    pictures: Mapping[str, Any],
    *,
    codecs: Sequence[str] | None = None,
    bpp: Sequence[float] = (0.25, 1.0),
    max_side: int | None = 768,
    progress: Callable[[float], None] | None = None,
) -> str:
    """Curves of PSNR and SSIM against bytes, timings, and crops at equal bytes, as a page with no links out.

    `pictures` maps a title to anything that `bmmv.read_picture` takes; a picture with a side above
    `max_side` is reduced first. `codecs` picks some of the codecs, and `bpp` gives the rates of the crops.
    """
    if unknown := set(codecs or ()) - set(NAMES):
        raise OptionError(f"unknown codec {min(unknown)!r}: choose from {', '.join(NAMES)}")
    if not bpp or not all(0 < rate <= _HIGHEST_RATE for rate in bpp):
        raise OptionError(f"bpp needs one or more rates above 0 and at most {_HIGHEST_RATE}")
    if max_side is not None and max_side < 1:
        raise OptionError(f"max_side is at least 1, not {max_side}")
    if not pictures:
        raise OptionError("there are no pictures to compare")
    names, crop_rates = [name for name in NAMES if not codecs or name in codecs], sorted(set(bpp))

    # A bad file should be found now, not after minutes of work on the others.
    subjects = [prepare(name, source, max_side) for name, source in pictures.items()]
    done, total = count(1), len(subjects) * steps_for(names, crop_rates)

    def step() -> None:
        if progress:
            progress(next(done) / total)

    runs = [(subject, measure(subject, names, crop_rates, step)) for subject in subjects]
    return _render(runs, names, crop_rates)


def _render(runs: list[tuple[Subject, dict[str, Result]]], names: list[str], crop_rates: list[float]) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(label=label_of, exact_uri=_exact_uri, overview_uri=_overview_uri)
    lossy, rates = [name for name in names if name in LOSSY], rates_with(crop_rates)

    def means(names: list[str], value: Callable[[Subject, Result], float | None]) -> dict[str, float | None]:
        return {name: _mean(value(subject, results[name]) for subject, results in runs) for name in names}

    def scores(metric: str, rate: float) -> dict[str, float | None]:
        return means(lossy, lambda subject, result: result.score(metric, rate, budget_at(subject, rate)))

    return environment.get_template("report.html").render(
        runs=runs,
        lossy=lossy,
        rates=rates,
        crop_rates=crop_rates,
        budget_at=budget_at,
        charts=_charts,
        inf=math.inf,
        psnr=[scores("psnr", rate) for rate in rates],
        ssim=[scores("ssim", rate) for rate in rates],
        times=[
            means(lossy, lambda subject, result: _per(result.encode_seconds, subject.area / 1e9)),
            means(lossy, lambda subject, result: _per(result.decode_seconds, subject.area / 1e9)),
        ],
        lossless=means(
            [name for name in names if name in LOSSLESS],
            lambda subject, result: _per(result.lossless_size, subject.area / 8),
        ),
    )


def _per(amount: float | None, units: float) -> float | None:
    return None if amount is None else amount / units


def _mean(values: Iterable[float | None]) -> float | None:
    """None unless every picture has a value, since means of different pictures cannot be compared."""
    given = list(values)
    known = [value for value in given if value is not None]
    return fmean(known) if len(known) == len(given) else None


def _charts(results: Mapping[str, Result]) -> Iterator[tuple[str, str]]:
    """A dozen lines in one chart could not be told apart, so the papers have their own, with bmmv again."""
    papers = [name for name in results if name in _papers.NAMES and name in LOSSY]
    groups = {"bmmv and the common formats": [name for name in results if name not in papers]}
    if papers:
        groups["The papers' codecs"] = [name for name in results if name == "bmmv"] + papers
    for title, names in groups.items():
        for metric, y_label in (("psnr", "PSNR (dB)"), ("ssim", "SSIM")):
            series = {label_of(name): line for name in names if (line := results[name].curve(metric))}
            if series:
                caption = title if len(series) > 1 else next(iter(series))
                yield caption, line_chart(series, x_label="bytes", y_label=y_label, log_x=True)


def _exact_uri(pixels: Pixels) -> str:
    return _data_uri(Image.fromarray(pixels), lossless=True)


def _overview_uri(pixels: Pixels) -> str:
    image = Image.fromarray(pixels)
    image.thumbnail((_OVERVIEW, _OVERVIEW))
    return _data_uri(image, lossless=False)


def _data_uri(image: Image.Image, *, lossless: bool) -> str:
    file = io.BytesIO()
    image.save(file, "WEBP", lossless=lossless)
    return f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}"
