"""Arrays of numbers in a string of bits, most significant bit first."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.jit import inline, kernel
from ..container import damaged

Numbers: TypeAlias = NDArray[np.int32]
Bytes: TypeAlias = NDArray[np.uint8]

MAX_WIDTH = 31
FAILED = -1
"""What a kernel returns in place of a position when the data makes no sense."""


def fold(values: NDArray[Any]) -> Numbers:
    """0, -1, 1, -2... to 0, 1, 2, 3..."""
    return np.asarray(np.where(values < 0, ~(2 * values), 2 * values), np.int32)


def unfold(numbers: Numbers) -> Numbers:
    return (numbers >> 1) ^ -(numbers & 1)


def width_for(count: int) -> int:
    """The bits that tell `count` values apart."""
    return (count - 1).bit_length()


class Writer:
    def __init__(self) -> None:
        self._numbers: list[Numbers] = []
        self._widths: list[Bytes] = []

    def fixed(self, numbers: ArrayLike, width: ArrayLike) -> None:
        """`width` is one for all the numbers, or one for each."""
        self._numbers.append(np.asarray(numbers, np.int32).ravel())
        self._widths.append(np.broadcast_to(np.asarray(width, np.uint8).ravel(), self._numbers[-1].shape))

    def gamma(self, numbers: ArrayLike) -> None:
        """Elias's gamma code of each number plus one: short for small numbers."""
        values = np.asarray(numbers, np.int32).ravel() + 1
        widths = np.frexp(values)[1]
        self.fixed(np.column_stack([np.zeros_like(values), values]), np.column_stack([widths - 1, widths]))

    def packed(self, numbers: Numbers) -> None:
        """A width that suits the largest number, then each at that width."""
        width = max(1, int(numbers.max(initial=0)).bit_length())
        self.fixed(width, width_for(MAX_WIDTH))
        self.fixed(numbers, width)

    def finish(self) -> bytes:
        widths = np.concatenate(self._widths)
        data = np.zeros((int(widths.sum(dtype=np.int64)) + 7) // 8, np.uint8)
        _put(np.concatenate(self._numbers), widths, data)
        return data.tobytes()


class Reader:
    """Reads what a Writer wrote. Nothing is allocated for numbers that the data is too short to hold."""

    def __init__(self, data: bytes) -> None:
        self.data = np.frombuffer(data, np.uint8)
        self.position = 0

    def reserve(self, count: int, least_width: int = 1) -> Numbers:
        self.expect(count * least_width)
        return np.zeros(count, np.int32)

    def expect(self, bits: int) -> None:
        if bits > 8 * len(self.data) - self.position:
            raise damaged("it ends before the picture does")

    def move_to(self, position: int) -> None:
        if position == FAILED:
            raise damaged("it holds a code that stands for nothing")
        self.position = position

    def fixed(self, count: int, width: int) -> Numbers:
        numbers = self.reserve(count, width)
        self.move_to(_take_fixed(self.data, self.position, width, numbers))
        return numbers

    def gamma(self, count: int) -> Numbers:
        numbers = self.reserve(count)
        self.move_to(_take_gamma(self.data, self.position, numbers))
        return numbers

    def count(self) -> int:
        return int(self.gamma(1)[0])

    def packed(self, count: int) -> Numbers:
        return self.fixed(count, max(1, int(self.fixed(1, width_for(MAX_WIDTH))[0])))


@inline
def bit_at(data: Bytes, position: int) -> int:
    return int(data[position >> 3] >> (7 - (position & 7))) & 1


@inline
def _number_at(data: Bytes, position: int, width: int) -> int:
    end = position + width
    window = 0
    for index in range(position >> 3, (end + 7) >> 3):
        window = window << 8 | data[index]
    return window >> (-end & 7) & ((1 << width) - 1)


@kernel
def _put(numbers: Numbers, widths: Bytes, data: Bytes) -> None:
    window = held = position = 0
    for index in range(len(numbers)):
        window = window << widths[index] | numbers[index]
        held += widths[index]
        while held >= 8:
            held -= 8
            data[position] = window >> held & 0xFF
            position += 1
        window &= 0xFF
    if held:
        data[position] = window << (8 - held) & 0xFF


@kernel
def _take_fixed(data: Bytes, position: int, width: int, numbers: Numbers) -> int:
    for index in range(len(numbers)):
        numbers[index] = _number_at(data, position, width)
        position += width
    return position


@kernel
def _take_gamma(data: Bytes, position: int, numbers: Numbers) -> int:
    end = 8 * len(data)
    for index in range(len(numbers)):
        width = 1
        while position < end and not bit_at(data, position):
            position += 1
            width += 1
        if width > MAX_WIDTH or position + width > end:
            return FAILED
        numbers[index] = _number_at(data, position, width) - 1
        position += width
    return position
