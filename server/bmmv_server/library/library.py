"""Pictures and jobs in a store, changed in an order that is safe to interrupt anywhere.

A picture exists exactly when its record does: the record is written last and deleted first.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from bmmv import OptionError
from bmmv_server.errors import NotFoundError, ServerError, StoreFullError, UnavailableError
from bmmv_server.store import Store
from bmmv_server.store.scratch import Scratch, disk_errors

from . import keys
from .deletions import Deletions
from .entries import FORMAT_VERSION, NO_HOLDER, Entry, Format, Job, Place, Provenance
from .old_captions import caption_to_check, with_caption_checked
from .records import ID_PATTERN, Model

M = TypeVar("M", bound=Model)
_KEYS_AT_ONCE = 1000
_CHUNK = 8 << 20
_PUBLISHING_ROUNDS = 5
_HOLDING_ROUNDS = 64
_DUPLICATES = 256
_LARGE_RECORD = 16 << 10
_TICK = timedelta(milliseconds=2)


class DamagedError(ServerError):
    def __str__(self) -> str:
        return f"{self.args[0]} is damaged in the store; run 'bmmv verify'"


class Library:
    def __init__(self, store: Store, *, upgrades: bool = True) -> None:
        """Without `upgrades`, reading a picture of an earlier release never changes it."""
        self.store, self._upgrades = store, upgrades

    def check_format(self, *, create: bool) -> None:
        where = self.store.location
        try:
            found = self.load(Format, keys.FORMAT)
            if found is None and create:
                self.save(keys.FORMAT, found := Format(version=FORMAT_VERSION))
        except UnavailableError as error:
            raise UnavailableError(f"{where}: {error}") from error
        except DamagedError:
            raise OptionError(f"{where}: {keys.FORMAT} is not that of a bmmv store") from None
        if found is None:
            raise OptionError(f"there is no bmmv store at {where}")
        if found.version != FORMAT_VERSION:
            raise OptionError(
                f"{where}: the store has format {found.version}, and this bmmv reads {FORMAT_VERSION}"
            )

    def load(self, model: type[M], key: str) -> M | None:
        data = self.store.read(key)
        return None if data is None else _parsed(model, key, data)

    def save(self, key: str, value: Model) -> None:
        self.store.write(key, value.model_dump_json().encode())

    def all_keys(self, prefix: str) -> Iterator[str]:
        after = ""
        while found := self.store.keys(prefix, after, _KEYS_AT_ONCE):
            yield from found
            after = found[-1]

    def entry(self, key_or_id: str) -> Entry | None:
        """The picture that has this key, whichever attempt and encoder made it."""
        data = self.store.read(key := keys.record_key(key_or_id))
        if data is None:
            return None
        entry = self._entry_in(key, data)
        # Every reader comes this way, so no caption of an earlier release is shown before it is checked.
        if self._upgrades and (caption := caption_to_check(entry, is_old=b'"places":' not in data)):
            self.store.swap(key, data, with_caption_checked(self, entry, caption).model_dump_json().encode())
            if (upgraded := self.entry(key_or_id)) is None:
                self.store.delete(entry.stream)  # It may have been written just after its deletion.
            return upgraded
        return entry

    def _entry_in(self, key: str, data: bytes) -> Entry:
        """The first releases gave a picture one name, which all its holders then have."""
        entry = _parsed_large(key, data) if len(data) > _LARGE_RECORD else _parsed(Entry, key, data)
        if "places" in entry.model_fields_set:
            return entry
        record, origin = entry.record, entry.origin
        kinds = [
            (holder, holder == NO_HOLDER and origin.file is not None) for holder in sorted(entry.holders)
        ]
        if kinds == [(NO_HOLDER, True)] and self.store.stat(origin.original):
            kinds.append((NO_HOLDER, False))  # The folder's picture was uploaded too.
        places = (
            Place(name=record.name, created=record.created, holder=holder, in_folder=in_folder)
            for holder, in_folder in kinds
        )
        return entry.with_places(tuple(places))

    def entry_if_whole(self, key_or_id: str) -> Entry | None:
        """For work on many pictures, which one damaged record must not stop."""
        try:
            return self.entry(key_or_id)
        except DamagedError:
            return None

    def picture(self, picture_id: str) -> Entry:
        """Raises `NotFoundError` also for one that its origin has stopped sharing."""
        # Only a bucket can carry out a write so late that it brings back a deleted record.
        find = self.entry if self.store.is_local else self.lasting_entry
        entry = find(picture_id) if re.fullmatch(ID_PATTERN, picture_id) else None
        if entry is None or entry.record.id != picture_id or self.is_withheld(entry.origin.withheld):
            raise NotFoundError(f"there is no picture {picture_id}")
        return entry

    def is_withheld(self, marker: str | None) -> bool:
        return marker is not None and self.store.stat(marker) is not None

    def listed(self, index_keys: list[str]) -> list[Entry]:
        """The pictures behind index keys, less those that are half added, half removed or damaged."""
        owners = ((key, keys.job_id_in(key)) for key in index_keys)
        entries = ((key, self.entry_if_whole(job_id)) for key, job_id in owners if job_id)
        return [entry for key, entry in entries if entry and entry.index == key]

    def original_here(self, origin: Provenance) -> Path | None:
        """The file that a picture was made from, if it is on this machine and unchanged."""
        places = [self.store.folder / key for key in origin.copies] if self.store.folder else []
        if origin.path:
            places.append(origin.path)
        return next((place for place in places if _digest_of(place) == origin.sha256), None)

    @contextmanager
    def original_file(self, origin: Provenance) -> Iterator[Path | None]:
        """As `original_here`, or else a temporary copy from the bucket. It may be larger than the memory."""
        if (here := self.original_here(origin)) or self.store.folder:
            yield here
            return
        for key in origin.copies:
            with Scratch(None).file() as copy:
                with disk_errors():
                    copy.writelines(self.chunks(key))
                    copy.flush()
                if _digest_of(Path(copy.name)) == origin.sha256:
                    yield Path(copy.name)
                    return
        yield None

    def chunks(self, key: str) -> Iterator[bytes]:
        """A blob of any size, in parts. There are none if it is missing."""
        start, chunk = 0, None
        while (chunk is None or len(chunk) == _CHUNK) and (
            chunk := self.store.read(key, (start, start + _CHUNK))
        ):
            yield chunk
            start += _CHUNK

    def has_source(self, origin: Provenance) -> bool:
        """False once the picture is being removed. Its note goes after its original, so it is read first."""
        if self.store.stat(keys.trash_key(origin.job_id)):
            return False
        kept = origin.original if origin.is_upload else origin.staged
        return origin.file is not None or self.store.stat(kept) is not None

    def lasting_entry(self, key: str) -> Entry | None:
        """As `entry`, but what is left of a removed picture is cleared first.

        A removal may have been cut short. Or a write of the record, repeated because its answer was lost,
        may have brought back the record alone.
        """
        entry, stat = self.entry(key), self.store.stat
        if entry is None:
            return None
        note = keys.trash_key(entry.origin.job_id)
        if stat(note) or not (stat(entry.stream) or stat(entry.origin.original)):
            self._purge(entry, note)
            return None
        return entry

    def keep_original(self, entry: Entry, data: bytes | Path) -> None:
        """Makes an upload durable when its picture is known already, perhaps only from a served folder."""
        if self.store.stat(entry.origin.original) is None:
            self.store.write(entry.origin.original, data)
            # It may have been missing because the picture is being deleted, and must not outlast that.
            in_trash = self.store.stat(keys.trash_key(entry.origin.job_id))
            current = self.entry(entry.origin.key)
            if in_trash or current is None or current.origin.token != entry.origin.token:
                self.store.delete(entry.origin.original)

    def publish(self, entry: Entry, stream: bytes | Path) -> Entry:
        """Adds the picture, unless another attempt has got there first. Returns the one that has won.

        The winner's record has been read back, or else the picture was deleted as soon as it appeared.
        """
        self.store.write(entry.stream, stream)
        self.store.write(entry.index, b"")
        # It takes another round if the rival's record was deleted before it could be read.
        for _ in range(_PUBLISHING_ROUNDS):
            self.store.create(keys.record_key(entry.record.id), entry.model_dump_json().encode())
            if winner := self.hold(entry.origin.key, *entry.places):
                return winner
            if self._is_removed(entry):
                return entry
        raise UnavailableError("the store has not kept the picture's record")

    def update(self, entry: Entry, new: Entry | None) -> None:
        """Changes or removes a record, but not one that a later attempt has put in its place."""
        key = keys.record_key(entry.record.id)
        held = self.store.read(key)
        if held is not None and (current := self._entry_in(key, held)).origin.token == entry.origin.token:
            new = new and new.with_places(current.places).model_copy(update={"changed": current.changed})
            self.store.swap(key, held, new.model_dump_json().encode() if new else None)

    def hold(self, key: str, *places: Place) -> Entry | None:
        """As `lasting_entry`, and the picture then stays until these places are released."""
        for _ in range(_HOLDING_ROUNDS):
            entry = self.lasting_entry(key)
            held = {place.identity for place in entry.places} if entry else set()
            new = {place.identity: place for place in places if place.identity not in held}
            if entry is None or not new:
                return entry
            if entry.places:
                self._swap_places(entry, (*entry.places, *new.values()))
            else:
                self.remove(entry)
        raise UnavailableError("the picture's places keep changing")

    def release(self, entry: Entry, goes: Callable[[Place], bool], *, on_request: bool = True) -> None:
        """Takes some of a picture's places away, and with the last one the picture.

        A file of the served folder that is deleted on request stays away, whatever the folder does.
        """
        for _ in range(_HOLDING_ROUNDS):
            current = self.entry(entry.origin.key)
            if current is None or current.origin.token != entry.origin.token:
                return
            kept = tuple(place for place in current.places if not goes(place))
            if kept and kept == current.places:
                return
            try:
                if files := [
                    one.name for one in current.places if on_request and one.in_folder and goes(one)
                ]:
                    Deletions(self.store, current.origin.key).add(files)
                if current.places:
                    self._swap_places(current, kept)
                    continue
            except StoreFullError:  # Deleting is how a full disk gets space again.
                if kept:
                    raise
            if on_request:
                self._cancel_duplicates(current)
            return self.remove(current)
        raise UnavailableError("the picture's places keep changing")

    def _swap_places(self, entry: Entry, places: tuple[Place, ...]) -> None:
        """It does nothing if the record has changed, so callers read it again."""
        key = keys.record_key(entry.record.id)
        if (held := self.store.read(key)) is None or self._entry_in(key, held) != entry:
            return
        new = entry.with_places(places)
        if places and not entry.origin.pointer:
            # Later than the last change, even if that was in this millisecond or by another machine's clock.
            changed = max(datetime.now(UTC), (entry.changed or entry.record.created) + _TICK)
            new = new.model_copy(update={"changed": changed})
            self.store.write(new.latest_index, b"")
        self.store.swap(key, held, new.model_dump_json().encode())
        now = self.entry(entry.origin.key)
        for index in {entry.latest_index, new.latest_index} - {entry.index, now and now.latest_index}:
            self.store.delete(index)

    def point_at(self, entry: Entry, file: str) -> None:
        """For a folder's picture whose file has moved."""
        origin = entry.origin.model_copy(update={"file": file})
        self.update(entry, entry.model_copy(update={"origin": origin}))

    def _cancel_duplicates(self, entry: Entry) -> None:
        """Keeps earlier uploads of the same picture, which are still on their way, from bringing it back.

        Each gets a note in the trash, which holds the picture that it would have found.
        """
        prefix = keys.JOBS + entry.origin.key
        names = [name for name in self.store.keys(keys.JOBS, prefix, _DUPLICATES) if name.startswith(prefix)]
        others = {keys.job_id_of(name) for name in names} - {entry.origin.job_id}
        # Jobs that were listed after another deletion are new uploads.
        if others and self.entry(entry.origin.key) == entry:
            for job_id in filter(self._names_no_holder, others):
                with suppress(StoreFullError):
                    self.save(keys.trash_key(job_id), entry)
                if not self._is_pending(job_id):
                    self._drop_cancellation(job_id)

    def _names_no_holder(self, job_id: str) -> bool:
        """A holder's upload is its own, whoever else deletes."""
        with suppress(DamagedError):
            return (job := self.job(job_id)) is None or job.holder == NO_HOLDER
        return True

    def _is_pending(self, job_id: str) -> bool:
        with suppress(DamagedError):
            return (job := self.job(job_id)) is not None and not job.has_ended
        return False

    def _drop_cancellation(self, job_id: str) -> None:
        if (entry := self.in_trash(job_id)) and entry.origin.job_id != job_id:
            self.store.delete(keys.trash_key(job_id))

    def in_trash(self, job_id: str) -> Entry | None:
        return self.load(Entry, keys.trash_key(job_id))

    def remove(self, entry: Entry) -> None:
        note = keys.trash_key(entry.origin.job_id)
        # Deleting is how a full disk gets space again, so then it goes ahead without its note.
        with suppress(StoreFullError):
            self.save(note, entry)
        self._purge(entry, note)

    def empty_trash(self) -> None:
        """Finishes removals that were interrupted."""
        for note in self.all_keys(keys.TRASH):
            entry, job_id = self.load(Entry, note), keys.job_id_of(note)
            if entry and (entry.origin.job_id == job_id or not self._is_pending(job_id)):
                self._purge(entry, note)

    def _is_removed(self, entry: Entry) -> bool:
        """The note in the trash comes before the stream goes, and goes after it, so it is read first."""
        return bool(self.store.stat(keys.trash_key(entry.origin.job_id))) or not self.store.stat(entry.stream)

    def _purge(self, entry: Entry, note: str) -> None:
        self.update(entry, None)
        for key in (entry.stream, *entry.indexes, entry.origin.original, note):
            self.store.delete(key)

    def job(self, job_id: str) -> Job | None:
        return self.load(Job, keys.job_key(job_id))

    def save_job(self, job: Job, **changes: object) -> Job:
        job = job.model_copy(update=changes)
        self.save(keys.job_key(job.id), job)
        return job

    def close_job(self, job: Job, *, give_up: bool = False, outcome: Entry | None = None) -> None:
        """Removes the job, and whatever it wrote that has not become part of the picture.

        An original goes only once a record has been seen for it, such as `outcome`, or the job is given up.
        """
        origin, winner = job.origin, self.lasting_entry(job.id)
        if not (winner or outcome or give_up) and origin.is_upload and self.has_source(origin):
            raise UnavailableError("the store has not kept the picture's record")
        if job.picture_id and (winner is None or winner.stream != origin.stream(job.picture_id)):
            self.store.delete(origin.stream(job.picture_id))
        if winner is None or winner.origin.token != origin.token:
            if winner and winner.origin.file and (original := self.store.read(origin.original)):
                self.keep_original(winner, original)
            self.store.delete(job.index or origin.index(job.created))
            self.store.delete(origin.original)
        if not origin.is_upload:
            self.store.delete(origin.staged)
        if job.awaited and outcome:
            self.save_job(job, outcome=winner or outcome)
        else:
            self.forget_job(job.id)
        self._drop_cancellation(job.id)

    def forget_job(self, job_id: str) -> None:
        self.store.delete(keys.job_key(job_id))


def _parsed(model: type[M], key: str, data: bytes) -> M:
    try:
        return model.model_validate_json(data)
    except ValidationError:
        raise DamagedError(key) from None


@lru_cache(8)
def _parsed_large(key: str, data: bytes) -> Entry:
    """A blank page may have thousands of copies, and each request for one reads all their places."""
    return _parsed(Entry, key, data)


def _digest_of(original: Path) -> str | None:
    try:
        with original.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
