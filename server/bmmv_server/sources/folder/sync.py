"""Adds, replaces, renames and removes pictures as their files come and go.

The folder is polled. Unlike the system's change events, that works on network and container mounts, and
on any number of subfolders.
"""

import asyncio
import hashlib
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from weakref import WeakValueDictionary

from bmmv import BmmvError, PictureError
from bmmv_ingest.scan import Contents, Scan, Signature, Source, contents_of, listed_path, scan, signature_at
from bmmv_server.errors import NotFoundError, UnavailableError
from bmmv_server.jobs.intake import RETRY_SECONDS, Arrival, Intake
from bmmv_server.jobs.leases import encode_once
from bmmv_server.jobs.limits import memory_needed
from bmmv_server.library.deletions import Deletions
from bmmv_server.library.entries import Entry
from bmmv_server.library.records import Options, as_text, key_of
from bmmv_server.threads import in_bulk_thread, in_read_thread

from .absences import Absences
from .manifest import Manifest
from .places import FolderPlaces
from .refusal import Refusal
from .report import Report

log = logging.getLogger(__name__)
_REST_PER_SECOND_OF_SCANNING = 30
_SETTLED_SECONDS = 2
_JOBS_FOR_A_BROKER = 32
_FORGOTTEN = Signature(-1, 0, 0)
"""That of no file."""
_SETTLED_AT_ONCE = 200
_MANY_COPIES = 16


