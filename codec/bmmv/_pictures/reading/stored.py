"""A picture as its file stores it: what each format hands to the steps."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..._base.errors import LimitError, PictureError
from ..._base.pixels import Pixels
from ..colour.gain_map import GainMap
from ..colour.spaces import ColourSpace
from ..colour.tags import ColourTags, hdr_tags
from ..metadata.fields import Metadata

Model = Literal["light", "CMYK", "Lab"]
"""Light is gray or RGB, by the number of channels. Lab is in ICC's unsigned encoding."""


TRANSPOSED = (5, 6, 7, 8)
"""The orientations in which rows are stored as columns."""
_MOST_CHANNELS = 5
"""CMYK and alpha."""


class Bands(NamedTuple):
    """How to decode a picture a run of rows at a time."""

    rows: int
    """A run of so many, or of a multiple, costs least."""
    check: Callable[[], object]
    """Refuses a file that is cut off, without decoding it."""
    read: Callable[[int, int], Pixels]
    """From a first row and the one after the last. Any thread may call it, once the first call is over."""
    in_order: bool = False
    """Whether instead one thread at a time must call it, and going back up means starting again."""


class StoredMap(NamedTuple):
    gain_map: GainMap
    other_colours: "Stored | None"
    """Names the colour space in which the gain applies, if that is not the picture's own."""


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
    pixel_aspect: float = 1
    """A pixel's width over its height."""
    bands: Bands | None = None
    channels: int = 4
    sample_bytes: int = 1
    """With `channels`, the most that a decoded pixel has."""
    working_bytes: float = 1
    """What the decoder needs for each sample besides, roughly."""
    metadata: Metadata = field(default_factory=Metadata)
    is_animated: Callable[[], bool] = lambda: False
    gain_map: "Callable[[], StoredMap] | None" = None
    """It is called after `decode`."""
    keep: Literal["nothing", "wide", "any"] = "nothing"
    """Which colour spaces the reader wants left as they are. HDR counts as wide."""
    space: ColourSpace | None = None
    """The one that has been left so."""
    notices: list[str] = field(default_factory=list)

    @property
    def square_size(self) -> tuple[int, int]:
        """The size once pixels are square."""
        aspect = self.pixel_aspect
        return round(self.width * max(aspect, 1)), round(self.height / min(aspect, 1))

    @property
    def hdr_tags(self) -> ColourTags | None:
        """If the samples are PQ or HLG, by the file's own tags or by its profile's."""
        return self.tags if self.tags and self.tags.hdr else hdr_tags(self.profile)

    def samples(self) -> Pixels:
        """Decodes, and refuses samples of another shape than the header gives.

        A new release of a library may lay them out in another way, which must not pass for a picture.
        """
        turned = self.orientation in TRANSPOSED
        samples = self.decode()
        # Some decoders turn the picture by themselves, and then clear its orientation.
        size = (self.width, self.height)[:: 1 if turned == (self.orientation in TRANSPOSED) else -1]
        return checked_shape(samples, *size)

    def note_frames(self, count: int, noun: str = "frames") -> None:
        if count > 1:
            self.notices.append(f"only the first of {count} {noun} was read")


def checked_shape(samples: Pixels, width: int, height: int, most_channels: int = _MOST_CHANNELS) -> Pixels:
    if samples.shape[:2] != (height, width) or samples.ndim > 3 or samples[0, 0].size > most_channels:
        raise PictureError(
            f"the file is damaged, or its decoder misread it: it states {width}x{height} pixels, "
            f"but decodes to samples of shape {samples.shape}"
        )
    return samples


def check_size(width: int, height: int, max_pixels: int) -> None:
    if width <= 0 or height <= 0:
        raise PictureError(f"the picture has no pixels: it is {width}x{height}")
    if width * height > max_pixels:
        raise LimitError(
            f"the picture is {width}x{height} ({width * height:,} pixels), "
            f"over the limit of {max_pixels / 1e6:g} megapixels"
        )
