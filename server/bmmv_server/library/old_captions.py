"""Takes private captions out of the pictures that releases before 2.0 stored.

Those releases also took a description from EXIF, where apps put positions and user names. A caption stays
only if the original still gives it. The picture keeps its id and its length, so links to it go on working.
"""

import base64
import hashlib
import os
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING

import bmmv
from bmmv.probing import description_in
from bmmv_server.store.scratch import Scratch, disk_errors

from .entries import Entry
from .records import PREVIEW_BYTES

if TYPE_CHECKING:
    from .library import Library


def caption_to_check(entry: Entry, *, is_old: bool) -> str | None:
    if is_old:
        return (entry.record.attribution or {}).get("description")
    return entry.unchecked_caption if entry.unchecked_caption and not _is_away(entry) else None


def with_caption_checked(library: "Library", entry: Entry, caption: str) -> Entry:
    """Changes the stream in the store if need be, and leaves it to the caller to save the record."""
    record, is_away = entry.record, _is_away(entry)
    with library.original_file(entry.origin) as original:
        stays = original is not None and description_in(original) == caption
    before = bmmv.Credit(**record.attribution or {})
    after = replace(before, description=caption if stays else "")
    changes: dict[str, object] = {"attribution": after.as_dict() or None}
    # A credit that does not come from the picture, as a demo photograph's, is left as it is.
    if (record.credit or "") == str(before):
        changes["credit"] = str(after) or None
    if not stays:
        changes.update(_erase_in_stream(library, entry))
    unchecked = caption if is_away and not stays else None
    return entry.model_copy(
        update={"record": record.model_copy(update=changes), "unchecked_caption": unchecked}
    )


def _is_away(entry: Entry) -> bool:
    """The served folder may have moved, or may not be mounted yet."""
    return entry.origin.path is not None and not os.path.isfile(entry.origin.path)  # noqa: PTH113


def _erase_in_stream(library: "Library", entry: Entry) -> dict[str, str]:
    """Gives the record's fields that follow from the stream's bytes."""
    from bmmv.imaging import erase_description  # It needs NumPy, which a server otherwise does without.

    with Scratch(library.store.folder).file() as stream, disk_errors():
        stream.writelines(library.chunks(entry.stream))
        was_whole = _digest_of(stream) == entry.record.sha256
        try:
            is_erased_now = erase_description(stream)
        except bmmv.StreamError:
            return {}
        digest, length = _digest_of(stream), stream.tell()
        stream.seek(0)
        preview = base64.b64encode(stream.read(PREVIEW_BYTES)).decode()
        if is_erased_now:
            library.store.write(entry.stream, Path(stream.name))
    # Damage must stay visible to `bmmv verify`. If there was nothing to erase, another reader came first.
    is_whole = was_whole if is_erased_now else length == entry.record.bytes
    return {"preview": preview, "sha256": digest} if is_whole else {"preview": preview}


def _digest_of(stream: IO[bytes]) -> str:
    stream.flush()
    stream.seek(0)
    return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload,no-any-return]
