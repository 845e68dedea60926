"""Decides which of a page's pictures to stream: only those by which its visitors gain."""

import math
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from bmmv_pages._scripts import built

from .known import Fallback, Known
from .layout import Extent
from .uses import Use

COMPACT = "compact already"
LIGHT = "on a page that is lighter without the scripts"
MIXED = "in a srcset of different pictures"

_PIXEL_RATIO = 2
_PLACEHOLDERS = 0.25
"""Placeholders add up to about this share to the streams of a light page."""
_MOST_PLACEHOLDER_BYTES = 10_000
_FALLBACK_WIDTHS = (100, 150, 200, 300, 400, 500, 640, 800, 1000, 1280, 1600)
"""Pages that show a picture at much the same size share its fallback."""
_WORTH_A_FALLBACK = 1.2
"""How many times as wide as its fallback a picture must be."""


class Found(NamedTuple):
    use: Use
    files: tuple[str, ...]
    """The site's file for each of its choices that has one, the largest first."""
    sheet: str | None = None
    """The style sheet that names it, if the page does not."""
    extent: Extent | None = None
    """How large CSS shows it, if that has been worked out."""


@dataclass
class Plan:
    streamed: list[Found] = field(default_factory=list)
    unstreamed_links: list[Found] = field(default_factory=list)
    """For the viewer, which shows their originals."""
    left: dict[str, str] = field(default_factory=dict)
    """By file, why this page does not stream it although it has a stream."""


def related_files(uses: Iterable[Found]) -> list[list[str]]:
    """The files of each <img>: its choices, its sources' and its link's."""
    groups: dict[int, list[str]] = {}
    for use, files, *_ in uses:
        if use.image is not None:
            groups.setdefault(use.image, []).extend(files)
    return list(groups.values())


def plan_page(uses: Iterable[Found], pictures: Known) -> Plan:
    """Links belong among the `uses` only if the viewer is to open them."""
    plan, gains = Plan(), dict[str, float]()
    deciders: dict[tuple[int | None, str], Found] = {}
    chosen: set[Found] = set()
    for found in uses:
        use, files, *_ = found
        stream = pictures.streams.get(files[0])
        if use.kind == "link":
            (plan.streamed if stream else plan.unstreamed_links).append(found)
        elif stream:
            # The other formats of a <picture> are for old browsers, and go the way of the first.
            decider = deciders.setdefault((use.image, use.media), found) if use.kind == "image" else found
            if any(pictures.streams.get(file, stream) is not stream for file in files):
                plan.left |= dict.fromkeys(files, MIXED)
            elif decider is found and (gain := _gain(found, pictures)) > 0:
                gains[stream.path] = max(gain, gains.get(stream.path, 0))
                chosen.add(found)
                plan.streamed.append(found)
            elif decider in chosen:
                plan.streamed.append(found)
            else:
                plan.left |= dict.fromkeys(files, COMPACT)

    enlarged = plan.unstreamed_links or any(use.kind == "link" for use, *_ in plan.streamed)
    if not enlarged and sum(gains.values()) < _script_bytes():
        plan.left |= {file: LIGHT for found in plan.streamed for file in found.files}
        plan.streamed = []
    return plan


def fallbacks_of(plan: Plan, pictures: Known) -> Mapping[Found, Fallback]:
    """For each plain <img> whose file is far larger than it shows, a fitting one."""
    fallbacks = {}
    for found in plan.streamed:
        if found.use.plain:
            original = pictures.originals[found.files[0]]
            shown = (found.extent or Extent(found.use.width or math.inf)).width_of(
                original.width, original.height
            )
            width = next(
                (one for one in _FALLBACK_WIDTHS if one >= _PIXEL_RATIO * shown), _FALLBACK_WIDTHS[-1]
            )
            if original.width > _WORTH_A_FALLBACK * width:
                fallbacks[found] = pictures.fallback_of(found.files[0], width)
    return fallbacks


def _gain(found: Found, pictures: Known) -> float:
    """The bytes that a visitor saves, on average over the files that their browser might have chosen."""
    use, files, *_ = found
    stream = pictures.streams[files[0]]
    originals = [pictures.originals[file] for file in files if file in pictures.originals]
    # Without a srcset, the whole file comes however small it is shown.
    most = _PIXEL_RATIO * use.width if use.width and len(use.choices) == 1 else float("inf")
    theirs = _mean([one.size for one in originals])
    ours = _mean([stream.bytes_at(min(one.width, most)) for one in originals])
    return theirs - ours - min(_PLACEHOLDERS * ours, _MOST_PLACEHOLDER_BYTES if stream.placeholders else 0)


def _mean(sizes: list[float]) -> float:
    """The geometric one."""
    return math.exp(sum(map(math.log, sizes)) / len(sizes))


@cache
def _script_bytes() -> int:
    return sum(len(zlib.compress(built(name))) for name in ("boot.js", "loader.js", "decoder.wasm.js"))
