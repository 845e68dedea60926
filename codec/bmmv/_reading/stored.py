"""A picture as its file stores it: what each format hands to the steps."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from .._errors import LimitError, PictureError
from .._picture import Pixels
from .colour_tags import ColourTags

Model = Literal["light", "CMYK", "Lab"]
"""Light is gray or RGB, by the number of channels. Lab is in ICC's unsigned encoding."""


@dataclass
class Stored:
    width: int
    height: int
    decode: Callable[[], Pixels]
    """Gives uint8 or uint16 samples, alpha last. It may fill in the fields that only decoding reveals."""
    bits: int | None = None
    """How many low bits of each sample are in use, if not all."""
    model: Model = "light"
    premultiplied: bool = False
    profile: bytes | None = None
    tags: ColourTags | None = None
    """The colour space to assume if there is no usable profile."""
    orientation: int = 1
    decoded_size: tuple[int, int] | None = None
    """The size of what the decoder works on, if that may be larger than the picture."""
    notices: list[str] = field(default_factory=list)

    def note_frames(self, count: int, noun: str = "frames") -> None:
        if count > 1:
            self.notices.append(f"only the first of {count} {noun} was read")


def check_size(width: int, height: int, max_pixels: int) -> None:
    if width <= 0 or height <= 0:
        raise PictureError(f"the picture has no pixels: it is {width}x{height}")
    if width * height > max_pixels:
        raise LimitError(
            f"the picture is {width}x{height} ({width * height:,} pixels), "
            f"over the limit of {max_pixels / 1e6:g} megapixels"
        )
