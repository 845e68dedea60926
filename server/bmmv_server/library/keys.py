"""The names of the store's blobs: how each is made, and how it is taken apart again."""

import re
from datetime import datetime

from .records import KEY_DIGITS

FORMAT, SERVED, SERVERS = "format.json", "served.json", "servers/"
CATALOG, CURSOR_SECRET = "catalog.json", "cursors.key"
RECORDS, STREAMS, ORIGINALS, INDEX = "records/", "streams/", "originals/", "index/"
JOBS, STAGED, TRASH, FOLDERS = "jobs/", "staged/", "trash/", "folders/"
DELETED, LEASES, PATHS, FETCHED = "deleted/", "leases/", "paths/", "fetched/"

JOB_PATTERN = "[0-9a-f]{36}"
CURSOR_DIGITS = 48
CURSOR_PATTERN = "[0-9a-f]{48}([0-9a-f]{24})?"
"""A sealed one is longer."""
_END_OF_TIME = 16**12 - 1
_RECORD = re.compile(r"/([0-9a-f]{24})\.json$")
_SIZE = re.compile(r"\.([0-9]+)\.")
_OWNED = re.compile(r"[/.]([0-9a-f]{24})(?:[0-9a-f]{8}\.)?([0-9a-f]{12})(?:\.bmmv)?$")


def original_key(job_id: str) -> str:
    return f"{ORIGINALS}{job_id[:2]}/{job_id}"


def stream_key(picture_id: str, token: str) -> str:
    return f"{STREAMS}{picture_id[:2]}/{picture_id}.{token}.bmmv"


def index_key(created: datetime, job_id: str) -> str:
    """These keys sort newest first."""
    age = f"{_END_OF_TIME - max(0, round(created.timestamp() * 1000)):012x}"
    return index_key_at(age + job_id)


def record_key(key_or_id: str) -> str:
    """A picture's id and a job's id both start with the picture's key."""
    return f"{RECORDS}{key_or_id[:2]}/{key_or_id[:KEY_DIGITS]}.json"


def job_key(job_id: str) -> str:
    return f"{JOBS}{job_id}.json"


def trash_key(job_id: str) -> str:
    return f"{TRASH}{job_id}.json"


def job_id_of(job_or_trash_key: str) -> str:
    return job_or_trash_key.rpartition("/")[2].removesuffix(".json")


def deleted_key(key: str) -> str:
    """Names the files of the served folder whose picture was deleted on request."""
    return f"{DELETED}{key[:2]}/{key}"


def lease_key(key: str) -> str:
    return f"{LEASES}{key}"


def path_key(digest: str) -> str:
    return f"{PATHS}{digest[:2]}/{digest}.json"


def withheld_key(path_key: str) -> str:
    """Marks a path whose pictures the origin has stopped sharing."""
    return f"{path_key.removesuffix('.json')}.withheld"


def fetched_key(created: datetime, size: int, job_id: str) -> str:
    """These keys sort oldest first, and tell the space that fetched pictures take with no record read."""
    time = f"{round(created.timestamp() * 1000):012x}"
    return f"{FETCHED}{time[:6]}/{time[6:]}.{size}.{job_id}"


def size_in(fetched: str) -> int:
    match = _SIZE.search(fetched)
    return int(match[1]) if match else 0


def index_key_at(cursor: str) -> str:
    """The folders keep the cost of a page from growing with the library."""
    return f"{INDEX}{cursor[:5]}/{cursor[5:8]}/{cursor[8:12]}.{cursor[12:]}"


def cursor_at(index_key: str) -> str:
    return index_key.removeprefix(INDEX).replace("/", "").replace(".", "")


def job_id_in(blob: str) -> str | None:
    """The attempt that wrote a stream, an original or an index entry. None for any other name."""
    match = _OWNED.search(blob)
    return match[1] + match[2] if match else None


def picture_key_in(record: str) -> str | None:
    match = _RECORD.search(record)
    return match[1] if match else None
