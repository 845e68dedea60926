"""The kinds of option that a method has. Each checks a user's value and turns it into a header's number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from .._base.errors import OptionError

Options: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True)
class Choice:
    """One of a list of values, stored as its place in the list."""

    default: Any
    values: Sequence[Any]

    def number_of(self, name: str, value: object) -> int:
        # Values are compared as text, which is how a command line gives them.
        names = [str(choice).lower() for choice in self.values]
        if str(value).lower() in names:
            return names.index(str(value).lower())
        if isinstance(self.values, range):
            steps = f" in steps of {self.values.step}" if self.values.step > 1 else ""
            raise OptionError(
                f"{name} is a whole number from {names[0]} to {names[-1]}{steps}, not {value!r}"
            )
        raise OptionError(f"{name} is one of {', '.join(names)}, not {value!r}")

    def value_of(self, number: int) -> Any:
        """None for a number that stands for no value."""
        return self.values[number] if number < len(self.values) else None


@dataclass(frozen=True)
class Amount:
    """A real number, stored in hundredths."""

    default: float
    low: float
    high: float

    def number_of(self, name: str, value: object) -> int:
        try:
            if self.low <= (amount := float(str(value))) <= self.high:
                return round(amount * 100)
        except ValueError:
            pass
        raise OptionError(f"{name} is a number from {self.low:g} to {self.high:g}, not {value!r}")

    def value_of(self, number: int) -> float | None:
        return number / 100 if self.low <= number / 100 <= self.high else None
