"""Brings a picture's places into step with the served folder's files. Its methods block."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from datetime import UTC, datetime, timedelta
from difflib import SequenceMatcher
from functools import cached_property, partial
from typing import NamedTuple

from bmmv_ingest.scan import Label, Signature, Source, signature_at
from bmmv_server.library import keys
from bmmv_server.library.deletions import Deletions
from bmmv_server.library.entries import Place
from bmmv_server.library.library import Library
from bmmv_server.library.records import as_text

from .manifest import Manifest

log = logging.getLogger(__name__)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FORMER_NAMES = 8
_COMPARED = 32


class Past(NamedTuple):
    is_deleted: bool = False
    """On request, under this name or an earlier one."""
    names: tuple[str, ...] = ()


class FolderPlaces:
    def __init__(self, source: Source, library: Library) -> None:
        self._source, self._library = source, library

    def label(self, path: str, signature: Signature) -> Label:
        if self._source.labels:
            return self._source.labels[path]
        modified = min(signature.modified_ns, time.time_ns())
        return Label(as_text(path), _EPOCH + timedelta(microseconds=modified // 1000))

    def pasts_of(self, key: str, names: Collection[str]) -> dict[str, Past]:
        """Of files that are new to the folder, and have that picture's contents.

        Each is taken to be the vanished copy whose path was most like its own. If none has vanished, it is a
        new copy, with a place of its own.
        """
        deletions, entry = Deletions(self._library.store, key), self._library.entry_if_whole(key)
        shown = {place.name: place for place in entry.places if place.in_folder} if entry else {}
        pasts = {name: Past(is_deleted=name in deletions) for name in names}
        new = [name for name in names if name not in deletions and name not in shown]
        vanished = [one for one in [*shown, *sorted(deletions.names)] if not self._has(one)] if new else []
        namesakes, inherited = defaultdict(list), dict[str, str]()
        for one in vanished:
            namesakes[one.rpartition("/")[2]].append(one)
        for name in new if vanished else ():
            likely = namesakes[name.rpartition("/")[2]] or vanished
            former = max(likely[:_COMPARED], key=partial(_likeness, name))
            if former in shown:
                pasts[name] = Past(names=(*shown[former].former_names, former)[-_FORMER_NAMES:])
            else:
                pasts[name], inherited[name] = Past(is_deleted=True), former
        deletions.add(inherited, in_place_of=inherited.values())
        return pasts

    def settle(self, key: str, files: Mapping[str, Signature], is_replaced: Callable[[str], bool]) -> None:
        """Gives a picture the places of `files`, which have its contents, and takes away those that left."""
        library, root = self._library, self._source.root
        entry = library.entry_if_whole(key)
        if entry is None or self._is_of_another_folder(entry.origin.file):
            return
        labels = [self.label(path, signature) for path, signature in files.items()]
        held = {place.name for place in entry.places if place.in_folder}
        if missing := {one.name: one.created for one in labels if one.name not in held}:
            places = (
                Place(name=name, created=missing[name], in_folder=True, former_names=past.names)
                for name, past in self.pasts_of(key, missing).items()
                if not past.is_deleted
            )
            library.hold(key, *places)
        uris = sorted((root / path).as_uri() for path in files)
        if uris and entry.origin.file not in (None, *uris):
            library.point_at(entry, uris[0])
        # A file that is there but not known yet is one that another server has just added.
        left = {
            name for name in held - {one.name for one in labels} if is_replaced(name) or not self._has(name)
        }
        if left:
            library.release(entry, lambda place: place.in_folder and place.name in left, on_request=False)
            log.info("Removed %s: its file has changed or gone", ", ".join(sorted(left)))

    def _has(self, name: str) -> bool:
        if self._source.labels:
            return any(label.name == name for label in self._source.labels.values())
        return signature_at(self._source, self._library.store.folder, name) is not None

    def _is_of_another_folder(self, file: str | None) -> bool:
        """The first releases let several folders share a store."""
        is_outside = file is not None and not file.startswith(self._source.root.as_uri().rstrip("/") + "/")
        return is_outside and self._shares_the_store

    @cached_property
    def _shares_the_store(self) -> bool:
        return any(key != Manifest.key_for(self._source.root) for key in self._library.all_keys(keys.FOLDERS))


def _likeness(path: str, other: str) -> float:
    return SequenceMatcher(None, path, other).ratio()
