"""Finds damage in a store and mends it from the originals. It is safe beside running servers."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from bmmv import BmmvError, Credit, PictureError
from bmmv_server.errors import UnavailableError
from bmmv_server.library import keys
from bmmv_server.library.encoding import encode_original
from bmmv_server.library.entries import Entry, Job, Provenance
from bmmv_server.library.library import DamagedError, Library
from bmmv_server.library.records import KEY_DIGITS, Options, key_of
from bmmv_server.sources.folder.manifest import Manifest


@dataclass(frozen=True)
class Finding:
    text: str
    mended: bool


class Verifier:
    def __init__(self, library: Library, *, mend: bool, max_pixels: int | None) -> None:
        self._library, self._store, self._mend, self._max_pixels = library, library.store, mend, max_pixels
        self._accounted_for: set[str] = set()

    def records(self) -> list[str]:
        return [key for blob in self._library.all_keys(keys.RECORDS) if (key := keys.picture_key_in(blob))]

    def check_picture(self, key: str) -> Iterator[Finding]:
        try:
            entry = self._library.entry(key)
        except DamagedError:
            yield self._drop_record(key)
            return
        if entry is None:
            return
        self._accounted_for |= {entry.stream, *entry.indexes, entry.origin.original}
        what = f"{entry.record.id} ({entry.record.name})"
        whole = self._digest(entry.stream) == entry.record.sha256
        listed = self._store.stat(entry.index) is not None
        original = self._digest(entry.origin.original)
        if self._library.entry(key) != entry:
            return  # It was deleted while it was being read.
        if not (listed or original or self._store.stat(entry.stream)):
            if self._mend:
                self._library.remove(entry)
            yield Finding(f"{what}: only the record is left of this deleted picture", self._mend)
            return
        if not listed:
            if self._mend:
                self._store.write(entry.index, b"")
            yield Finding(f"{what}: it was missing from the listing", self._mend)
        if not whole and entry.origin.pointer and self._mend:
            self._library.remove(entry)
            yield Finding(f"{what}: the stream is damaged; removed, so that it is fetched again", True)
        elif not whole:
            yield self._mend_stream(entry, f"{what}: the stream is damaged")
        elif original != entry.origin.sha256 and (original or entry.origin.is_upload):
            yield Finding(f"{what}: the original is damaged; delete the picture and upload it again", False)

    def check_leftovers(self) -> Iterator[Finding]:
        """Blobs that belong to no picture and no job. Call it after every picture has been checked."""
        for prefix in (keys.ORIGINALS, keys.STREAMS, keys.INDEX, keys.FETCHED):
            for blob in self._library.all_keys(prefix):
                job_id = keys.job_id_in(blob)
                if blob in self._accounted_for or not job_id or self._is_in_use(blob, job_id):
                    continue
                if not self._mend:
                    yield Finding(f"{blob} belongs to no picture", False)
                elif prefix == keys.ORIGINALS:
                    yield self._adopt(blob, job_id[:KEY_DIGITS], job_id[KEY_DIGITS:])
                else:
                    self._store.delete(blob)
                    yield Finding(f"{blob} belonged to no picture, and was removed", True)

    def _digest(self, key: str) -> str | None:
        if self._store.stat(key) is None:
            return None
        digest = hashlib.sha256()
        for chunk in self._library.chunks(key):
            digest.update(chunk)
        return digest.hexdigest()

    def _is_in_use(self, blob: str, job_id: str) -> bool:
        # In the order of a blob's life, so that one which moves on meanwhile is still seen.
        if self._store.stat(keys.job_key(job_id)):
            return True
        entry = self._library.entry_if_whole(job_id)
        if entry and blob in (entry.stream, *entry.indexes, entry.origin.original):
            return True
        return bool(self._store.stat(keys.trash_key(job_id))) or self._store.stat(blob) is None

    def _mend_stream(self, entry: Entry, damage: str) -> Finding:
        old = entry.record
        if not self._mend:
            return Finding(damage, False)
        with self._library.original_file(entry.origin) as original:
            if original is None:
                return Finding(f"{damage}, and the original is damaged or gone too", False)
            record, stream = encode_original(
                original,
                entry.options,
                key=entry.origin.key,
                name=old.name,
                created=old.created,
                credit=None if old.credit == str(Credit(**old.attribution or {})) else old.credit,
                max_pixels=old.width * old.height,
            )
        mended = entry.model_copy(update={"record": record})
        self._store.write(mended.stream, stream)
        if mended != entry:
            self._library.update(entry, mended)
        if record.id == old.id:
            return Finding(f"{damage}; mended", True)
        self._store.delete(entry.stream)
        return Finding(f"{damage}; mended as {record.id}, because this encoder writes other bytes", True)

    def _drop_record(self, key: str) -> Finding:
        """The picture comes back from its original: below if it was uploaded, or else from its folder."""
        damage = f"{keys.record_key(key)} is damaged"
        if not self._mend:
            return Finding(damage, False)
        for name in self._library.all_keys(keys.FOLDERS):
            manifest = Manifest.load(self._store, name)
            manifest.files = {path: known for path, known in manifest.files.items() if known[1] != key}
            manifest.save(self._store, name)
        self._store.delete(keys.record_key(key))
        return Finding(f"{damage}; removed (a served folder's picture returns at the next start)", True)

    def _adopt(self, blob: str, key: str, token: str) -> Finding:
        """An original is never thrown away for want of a record."""
        original = self._store.read(blob) or b""
        digest = hashlib.sha256(original).hexdigest()
        choices = [
            Options(),
            Options(lossless=True),
            *(Options(quality=quality) for quality in range(1, 101)),
        ]
        choices += [choice._replace(metadata=False) for choice in choices]
        options = next((choice for choice in choices if key_of(digest, choice) == key), Options())
        job = Job(
            origin=Provenance(
                key=key, token=token, sha256=digest, quality=options.quality, metadata=options.metadata
            ),
            name=f"recovered-{key[:8]}",
            lossless=options.lossless,
            created=datetime.now(UTC),
            memory=0,
        )
        try:
            if key != key_of(digest, job.options):
                raise PictureError("it is damaged")
            record, stream = encode_original(
                original,
                job.options,
                key=key,
                name=job.name,
                created=job.created,
                max_pixels=self._max_pixels,
            )
        except UnavailableError:
            raise
        except BmmvError as error:
            return Finding(f"{blob} has no record, and {error}", False)
        self._library.publish(Entry(record=record, origin=job.origin, places=(job.place,)), stream)
        self._library.close_job(job.model_copy(update={"picture_id": record.id}))
        return Finding(f"{blob} had no record; it is now {record.id}", True)
