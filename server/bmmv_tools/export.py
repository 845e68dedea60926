"""Turns a folder of pictures into a static site: streams, fallback JPEGs, the gallery and the viewer."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

import bmmv
from bmmv_common.processes.batch import Task, run_batch
from bmmv_common.scan import Source, scan
from bmmv_common.settings import WorkSettings
from bmmv_server import pages
from bmmv_server.delivery.render import jpeg_of
from bmmv_server.library.encoding import encode_original
from bmmv_server.library.records import (
    ID_PATTERN,
    KEY_DIGITS,
    Options,
    Page,
    Record,
    as_text,
    key_of,
    placeholder_in,
)

from .files import file_digest
from .output import Output, check_folders

LISTING = "images.json"
"""The site's records. It also marks a folder as one that an export may write to."""

_GENERATED = re.compile(rf"images/{ID_PATTERN}\.(bmmv|jpg)|view/{ID_PATTERN}\.html|page-\d+\.html")

Progress = Callable[[float], None]


class _Original(NamedTuple):
    file: Path
    key: str
    name: str
    created: datetime
    memory: int


class Export:
    """`notify` gets each notice, and the reason for each file that is skipped."""

    def __init__(
        self, settings: WorkSettings, options: Options, notify: Callable[[str], None], progress: Progress
    ) -> None:
        self._settings, self._options, self._notify, self._progress = settings, options, notify, progress
        self.skipped = 0

    def run(self, folder: Path, out: Path) -> list[Record]:
        """Writes the site, or updates an earlier one, encoding only what is new to it."""
        check_folders(folder, out)
        output = Output(out)
        known = {} if output.is_empty else _earlier_records(out)
        present = (file.relative_to(out).as_posix() for file in [*out.glob("*"), *out.glob("*/*")])
        output.adopt(filter(_GENERATED.fullmatch, present))
        originals = self._survey(folder)
        with output.updating():
            if output.is_empty:
                _write_listing(output, [])
            known |= self._encode_all([o for o in originals if o.key not in known], output)
            records = [
                known[o.key].model_copy(update={"name": o.name, "created": o.created})
                for o in originals
                if o.key in known
            ]
            if not records:
                raise bmmv.PictureError(f"{folder}: the folder holds no picture that can be read")
            _write_pages(output, records)
        return records

    def _survey(self, folder: Path) -> list[_Original]:
        """The folder's pictures, newest first, each once however many copies it has."""
        found, originals = scan(Source(folder, exclude=self._settings.exclude), None), dict[str, _Original]()
        for path, reason in found.passed_over.items():
            self._skip(path, reason)
        for path, signature in sorted(found.files.items(), key=lambda item: (-item[1].modified_ns, item[0])):
            try:
                with (folder / path).open("rb") as file:
                    memory = bmmv.memory_to_encode(file, max_pixels=self._settings.max_pixels)
                key = key_of(file_digest(folder / path), self._options)
            except (bmmv.BmmvError, OSError) as error:
                self._skip(path, getattr(error, "strerror", error))
                continue
            created = datetime.fromtimestamp(min(signature.modified_ns / 1e9, time.time()), UTC)
            originals.setdefault(key, _Original(folder / path, key, as_text(path), created, memory))
        return list(originals.values())

    def _encode_all(self, originals: list[_Original], output: Output) -> dict[str, Record]:
        records = {}

        def keep(index: int, outcome: tuple[Record, bytes, bytes] | bmmv.BmmvError) -> None:
            original = originals[index]
            if isinstance(outcome, bmmv.BmmvError):
                return self._skip(original.name, outcome)
            record, *contents = outcome
            for path, content in zip(_picture_paths(record), contents, strict=True):
                output.write(path, content)
            for notice in record.notices:
                self._notify(f"{original.name}: {notice}")
            records[original.key] = record

        limit = self._settings.max_pixels
        tasks = [Task(partial(_encode, o, self._options, limit), o.memory) for o in originals]
        run_batch(tasks, self._settings, keep, self._progress)
        return records

    def _skip(self, path: str, reason: object) -> None:
        self.skipped += 1
        self._notify(f"skipped {path}: {reason}")


def _encode(
    original: _Original, options: Options, max_pixels: int, progress: Progress
) -> tuple[Record, bytes, bytes]:
    record, stream = encode_original(
        original.file,
        options,
        key=original.key,
        name=original.name,
        created=original.created,
        max_pixels=max_pixels,
        progress=progress,
    )
    fallback = jpeg_of(stream, pages.fallback_scale(record))
    return record.model_copy(update={"url": _picture_paths(record)[0]}), stream, fallback


def _picture_paths(record: Record) -> tuple[str, str]:
    return f"images/{record.id}.bmmv", f"images/{record.id}.jpg"


def _earlier_records(out: Path) -> dict[str, Record]:
    """By key, the pictures of an earlier export whose files are still whole."""
    try:
        listed = Page.model_validate_json((out / LISTING).read_bytes()).items
    except (FileNotFoundError, ValidationError):
        raise bmmv.OptionError(f"{out}: the folder is neither empty nor an earlier export") from None
    whole = {}
    for record in listed:
        stream, fallback = (out / path for path in _picture_paths(record))
        with suppress(FileNotFoundError):
            if (
                re.fullmatch(ID_PATTERN, record.id)
                and fallback.exists()
                and file_digest(stream) == record.sha256
            ):
                with stream.open("rb") as file:
                    placeholder = record.placeholder or placeholder_in(file)
                whole[record.id[:KEY_DIGITS]] = record.model_copy(update={"placeholder": placeholder})
    return whole


def _write_pages(output: Output, records: list[Record]) -> None:
    for record in records:
        for path in _picture_paths(record):
            output.keep(path)
    # The gallery goes last, so that it never links to a page that is not there yet.
    for path, content in reversed(list(pages.static_site(records))):
        output.write(path, content)
    _write_listing(output, records)


def _write_listing(output: Output, records: list[Record]) -> None:
    output.write(LISTING, Page(items=records, next=None).model_dump_json().encode())