class FolderSync:
    def __init__(self, source: Source, intake: Intake, changed: Callable[[str], None]) -> None:
        """`changed` gets the key of each picture whose places have changed."""
        self._changed, self._places = changed, FolderPlaces(source, intake.library)
        self._source, self._intake, self._library = source, intake, intake.library
        self._key = Manifest.key_for(source.root)
        self._manifest = self._saved = Manifest()
        self._last: Scan | None = None
        self._absences = Absences(source.root)
        self._refused: dict[str, Refusal] = {}
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._queue: asyncio.Queue[tuple[str, Signature]] = asyncio.Queue()
        self._queued: set[str] = set()
        self._report = Report()
        self._crowded: set[str] = set()
        """Pictures with so many copies that further ones get their places together, in one write."""
        self._has_unplaced_copies = False
        self._drained = asyncio.Event()

    @property
    def pending(self) -> int:
        """Never 0 before the first scan, so that 0 means that the folder is up to date."""
        return (len(self._queued) or int(self._has_unplaced_copies)) if self._last else 1

    async def load(self) -> None:
        self._manifest = await in_bulk_thread(Manifest.load, self._library.store, self._key)
        self._saved = self._manifest.copy()
        for path in await in_bulk_thread(list, filter(self._source.hides, self._saved.files)):
            self._manifest.forget(path)
        if self._manifest.metadata != self._intake.settings.metadata:
            self._manifest.metadata = self._intake.settings.metadata
            for path in self._manifest.files:
                self.look_again(path)

    async def run(self) -> None:
        intake = self._intake
        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(_JOBS_FOR_A_BROKER if intake.runner.remote else intake.settings.workers):
                    group.create_task(self._work())
                await self._watch()
        finally:
            self._report.close()
            with suppress(UnavailableError):
                await self._save()

    async def picture_at(self, path: str) -> Entry | None:
        """Looks at one file now, and encodes it ahead of its turn. None if the folder has no such picture."""
        if path not in self._manifest.files:
            if (listed := await in_read_thread(listed_path, self._source, path)) is None:
                return None
            path = listed
        signature = await in_read_thread(signature_at, self._source, self._library.store.folder, path)
        known = self._manifest.files.get(path)
        if signature and (known is None or known[0] != signature) and not self._refusal(path, signature):
            async with self._intake.place_in_queue():
                await self._take_in(path, signature)
        known = self._manifest.files.get(path)
        if known and (signature or known[0] != _FORGOTTEN):
            entry = await in_read_thread(self._library.entry, known[1])
            name = self._places.label(path, known[0]).name
            if entry is None or (
                not entry.place_named(name)
                and name in await in_read_thread(Deletions, self._library.store, known[1])
            ):
                raise NotFoundError(f"the picture at {as_text(path)} has been deleted")
            return entry
        if signature and (error := self._refusal(path, signature)):
            raise error.with_traceback(None)
        return None

    async def contents_of(self, folder: str) -> Contents:
        return await in_bulk_thread(contents_of, self._source, self._library.store.folder, folder)

    def look_again(self, path: str) -> None:
        """Has a file read again, even if it seems unchanged."""
        self._refused.pop(path, None)
        if known := self._manifest.files.get(path):
            self._manifest.files[path] = (_FORGOTTEN, known[1])

    async def _watch(self) -> None:
        while True:
            start = time.monotonic()
            self._compare(await in_bulk_thread(scan, self._source, self._library.store.folder))
            took = time.monotonic() - start
            try:
                # A renamed file is a new file and a missing one. Waiting for the first spares its picture.
                if self._manifest.left and not self._queued:
                    await self._settle()
                await self._save()
            except UnavailableError as error:
                log.warning("The folder's changes wait: %s", error)
                await asyncio.sleep(RETRY_SECONDS)
            with suppress(TimeoutError):
                async with asyncio.timeout(min(max(1, took * _REST_PER_SECOND_OF_SCANNING), 60)):
                    await self._drained.wait()
            self._drained.clear()

    async def _save(self) -> None:
        if self._manifest != self._saved:
            snapshot = self._manifest.copy()
            await in_bulk_thread(snapshot.save, self._library.store, self._key)
            self._saved = snapshot

    def _compare(self, now: Scan) -> None:
        last, known = self._last or Scan(), self._manifest.files
        self._last = now
        for path in self._absences.removed(self._manifest, now):
            self._manifest.forget(path)
        self._refused = {path: refusal for path, refusal in self._refused.items() if path in now.files}
        settled = time.time_ns() - _SETTLED_SECONDS * 10**9
        fresh = [
            (path, signature)
            for path, signature in now.files.items()
            if (path not in known or known[path][0] != signature)
            and path not in self._queued
            and not self._refusal(path, signature)
            # A file that is still being copied is left until it stops changing.
            and (not last.files or signature.modified_ns < settled or last.files.get(path) == signature)
        ]
        self._report.expect(len(fresh))
        for path in sorted(now.passed_over.keys() - last.passed_over.keys()):
            self._report.skipped(path, now.passed_over[path])
        # In the listing's order, so that its first page fills first.
        for path, signature in sorted(fresh, key=lambda item: (-item[1].modified_ns, item[0])):
            self._queued.add(path)
            self._queue.put_nowait((path, signature))

    async def _work(self) -> None:
        while True:
            path, signature = await self._queue.get()
            try:
                await self._take_in(path, signature)
            except UnavailableError as error:
                self._intake.space.note(error)
                log.warning("%s waits: %s", path, error)
                await asyncio.sleep(RETRY_SECONDS)
                self._queue.put_nowait((path, signature))
                continue
            self._queued.discard(path)
            self._report.finished(path)
            if self._has_unplaced_copies and not self._queued:
                self._drained.set()

    def _refusal(self, path: str, signature: Signature) -> BmmvError | None:
        refusal = self._refused.get(path)
        stands = refusal and refusal.signature == signature and time.monotonic() < refusal.until
        return refusal.error if refusal and stands else None

    async def _take_in(self, path: str, signature: Signature) -> None:
        """Whatever one file does, the rest go on, and a picture that it gave before is kept."""
        async with self._turns.setdefault(path, asyncio.Lock()):
            known = self._manifest.files.get(path)
            if (known and known[0] == signature) or self._refusal(path, signature):
                return
            try:
                await self._add(path, signature)
                self._refused.pop(path, None)
            except UnavailableError:
                raise
            except Exception as error:
                refusal = self._refused[path] = Refusal.after(error, signature, self._refused.get(path))
                self._report.skipped(path, f"{refusal.error}{'; its earlier picture is kept' * bool(known)}")

    async def _add(self, path: str, signature: Signature) -> None:
        label = self._places.label(path, signature)
        digest = await in_bulk_thread(self._digest, path)
        arrival = Arrival(
            self._source.root / path,
            digest,
            label.name,
            label.created,
            uploaded=False,
            options=Options(metadata=self._manifest.metadata),
            credit=label.credit,
        )
        known = self._manifest.files.get(path)
        if known is None or known[1] != arrival.key:
            if arrival.key in self._crowded:
                self._manifest.left.add(arrival.key)
                self._has_unplaced_copies = True
            else:
                await self._place(path, arrival)
            self._manifest.forget(path)
        self._manifest.files[path] = (signature, arrival.key)

    async def _place(self, path: str, arrival: Arrival) -> None:
        # The file may have been deleted while it was served with the other choice of metadata.
        twin = key_of(arrival.sha256, Options(metadata=not self._manifest.metadata))
        past, twins_past = [
            (await in_bulk_thread(self._places.pasts_of, key, [arrival.name]))[arrival.name]
            for key in (arrival.key, twin)
        ]
        if past.is_deleted or twins_past.is_deleted:
            return log.info("%s is left out: its picture has been deleted on request", path)
        arrival = replace(arrival, former_names=past.names)
        entry, is_new = await encode_once(self._intake, arrival, partial(self._report.progress, path))
        self._changed(arrival.key)
        if len(entry.places) >= _MANY_COPIES:
            self._crowded.add(arrival.key)
        if is_new:
            self._report.added(path, entry.record)

    def _digest(self, path: str) -> str:
        file = self._source.root / path
        if file.resolve() != file:
            raise PictureError("symbolic links are not followed")
        # First, so that a film is not read from end to end only to be refused.
        memory_needed(self._intake.settings, file, lossless=False)
        with file.open("rb") as opened:
            return hashlib.file_digest(opened, "sha256").hexdigest()

    async def _settle(self) -> None:
        manifest, self._manifest.left = self._manifest.copy(), set()
        files: dict[str, dict[str, Signature]] = {key: {} for key in manifest.left}
        for path, (signature, key) in manifest.files.items():
            if key in files:
                files[key][path] = signature

        def settle(some: list[str]) -> None:
            for key in some:
                # The manifest as it is now, since a path may be asked for and taken in meanwhile.
                self._places.settle(key, files[key], partial(self._has_other_contents, key))

        waiting = list(files)
        try:
            while some := waiting[-_SETTLED_AT_ONCE:]:
                await in_bulk_thread(settle, some)
                del waiting[-_SETTLED_AT_ONCE:]
                for key in some:
                    self._changed(key)
        finally:
            self._manifest.left.update(waiting)
            self._has_unplaced_copies = not self._crowded.isdisjoint(self._manifest.left)
            # Until the next file shows that the picture is still there, and still has many copies.
            self._crowded &= self._manifest.left

    def _has_other_contents(self, key: str, path: str) -> bool:
        known = self._manifest.files.get(path)
        return known is not None and known[1] != key
