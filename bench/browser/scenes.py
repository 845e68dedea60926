"""The pages, what a visitor does on them, and the links."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bench.packets import Conditions

from .photos import Pixels


class Box(NamedTuple):
    """In CSS pixels."""

    left: int
    top: int
    width: int
    height: int


Boxes = Mapping[int, Box]
"""By the number of a photograph."""


class Step(NamedTuple):
    action: str
    """ "open", "click X Y", "key NAME" or "scroll Y"."""
    seconds: float | None
    """How long the visitor stays, ready or not. With None, until nothing changes any more."""
    seen: Boxes


class Scene(NamedTuple):
    window: tuple[int, int]
    ratio: int
    """Device pixels for each CSS pixel."""
    pages: Mapping[str, Boxes]
    steps: list[Step]
    links: Mapping[int, str | None] = {}
    """For pictures of the first page: the page that each leads to, or None for its own enlargement."""
    declared: bool = True
    """Whether the markup gives the displayed sizes. If not, only CSS does."""

    @property
    def enlarges(self) -> bool:
        return None in self.links.values()

    def cut(self, screen: Pixels, box: Box) -> Pixels:
        left, top, width, height = (self.ratio * length for length in box)
        return screen[top : top + height, left : left + width]


class Speed(NamedTuple):
    """Of a proxy, which loses nothing."""

    kilobits: int
    round_trip: float


def grid(photos: Iterable[int], columns: int, width: int, top: int = 0) -> dict[int, Box]:
    height = width * 2 // 3
    return {
        photo: Box(n % columns * width, top + n // columns * height, width, height)
        for n, photo in enumerate(photos)
    }


def _first_screen(window: tuple[int, int], ratio: int, boxes: Boxes, declared: bool = True) -> Scene:
    return Scene(window, ratio, {"index": boxes}, [Step("open", None, boxes)], declared=declared)


_PRODUCT = grid([5], 1, 408) | grid([0, 3, 8, 12], 2, 204, top=272)
_SIDEBAR = {n + 1: Box(750, n * 240, 360, 240) for n in range(3)}

VISITS = {
    "album": Scene(
        (900, 600),
        2,
        {"index": grid(range(12), 3, 300)},
        [
            Step("open", 4, grid(range(9), 3, 300)),
            Step("click 450 300", 3, grid([4], 1, 900)),
            *(Step("key ArrowRight", 2, grid([photo], 1, 900)) for photo in (5, 6, 7)),
        ],
        dict.fromkeys(range(12)),
    ),
    "story": Scene(
        (390, 780),
        2,
        {"index": grid(range(21), 1, 390)},
        [
            Step("open", 3, grid(range(3), 1, 390)),
            *(Step(f"scroll {top * 260}", 2, grid(range(top, top + 3), 1, 390)) for top in (3, 6, 15, 18)),
        ],
    ),
    "shop": Scene(
        (408, 816),
        2,
        {"index": grid(range(12), 2, 204), "product": _PRODUCT},
        [Step("open", 4, grid(range(12), 2, 204)), Step("click 300 340", 4, _PRODUCT)],
        {5: "product"},
    ),
}
FIRST_SCREENS = {
    "gallery": _first_screen((1200, 600), 1, grid(range(12), 4, 300)),
    "phone": _first_screen((390, 520), 2, grid([2], 1, 390) | grid(range(3, 7), 2, 195, top=260)),
    "hero": _first_screen((1500, 1000), 1, grid([6], 1, 1500)),
    "article": _first_screen((1110, 720), 1, grid([0], 1, 720, top=120) | _SIDEBAR, declared=False),
}
SCENES = VISITS | FIRST_SCREENS
REAL_LINKS = {
    "slow": Conditions(400, 0.4),
    "lossy": Conditions(1600, 0.3, loss=0.02),
    "fading": Conditions(1600, 0.15, dead_seconds=1.5, period=4),
}
PROXIES = {"400 kbit/s": Speed(400, 0.4), "1.6 Mbit/s": Speed(1600, 0.15)}
LINKS: Mapping[str, Speed | Conditions] = {**REAL_LINKS, **PROXIES}
