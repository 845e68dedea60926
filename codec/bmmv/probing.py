"""What the server and the tools ask of a file without decoding it. Importing this loads no decoder."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from ._base.errors import BmmvError
from ._pictures.signatures import SIGNATURE_BYTES, kind_of

if TYPE_CHECKING:
    from ._pictures.reading.stored import Stored

__all__ = ["SIGNATURE_BYTES", "description_in", "is_animated", "kind_of", "time_taken"]

T = TypeVar("T")


def time_taken(file: os.PathLike[str]) -> str:
    """The camera's clock as 17 digits that sort, and then its zone if known, as in 20240706210000000+0200.

    It is empty if the file does not say. It only orders a gallery, and is never shown or sent.
    """
    time = _ask(file, lambda stored: stored.metadata.time_taken())
    return f"{time:%Y%m%d%H%M%S}{time.microsecond // 1000:03}{time:%z}" if time else ""


def description_in(file: os.PathLike[str]) -> str:
    """What encoding the file would keep as its description."""
    credit = _ask(file, lambda stored: stored.metadata.credit())
    return credit.description if credit else ""


def is_animated(file: os.PathLike[str]) -> bool:
    return bool(_ask(file, lambda stored: stored.is_animated()))


def _ask(file: os.PathLike[str], question: Callable[["Stored"], T]) -> T | None:
    """None for a file that cannot be read. Whoever decodes it says what is wrong with it."""
    from ._pictures.reading import formats
    from ._pictures.reading.source import decoder_errors, opened

    try:
        with opened(file) as source, decoder_errors("file"):
            return question(formats.describe(source)[1])
    except BmmvError:
        return None
