"""What the store's JSON blobs hold. docs/operations.md describes the format.

Each attempt to add a picture has a random token, which is part of the key of every blob that it writes.
So attempts never touch each other's blobs, and the one whose record is created first has won.
"""

import os
import secrets
from datetime import datetime
from pathlib import Path
from typing import Literal
from urllib.parse import unquote_to_bytes, urlsplit

from pydantic import Field

from . import keys
from .records import Model, Options, Record

FORMAT_VERSION = 1
NO_HOLDER = ""
"""That of a served folder's files, an origin's, and the uploads that named no holder."""
_RECORD_BYTES = 4096
"""About what a picture takes in the store beside its stream."""


class Format(Model):
    version: int


class Failure(Model):
    """The shape of every error."""

    status: int
    """The HTTP status."""
    detail: str
    """The cause, for people to read."""


class Provenance(Model):
    """Where a picture came from."""

    key: str
    token: str = Field(default_factory=lambda: secrets.token_hex(6))
    sha256: str
    """The original's digest."""
    file: str | None = None
    """The original's `file:` URL, if it lies in a served folder and not in the store."""
    quality: int | None = None
    """The quality that was asked for, if any."""
    bpp: float | None = None
    metadata: bool = True
    pointer: str | None = None
    """For a picture that was fetched from an origin, the key of the blob that leads to it from its path."""

    @property
    def job_id(self) -> str:
        return self.key + self.token

    @property
    def path(self) -> Path | None:
        return Path(os.fsdecode(unquote_to_bytes(urlsplit(self.file).path))) if self.file else None

    @property
    def is_upload(self) -> bool:
        """Only an upload's original is kept in the store."""
        return self.file is None and self.pointer is None

    @property
    def original(self) -> str:
        return keys.original_key(self.job_id)

    @property
    def staged(self) -> str:
        """A copy of a fetched file, or of a served folder's for a worker that cannot see the folder."""
        return keys.STAGED + self.job_id

    @property
    def copies(self) -> list[str]:
        """The keys under which the store may hold the original."""
        return [self.original] if self.is_upload else [self.staged, self.original]

    @property
    def withheld(self) -> str | None:
        """For a fetched picture, the key of the blob that hides it."""
        return self.pointer and keys.withheld_key(self.pointer)

    def stream(self, picture_id: str) -> str:
        return keys.stream_key(picture_id, self.token)

    def index(self, created: datetime) -> str:
        return keys.index_key(created, self.job_id)


class Likeness(Model):
    """What the rewriter needs to know of a fetched picture's file."""

    size: int
    sketch: str | None
    """In base64. See `sketch_of`."""


class Place(Model):
    """Where a picture stands: at a path of the served folder, or under the name of an upload.

    Identical files share one stream, but each place has its own name, link and deletion.
    """

    name: str
    created: datetime
    holder: str = NO_HOLDER
    in_folder: bool = False
    token: str = ""
    """That of the job which brought it, if one did."""
    former_names: tuple[str, ...] = ()
    """The paths that its file had before, for the links that still name them."""

    @property
    def identity(self) -> tuple[str, str, bool]:
        return self.name, self.holder, self.in_folder

    def is_same_as(self, other: "Place") -> bool:
        return self.identity == other.identity


class Entry(Model):
    """A picture as the store holds it."""

    record: Record
    origin: Provenance
    places: tuple[Place, ...] = ()
    """Oldest first. With none left, it is being deleted and takes no more."""
    changed: datetime | None = None
    """When its places last changed, if they have."""
    holders: frozenset[str] = Field(default=frozenset([NO_HOLDER]), exclude=True)
    """What the first releases stored in place of `places`."""
    taken: str | None = None
    """See `time_taken`. None if it was not looked for."""
    unchecked_caption: str | None = None
    """A caption from an earlier release, which is hidden until the picture's file can be read again."""
    likeness: Likeness | None = None
    """Only for a fetched picture that browsers can show."""

    @property
    def stream(self) -> str:
        return self.origin.stream(self.record.id)

    @property
    def index(self) -> str:
        """Its place in the listing, or among the fetched pictures, which are not listed."""
        if self.origin.pointer:
            size = self.record.bytes + _RECORD_BYTES
            if self.likeness:
                # The original of a plain picture is kept.
                size += len(self.likeness.sketch or "") + self.likeness.size * bool(self.record.plain)
            return keys.fetched_key(self.record.created, size, self.origin.job_id)
        return self.origin.index(self.record.created)

    @property
    def indexes(self) -> set[str]:
        """A change of places adds a new key, by which catalogs notice it. The listing skips that one."""
        return {self.index, self.latest_index}

    @property
    def latest_index(self) -> str:
        return self.origin.index(self.changed) if self.changed else self.index

    def place_named(self, name: str) -> Place | None:
        return next((place for place in self.places if place.name == name), None)

    def record_at(self, place: Place) -> Record:
        return self.record.model_copy(
            update={"name": place.name, "created": place.created, "has_file_time": place.in_folder}
        )

    @property
    def listed_record(self) -> Record:
        return self.record.model_copy(update={"has_file_time": self.origin.file is not None})

    def with_places(self, places: tuple[Place, ...]) -> "Entry":
        """The stored record goes by its first place's name."""
        record = self.record.model_copy(update={"name": places[0].name}) if places else self.record
        return self.model_copy(update={"record": record, "places": places})

    @property
    def options(self) -> Options:
        return Options(self.record.lossless, self.origin.quality, self.origin.bpp, self.origin.metadata)


class Job(Model):
    """A picture on its way in. It is written before anything else, so that leftovers can be found."""

    origin: Provenance
    name: str
    lossless: bool
    created: datetime
    credit: str | None = None
    holder: str = NO_HOLDER
    memory: int
    """The bytes that encoding is expected to need."""
    polled: bool = False
    """Whether a client has been told to ask for the outcome later."""
    awaited: bool = False
    """Whether a server is waiting to read `outcome`. That server then removes the job."""
    state: Literal["queued", "running", "failed"] = "queued"
    attempts: int = 0
    progress: float | None = None
    picture_id: str | None = None
    """Set before the stream is written."""
    index: str | None = None
    """The key that lists the picture, set at the same time."""
    error: Failure | None = None
    outcome: Entry | None = None
    """The picture that the job has ended with, which may have been deleted since."""

    @property
    def has_ended(self) -> bool:
        return self.state == "failed" or self.outcome is not None

    @property
    def place(self) -> Place:
        return Place(
            name=self.name,
            created=self.created,
            holder=self.holder,
            in_folder=self.origin.file is not None,
            token=self.origin.token,
        )

    @property
    def id(self) -> str:
        return self.origin.job_id

    @property
    def options(self) -> Options:
        return Options(self.lossless, self.origin.quality, self.origin.bpp, self.origin.metadata)


class Pointer(Model):
    """Which picture a path of the origin held when it was last fetched."""

    picture_id: str
    fetched: float
    """Seconds since 1970."""
    conditions: dict[str, str]
    """The headers that ask the origin whether the file has changed since."""
    previous_id: str | None = None
    """The version before, which is kept a while for the pages that still name it."""
