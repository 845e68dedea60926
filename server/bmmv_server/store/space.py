"""Notices that the disk is full, says so in the log, and finds out when there is space again."""

import logging
import shutil
from pathlib import Path

from bmmv_server.errors import StoreFullError

from .scratch import Scratch, disk_errors

log = logging.getLogger(__name__)
_PROBE_BYTES = 4 << 20
"""A disk with less than this is full, unless this is more than an eighth of it."""


class DiskSpace:
    def __init__(self, store_folder: Path | None) -> None:
        self._scratch = Scratch(store_folder)
        self._is_full = False

    def note(self, error: BaseException) -> None:
        if isinstance(error, StoreFullError) and not self._is_full:
            self._is_full = True
            log.error("Pictures cannot be added: %s", error)

    def check(self) -> None:
        """Raises `StoreFullError`. Free space does not show a quota, so after a failure it tries a write."""
        try:
            with disk_errors():
                folder = self._scratch.folder
                usage = shutil.disk_usage(folder if folder.exists() else folder.parent)
                needed = min(_PROBE_BYTES, usage.total // 8)
                if usage.free < needed:
                    raise StoreFullError(f"the store's disk is full ({usage.free:,} bytes are left)")
                if self._is_full:
                    with self._scratch.file() as file:
                        file.write(bytes(needed))
                        file.flush()
                    self._is_full = False
                    log.info("The store's disk has space again.")
        except StoreFullError as error:
            self.note(error)
            raise
