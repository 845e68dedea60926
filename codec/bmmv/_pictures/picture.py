"""A picture in memory, as the reader hands it to the codecs."""

from dataclasses import dataclass

from .._base.pixels import Pixels
from .colour.gain_map import GainMap
from .colour.spaces import Gamut
from .metadata.credit import Credit


@dataclass(frozen=True)
class Picture:
    """Upright pixels, and what the file that held them had to say."""

    pixels: Pixels
    format: str | None = None
    """The file's format, such as "JPEG"; None for pixels that came from memory."""
    file_bytes: int | None = None
    notices: tuple[str, ...] = ()
    """What a user should be told, such as that only the first frame was read."""
    gamut: Gamut = "srgb"
    credit: Credit | None = None
    gain_map: GainMap | None = None
