"""Turns a folder of pictures into a static site: streams, files to download, and the gallery's pages."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from pydantic import ValidationError

import bmmv
from bmmv.probing import time_taken
from bmmv.renditions.recipe import Recipe
from bmmv.renditions.render import write_picture
from bmmv_ingest.processes.batch import Task, run_batch
from bmmv_ingest.scan import Source, scan
from bmmv_ingest.settings import WorkSettings
from bmmv_pages import SCRIPTS, placeholders_of
from bmmv_pages.suitability import WHOLE_PIXELS
from bmmv_server import pages
from bmmv_server.library.albums import Albums, Item, Sort
from bmmv_server.library.encoding import encode_original
from bmmv_server.library.records import (
    ID_PATTERN,
    KEY_DIGITS,
    NO_TIME,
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
"""The site's records."""

_PAGE_NAME = re.compile(r"(view/[0-9a-f]{32}|index|page-\d+|album-([a-z0-9-]+-)?[0-9a-f]{8}(-\d+)?)\.html")


Progress = Callable[[float], None]


class _Original(NamedTuple):
    file: Path
    key: str
    name: str
    taken: str
    memory: int


class Export:
    """`notify` gets each notice, and the reason for each file that is skipped."""

    def __init__(
        self, settings: WorkSettings, options: Options, notify: Callable[[str], None], progress: Progress
    ) -> None:
        self._settings, self._options, self._notify, self._progress = settings, options, notify, progress
        self.skipped = 0

    def run(self, folder: Path, out: Path, site: pages.Site, sort: Sort) -> list[Record]:
        """Writes the site, or updates an earlier one, encoding only what is new to it."""
        check_folders(folder, out)
        output = Output(out, folder)
        listed = [] if output.is_empty else _listed_records(out)
        copies = self._survey(folder)
        originals: dict[str, _Original] = {}
        for copy in copies:
            originals.setdefault(copy.key, copy)
        if not originals:
            raise bmmv.PictureError(f"{folder}: the folder holds no picture that can be read")
        known = _take_over(output, listed, folder, copies)
        output.require_free(_page_paths(site, _albums(copies, sort)))
        with output.updating():
            if output.is_empty:
                _write_listing(output, [])
            known |= self._encode_all(
                [o for o in originals.values() if not _is_whole(out, known.get(o.key))], known, output
            )
            records = {
                key: known[key].model_copy(update={"name": o.name})
                for key, o in originals.items()
                if _is_whole(out, known.get(key))
            }
            if not records:
                raise bmmv.PictureError(f"{folder}: the folder holds no picture that can be read")
            albums = _albums([o for o in copies if o.key in records], sort)
            _write_pages(output, site, albums, records)
        return list(records.values())

    def _survey(self, folder: Path) -> list[_Original]:
        """The folder's pictures, newest first."""
        found, originals = scan(Source(folder, exclude=self._settings.exclude), None), list[_Original]()
        for path, reason in found.passed_over.items():
            self._skip(path, reason)
        for path, _ in sorted(found.files.items(), key=lambda item: (-item[1].modified_ns, item[0])):
            try:
                with (folder / path).open("rb") as file:
                    memory = bmmv.memory_to_encode(file, max_pixels=self._settings.pixel_limit)
                key = key_of(file_digest(folder / path), self._options)
            except (bmmv.BmmvError, OSError) as error:
                self._skip(path, getattr(error, "strerror", error))
                continue
            originals.append(_Original(folder / path, key, as_text(path), time_taken(folder / path), memory))
        return originals

    def _encode_all(
        self, originals: list[_Original], earlier: dict[str, Record], output: Output
    ) -> dict[str, Record]:
        """A picture whose stream is among the `earlier` ones needs only its other files."""
        records = {}

        def keep(index: int, outcome: tuple[Record, list[bytes]] | bmmv.BmmvError) -> None:
            original = originals[index]
            if isinstance(outcome, bmmv.BmmvError):
                return self._skip(original.name, outcome)
            record, contents = outcome
            for path, content in zip(_picture_paths(record), contents, strict=True):
                output.write(path, content)
            for notice in record.notices:
                self._notify(f"{original.name}: {notice}")
            records[original.key] = record

        limit = self._settings.pixel_limit
        tasks = [
            Task(
                partial(_complete, earlier[o.key], output.folder, o, self._options)
                if o.key in earlier
                else partial(_encode, o, self._options, limit),
                o.memory,
            )
            for o in originals
        ]
        run_batch(tasks, self._settings, keep, self._progress)
        return records

    def _skip(self, path: str, reason: object) -> None:
        self.skipped += 1
        self._notify(f"skipped {path}: {reason}")


def _encode(
    original: _Original, options: Options, max_pixels: int | None, progress: Progress
) -> tuple[Record, list[bytes]]:
    record, stream = encode_original(
        original.file,
        options,
        key=original.key,
        name=original.name,
        created=NO_TIME,
        max_pixels=max_pixels,
        progress=progress,
    )
    return _with_files(record, stream, original, options)


def _complete(
    record: Record, out: Path, original: _Original, options: Options, progress: Progress
) -> tuple[Record, list[bytes]]:
    return _with_files(record, (out / _picture_paths(record).stream).read_bytes(), original, options)


