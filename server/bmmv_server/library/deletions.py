"""Remembers which of a served folder's files were deleted on request, since the files themselves stay."""

import json
from collections.abc import Collection
from contextlib import suppress

from bmmv_server.errors import UnavailableError
from bmmv_server.store import Store

from . import keys

_ROUNDS = 64


class Deletions:
    """Those of the files that have one picture's contents."""

    def __init__(self, store: Store, key: str) -> None:
        self._store, self._blob = store, keys.deleted_key(key)
        self._read()

    def __contains__(self, name: str) -> bool:
        return self._covers_all or name in self.names

    def add(self, names: Collection[str], *, in_place_of: Collection[str] = ()) -> None:
        for _ in range(_ROUNDS):
            if all(name in self for name in names):
                return
            data = json.dumps(sorted({*self.names, *names} - set(in_place_of))).encode()
            if self._held is None:
                self._store.create(self._blob, data)
            else:
                self._store.swap(self._blob, self._held, data)
            self._read()
        raise UnavailableError("the picture's deletions keep changing")

    def _read(self) -> None:
        self._held = self._store.read(self._blob)
        self.names: set[str] = set()
        with suppress(ValueError, TypeError):
            self.names = set(json.loads(self._held or b""))
        # The first releases left the blob empty, and meant every copy. A damaged one errs on that side too.
        self._covers_all = self._held is not None and not self.names
