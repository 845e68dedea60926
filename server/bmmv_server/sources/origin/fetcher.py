"""Brings one path of the origin up to date: asks, downloads, encodes, and points the path at the picture."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from bmmv import BmmvError
from bmmv_server import metrics
from bmmv_server.errors import BusyError, NotFoundError, OriginError, WithheldError
from bmmv_server.extras import import_cluster
from bmmv_server.jobs.intake import Arrival, Intake
from bmmv_server.jobs.leases import encode_once
from bmmv_server.jobs.limits import check_size
from bmmv_server.library import keys
from bmmv_server.library.entries import Pointer
from bmmv_server.library.records import Options
from bmmv_server.pacing import paced
from bmmv_server.settings import Settings
from bmmv_server.store.scratch import Scratch, disk_errors
from bmmv_server.threads import in_bulk_thread, in_read_thread, in_threads

from .holdings import Holdings
from .interface import Download, Origin
from .web import WebOrigin

log = logging.getLogger(__name__)
_COUNT_SECONDS = 60


def open_origin(settings: Settings) -> Origin | None:
    url, public = settings.origin, not settings.signing_keys
    if url and url.startswith("s3://"):
        bucket: Origin = import_cluster("sources.origin.bucket", "an s3:// origin").BucketOrigin(
            url, public=public
        )
        return bucket
    return WebOrigin(url, settings.upload_timeout, public=public) if url else None


class Fetcher:
    def __init__(self, origin: Origin, intake: Intake, quality: int | None = None) -> None:
        self._options = Options(quality=quality, metadata=intake.settings.metadata)
        self._origin, self._intake, self._settings = origin, intake, intake.settings
        self.name = self._origin.name
        self._holdings = Holdings(intake.library, self._settings.origin_cache)
        self._scratch = Scratch(intake.library.store.folder)
        self._downloads = 0

    async def held(self, path: str) -> Pointer | None:
        return await in_read_thread(self._holdings.pointer, self._key(path))

    async def refresh(self, path: str, held: Pointer | None, on_downloaded: Callable[[], None]) -> str:
        """The id of the picture that the origin has now. `on_downloaded` is called before an encoding."""
        asked, key = time.time(), self._key(path)
        async with in_threads(self._scratch.file()) as file:
            try:
                fetched = await self._download(path, held.conditions if held else {}, file)
            except WithheldError:
                await in_bulk_thread(self._holdings.withhold, key)
                raise
            except NotFoundError:
                await self.forget(path)
                raise
            if fetched is None:
                assert held
                return held.picture_id
            on_downloaded()
            digest, conditions = fetched
            options, now = self._options, datetime.now(UTC)
            arrival = Arrival(
                Path(file.name), digest, path, now, uploaded=False, options=options, pointer=key
            )
            async with self._intake.place_in_queue():
                entry, is_new = await encode_once(self._intake, arrival)
        pointer = Pointer(picture_id=entry.record.id, fetched=asked, conditions=conditions)
        pointer = await in_bulk_thread(self._holdings.point, key, pointer)
        if is_new:
            log.info("Fetched %s", path)
            await in_bulk_thread(self._holdings.trim, entry.index)
        return pointer.picture_id

    async def forget(self, path: str) -> None:
        await in_bulk_thread(self._holdings.forget, self._key(path))

    async def keep_within_bound(self) -> None:
        """Takes into account what other servers have added."""
        while True:
            try:
                await in_bulk_thread(self._holdings.trim)
            except BmmvError as error:
                log.warning("The fetched pictures were not counted: %s", error)
            await asyncio.sleep(_COUNT_SECONDS)

    async def close(self) -> None:
        await self._origin.close()

    def _key(self, path: str) -> str:
        return keys.path_key(hashlib.sha256(f"{self.name}{path}".encode()).hexdigest()[:32])

    async def _download(
        self, path: str, conditions: dict[str, str], file: BinaryIO
    ) -> tuple[str, dict[str, str]] | None:
        """The file's digest and the conditions for next time, or None if it is unchanged.

        Downloads are counted apart from uploads, so that an origin which hangs cannot keep those out.
        """
        if self._downloads >= (limit := self._settings.max_waiting):
            raise BusyError(
                f"{limit} paths are waiting for the origin, which is the limit (BMMV_MAX_WAITING)"
            )
        self._downloads += 1
        metrics.ORIGIN_REQUESTS.inc()
        try:
            async with (
                asyncio.timeout(self._settings.encode_timeout),
                self._origin.open(path, conditions) as download,
            ):
                return (await self._save(download, file), download.conditions) if download else None
        except TimeoutError:
            raise OriginError(f"the origin was too slow with {path} (BMMV_UPLOAD_TIMEOUT)") from None
        finally:
            self._downloads -= 1

    async def _save(self, download: Download, file: BinaryIO) -> str:
        digest, size = hashlib.sha256(), 0

        def write(chunk: bytes) -> None:
            digest.update(chunk)
            with disk_errors():
                file.write(chunk)
                file.flush()

        check_size(self._settings, download.size)
        async for chunk in paced(download.chunks, self._settings.upload_timeout):
            check_size(self._settings, size := size + len(chunk))
            await in_bulk_thread(write, chunk)
        return digest.hexdigest()
