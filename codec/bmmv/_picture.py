"""A picture in memory, as the reader hands it to the codecs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray

if TYPE_CHECKING:
    from ._colour import Gamut
    from ._credit import Credit
    from ._gain_map import GainMap

MAX_PIXELS = 250_000_000

Pixels: TypeAlias = NDArray[Any]
"""HxW or HxWxC samples, uint8 or uint16. C is 2 (gray, alpha), 3 (RGB) or 4 (RGB, straight alpha)."""

Region: TypeAlias = tuple[int, int, int, int]
"""X, Y, width and height in full-size pixels."""


@dataclass(frozen=True)
class Picture:
    """Upright pixels, and what the file that held them had to say."""

    pixels: Pixels
    format: str | None = None
    """The file's format, such as "JPEG"; None for pixels that came from memory."""
    file_bytes: int | None = None
    notices: tuple[str, ...] = ()
    """What a user should be told, such as that only the first frame was read."""
    gamut: "Gamut" = "srgb"
    credit: "Credit | None" = None
    gain_map: "GainMap | None" = None
