"""The fetched pictures in the store: the pointers to them from their paths, and the bound on their space.

Methods block.
"""

import threading
from contextlib import suppress

from bmmv_server.library import keys
from bmmv_server.library.entries import Pointer
from bmmv_server.library.library import DamagedError, Library

_TRIMMED_SHARE = 0.9
"""Trimming goes this far below the bound, so that the next picture does not cause another count."""


class Holdings:
    def __init__(self, library: Library, capacity: int) -> None:
        self._library, self._capacity = library, capacity
        self._size: int | None = None
        """As last counted, with what this server has added since."""
        self._counting = threading.Lock()

    def pointer(self, key: str) -> Pointer | None:
        """None also if its picture has gone or is withheld, so that only a new download brings it back."""
        pointer = None if self._library.is_withheld(keys.withheld_key(key)) else self._load(key)
        entry = pointer and self._library.entry_if_whole(pointer.picture_id)
        return pointer if pointer and entry and entry.record.id == pointer.picture_id else None

    def point(self, key: str, new: Pointer) -> Pointer:
        """Returns what the path leads to now: another server may have fetched it later."""
        old = self._load(key)
        if old and old.fetched > new.fetched:
            return self.pointer(key) or new
        if old and old.picture_id == new.picture_id:
            new = new.model_copy(update={"previous_id": old.previous_id})
        elif old:
            if old.previous_id != new.picture_id:
                self._remove(old.previous_id)
            new = new.model_copy(update={"previous_id": old.picture_id})
        self._library.save(key, new)
        if self._library.is_withheld(marker := keys.withheld_key(key)):
            self._library.store.delete(marker)
        return new

    def forget(self, key: str) -> None:
        if pointer := self._load(key):
            self._remove(pointer.picture_id)
            self._remove(pointer.previous_id)
            self._library.store.delete(key)
            self._library.store.delete(keys.withheld_key(key))

    def withhold(self, key: str) -> None:
        """Hides the path's pictures, also under their ids, until the path is pointed at a picture again."""
        marker = keys.withheld_key(key)
        if self._load(key) and not self._library.is_withheld(marker):
            self._library.store.write(marker, b"")

    def trim(self, added: str | None = None) -> None:
        """Drops the pictures that were fetched longest ago, but never the one whose key is `added`."""
        with self._counting:
            if added and self._size is not None:
                self._size += keys.size_in(added)
                if self._size <= self._capacity:
                    return
            held = list(self._library.all_keys(keys.FETCHED))
            self._size = sum(map(keys.size_in, held))
            if self._size > self._capacity:
                for key in held:
                    if key != added and self._size > self._capacity * _TRIMMED_SHARE:
                        self._drop(key)
                        self._size -= keys.size_in(key)

    def _drop(self, fetched_key: str) -> None:
        for entry in self._library.listed([fetched_key]):
            self._library.remove(entry)
            key = entry.origin.pointer
            if key and (pointer := self._load(key)) and pointer.picture_id == entry.record.id:
                self.forget(key)
        self._library.store.delete(fetched_key)

    def _load(self, key: str) -> Pointer | None:
        with suppress(DamagedError):
            return self._library.load(Pointer, key)
        return None

    def _remove(self, picture_id: str | None) -> None:
        if picture_id and (entry := self._library.entry_if_whole(picture_id)):
            self._library.remove(entry)
