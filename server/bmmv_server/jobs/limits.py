"""The limits that a file must pass before it is encoded."""

from pathlib import Path

import bmmv
from bmmv_server.settings import MIB, Settings

_ALWAYS_TAKEN = 64 * MIB
"""Even a tiny picture is estimated at most of this. Under a smaller budget, such a job runs alone."""


def check_size(settings: Settings, size: int, allowance: int = 0) -> None:
    limit = settings.max_bytes
    if size > limit + allowance:
        shown = f"{limit // MIB} MB" if limit % MIB == 0 else f"{limit:d} bytes"
        raise bmmv.LimitError(f"the file is larger than the limit of {shown} (BMMV_MAX_BYTES)")


def memory_needed(settings: Settings, path: Path, lossless: bool) -> int:
    """Reads only the file's header, and refuses what is not a picture or is past a limit."""
    # The default bounds what others send. A served folder's file is bounded by the memory that it needs.
    if "max_bytes" in settings.model_fields_set:
        check_size(settings, path.stat().st_size)
    with path.open("rb") as file:
        try:
            needed = bmmv.memory_to_encode(file, lossless=lossless, max_pixels=settings.pixel_limit)
        except bmmv.LimitError as error:
            raise bmmv.LimitError(f"{error} (BMMV_MAX_PIXELS)") from None
    if needed > max(limit := settings.max_memory, _ALWAYS_TAKEN):
        raise bmmv.LimitError(
            f"encoding it takes about {needed // MIB} MB of memory, "
            f"and the limit is {limit // MIB} MB (BMMV_MAX_MEMORY)"
        )
    return needed
