"""A picture on an IIIF server, and the tiles that a viewer asks of it."""

import io
import math
from typing import NamedTuple

from PIL import Image
from pydantic import AliasChoices, BaseModel, Field, PositiveInt
from yarl import URL

from .client import CORRUPT, Failure

SCREEN = (1280, 800)
_END_OF_JPEG = b"\xff\xd9"


class Tile(NamedTuple):
    url: URL
    size: tuple[int, int]

    def check(self, body: bytes) -> None:
        try:
            width, height = Image.open(io.BytesIO(body), formats=["JPEG"]).size
        except (OSError, Image.DecompressionBombError):
            raise Failure(CORRUPT, "the tile is no JPEG") from None
        if not body.endswith(_END_OF_JPEG):
            raise Failure(CORRUPT, "the tile's JPEG has no end")
        if (width, height) != self.size:
            raise Failure(CORRUPT, f"the tile is {width}x{height}, not {self.size[0]}x{self.size[1]}")


class _Grid(BaseModel):
    width: PositiveInt
    height: PositiveInt | None = None
    factors: list[PositiveInt] = Field(alias="scaleFactors", min_length=1)


class _Information(BaseModel):
    id: str = Field(validation_alias=AliasChoices("id", "@id"))
    width: PositiveInt
    height: PositiveInt
    tiles: list[_Grid] = Field(min_length=1)


class Pyramid:
    def __init__(self, url: URL, information: bytes) -> None:
        self.url = url
        try:
            found = _Information.model_validate_json(information)
            # On the host that was named, whichever the `id` names: no other may be loaded.
            self._base = f"{url.origin()}{URL(found.id, encoded=True).raw_path_qs}"
        except ValueError:
            raise Failure(CORRUPT, "not the info.json of a tiled picture") from None
        self.width, self.height, self._grid = found.width, found.height, found.tiles[0]

    def factors(self) -> list[int]:
        """From the scale at which the whole picture fills the screen, down to the finest."""
        fitting = max(self.width / SCREEN[0], self.height / SCREEN[1])
        factors = sorted(self._grid.factors, reverse=True)
        return [factor for factor in factors if factor <= fitting] or factors[-1:]

    def whole(self, factor: int) -> list[Tile]:
        return self._tiles(factor, range(self.width), range(self.height))

    def around(self, factor: int, x: int, y: int) -> list[Tile]:
        """Those of a screen whose centre is as near to this pixel as the picture's edges allow."""

        def span(centre: int, shown: int, side: int) -> range:
            start = max(min(centre - shown // 2, side - shown), 0)
            return range(start, min(start + shown, side))

        across, down = span(x, SCREEN[0] * factor, self.width), span(y, SCREEN[1] * factor, self.height)
        return self._tiles(factor, across, down)

    def _tiles(self, factor: int, across: range, down: range) -> list[Tile]:
        step_x, step_y = self._grid.width * factor, (self._grid.height or self._grid.width) * factor
        return [
            self._tile(factor, x, y, min(step_x, self.width - x), min(step_y, self.height - y))
            for y in range(down.start - down.start % step_y, down.stop, step_y)
            for x in range(across.start - across.start % step_x, across.stop, step_x)
        ]

    def _tile(self, factor: int, x: int, y: int, width: int, height: int) -> Tile:
        size = math.ceil(width / factor), math.ceil(height / factor)
        url = f"{self._base}/{x},{y},{width},{height}/{size[0]},{size[1]}/0/default.jpg"
        return Tile(URL(url, encoded=True), size)