def _with_files(
    record: Record, stream: bytes, original: _Original, options: Options
) -> tuple[Record, list[bytes]]:
    """The contents are in the order of `_Paths`."""
    placeholder = record.placeholder or placeholder_in(io.BytesIO(stream))
    record = record.model_copy(
        update={"url": _picture_paths(record).stream, "placeholder": placeholder, "created": NO_TIME}
    )
    suffix, scale, quality = pages.full_size(record)
    credit, small = bmmv.Extras(stream).credit, pages.fallback_scale(record)
    # A stream of the default quality looks like its source, which takes a tenth of the time to decode.
    if (
        options.quality is None
        and (suffix, scale) == ("jpg", 1)
        and record.width * record.height <= WHOLE_PIXELS
    ):
        pixels = bmmv.read_picture(original.file, keep_depth=False).pixels
    else:
        pixels = bmmv.decode(stream, scale=scale, max_pixels=record.width * record.height)
    recipe = Recipe(suffix, scale, quality, progressive=True) if quality else Recipe(suffix, scale)
    image = Image.fromarray((pixels >> 8).astype(np.uint8) if pixels.itemsize > 1 else pixels)
    reduced = np.asarray(image.reduce(max(small // scale, 1)))
    sharp = record.model_copy(update={"placeholders": placeholders_of(pixels)})
    return record, [
        stream,
        write_picture(reduced, Recipe("jpg", small, progressive=True), credit=credit),
        write_picture(pixels, recipe, credit=credit),
        sharp.model_dump_json().encode(),
    ]


class _Paths(NamedTuple):
    stream: str
    fallback: str
    download: str
    record: str
    """With the sharp placeholders, which would make the listing too long."""


def _picture_paths(record: Record) -> _Paths:
    suffixes = "bmmv", "jpg", f"full.{pages.full_size(record).suffix}", "json"
    return _Paths(*(f"images/{record.id}.{suffix}" for suffix in suffixes))


def _is_whole(out: Path, record: Record | None) -> bool:
    return (
        record is not None
        and record.created == NO_TIME
        and all((out / path).exists() for path in _picture_paths(record))
    )


def _listed_records(out: Path) -> list[Record]:
    try:
        listed = Page.model_validate_json((out / LISTING).read_bytes()).items
    except (FileNotFoundError, ValidationError):
        raise bmmv.OptionError(f"{out}: the folder is neither empty nor an earlier export") from None
    return [record for record in listed if re.fullmatch(ID_PATTERN, record.id)]


def _take_over(
    output: Output, listed: list[Record], folder: Path, copies: list[_Original]
) -> dict[str, Record]:
    """Refuses another folder's export. Gives, by key, the pictures whose streams can stay."""
    keys, names = {o.key for o in copies}, {o.name for o in copies}
    gone = [record for record in listed if record.id[:KEY_DIGITS] not in keys]
    if output.has_ledger:
        is_foreign = output.is_from_elsewhere and bool(gone)
    else:
        is_foreign = bool(listed) and len(gone) == len(listed) and not names & {one.name for one in gone}
        output.adopt(_files_without_ledger(output, listed))
    if is_foreign:
        raise bmmv.OptionError(
            f"{output.folder}: this is another folder's export, and would lose {gone[0].name}, which is "
            f"not in {folder}; empty it or name another"
        )
    # A stream is named by its digest, so other bytes under that name are damage.
    output.adopt(_picture_paths(record).stream for record in listed)
    return {
        record.id[:KEY_DIGITS]: record
        for record in listed
        if output.present.get(_picture_paths(record).stream) == record.sha256
        # Before there were ledgers, descriptions also came from EXIF, where apps put private notes.
        and (output.has_ledger or "description" not in (record.attribution or {}))
    }


def _files_without_ledger(output: Output, listed: list[Record]) -> Iterator[str]:
    """What the listing names, the scripts, and the pages that load those and are named as ours are."""
    yield from (LISTING, "search.json", "bmmv.js")
    yield from (f"static/{name}" for name in (*SCRIPTS, "gallery.js"))
    for record in listed:
        yield from _picture_paths(record)
    for path in filter(_PAGE_NAME.fullmatch, output.present):
        if b"static/gallery.js?v=" in (output.folder / path).read_bytes():
            yield path


def _albums(copies: list[_Original], sort: Sort) -> Albums:
    return Albums(Item.of(o.key, o.name, o.taken, sort) for o in copies)


def _page_paths(site: pages.Site, albums: Albums) -> Iterator[str]:
    """So that a file in their way is found before anything is written."""
    for path in albums.by_path:
        yield from (site.page(path, number + 1) for number in range(albums.page(path).last))
    yield from (pages.exported_view(item.path) for item in albums.items)


def _write_pages(output: Output, site: pages.Site, albums: Albums, records: dict[str, Record]) -> None:
    def placeholders(record: Record) -> list[str] | None:
        with suppress(ValidationError):
            return Record.model_validate_json(
                (output.folder / _picture_paths(record).record).read_bytes()
            ).placeholders
        return None

    for record in records.values():
        for path in _picture_paths(record):
            output.keep(path)
    for path, content in pages.static_site(site, albums, records, placeholders):
        output.write(path, content)
    _write_listing(output, list(records.values()))


def _write_listing(output: Output, records: list[Record]) -> None:
    output.write(LISTING, Page(items=records, next=None).model_dump_json().encode())
