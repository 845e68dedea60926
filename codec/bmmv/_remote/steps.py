"""What a procedure can ask of a driver. A step that fails is answered with httpx's error."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Get:
    """Closes any open response and starts another. Answered with the `httpx.Response`, its body unread."""

    url: str
    headers: dict[str, str]
    method: str = "GET"


@dataclass(frozen=True)
class Read:
    """Answered with the next bytes of the open response's body; with none at its end."""


@dataclass(frozen=True)
class Wait:
    seconds: float


@dataclass(frozen=True)
class Together:
    """Runs procedures at the same time, each with responses of its own.

    Answered with the one result of each. A `FetchError` of theirs is raised in the procedure that asked.
    """

    procedures: "list[Procedure[bytes]]"


@dataclass(frozen=True)
class Result(Generic[T]):
    """Handed to the caller."""

    value: T


Step: TypeAlias = Get | Read | Wait | Together

Io: TypeAlias = Generator[Step, Any, T]
"""Part of a procedure, which returns a T."""

Procedure: TypeAlias = Generator[Step | Result[T], Any, None]
