"""What a method's module is given, and what it must offer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from .._base.pixels import Pixels
from .options import Options


class Dimensions(NamedTuple):
    width: int
    height: int
    channels: int
    depth: int


@dataclass
class Job:
    """One picture to encode, perhaps several times in a search for a size."""

    pixels: Pixels
    """HxWxC, even when gray."""
    byte_budget: int | None = None
    """The bytes that an embedded method may fill; None for its paper's rate."""
    memo: dict[Any, Any] = field(default_factory=dict)
    """Work that a method keeps from one try to the next."""
    report: Callable[[float], None] = lambda fraction: None
    """Takes the share of this try that is done, from the methods that are slow."""

    @property
    def shape(self) -> Dimensions:
        height, width, channels = self.pixels.shape
        return Dimensions(width, height, channels, 8 * self.pixels.itemsize)


class Codec(Protocol):
    def encode(self, job: Job, options: Options) -> list[bytes]:
        """The sections of the file."""

    def decode(self, sections: list[bytes], shape: Dimensions, options: Options) -> Pixels:
        """HxWxC pixels. The sections are untrusted: a checksum is no defence against a forged file."""
