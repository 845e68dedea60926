"""Seals the listing's cursors, which hold a file's time, so that visitors can neither read nor make one."""

import hmac
import secrets
from functools import cached_property

from bmmv import OptionError
from bmmv_server.store import Store

from . import keys

_TAG_BYTES = 12


class Cursors:
    """Its methods block. The secret is in the store, so that a cursor works on every server."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def sealed(self, cursor: str) -> str:
        plain = bytes.fromhex(cursor)
        tag = hmac.digest(self._secret, plain, "sha256")[:_TAG_BYTES]
        return (tag + self._masked(plain, tag)).hex()

    def opened(self, sealed: str) -> str:
        data = bytes.fromhex(sealed)
        cursor = self._masked(data[_TAG_BYTES:], data[:_TAG_BYTES]).hex()
        if len(cursor) != keys.CURSOR_DIGITS or not hmac.compare_digest(self.sealed(cursor), sealed):
            raise OptionError("cursor: it is not the `next` of a page of this listing")
        return cursor

    def _masked(self, data: bytes, tag: bytes) -> bytes:
        return bytes(a ^ b for a, b in zip(data, hmac.digest(self._secret, tag, "sha256"), strict=False))

    @cached_property
    def _secret(self) -> bytes:
        while (secret := self._store.read(keys.CURSOR_SECRET)) is None:
            self._store.create(keys.CURSOR_SECRET, secrets.token_bytes())
        return secret
