"""Gets a stream for each picture that a site shows: from the cache if it can, and on all cores if not."""

import hashlib
import posixpath
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter, ValidationError

import bmmv
from bmmv_common.processes.batch import Task, run_batch
from bmmv_common.settings import WorkSettings
from bmmv_tools.files import file_digest
from bmmv_tools.output import Output

from .cache import Cache
from .generated import stream_path
from .picture import Streamed, make_stream, reason_to_leave


@dataclass(frozen=True)
class Ready:
    """A stream that lies beside its picture."""

    name: str
    width: int
    height: int
    placeholders: dict[int, str]
    start: bytes
    length: int
    reused: bool


Outcome = Ready | str | Exception
"""The stream, the reason to leave the picture, or why it cannot be read."""

_ENTRY: TypeAdapter[Streamed | str] = TypeAdapter(
    Streamed | str, config=ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")
)


def prepare_streams(
    source: Path,
    widths: Mapping[str, int | None],
    output: Output,
    cache: Cache,
    quality: float,
    settings: WorkSettings,
    progress: Callable[[float], None],
) -> dict[str, Outcome]:
    """`widths` gives, for each picture's path, the width that it is shown at if that is known."""
    outcomes: dict[str, Outcome] = {}
    copies: dict[str, list[str]] = {}
    for path, width in widths.items():
        try:
            if reason := reason_to_leave(source / path, settings.max_pixels):
                outcomes[path] = reason
            else:
                copies.setdefault(_key(source / path, width, quality), []).append(path)
        except (bmmv.BmmvError, OSError) as error:
            outcomes[path] = error

    def settle(key: str, made: Streamed | str | bmmv.BmmvError, reused: bool) -> None:
        if not reused and not isinstance(made, Exception):
            remember(cache, key, made)
        for path in copies[key]:
            outcomes[path] = (
                _publish(made, source, path, output, reused) if isinstance(made, Streamed) else made
            )

    new = []
    for key in copies:
        if earlier := _recall(cache, key):
            settle(key, earlier, reused=True)
        else:
            new.append(key)
    tasks = [_task(source / copies[key][0], widths[copies[key][0]], quality, settings) for key in new]
    run_batch(tasks, settings, lambda number, made: settle(new[number], made, reused=False), progress)
    return outcomes


def remember(cache: Cache, key: str, made: Streamed | str) -> None:
    cache.put(key, _ENTRY.dump_json(made))


def _recall(cache: Cache, key: str) -> Streamed | str | None:
    try:
        return _ENTRY.validate_json(cache.get(key) or b"")
    except ValidationError:
        return None


def _key(file: Path, width: int | None, quality: float) -> str:
    with file.open("rb") as opened:
        digest = hashlib.file_digest(opened, "sha256")
    digest.update(f"{version('bmmv')} {width} {quality:g}".encode())
    return digest.hexdigest()[:24]


def _task(file: Path, width: int | None, quality: float, settings: WorkSettings) -> Task[Streamed | str]:
    # Putting the width on a scale may double the pixels, beside the original ones.
    memory = (3 if width else 1) * bmmv.memory_to_encode(file, max_pixels=settings.max_pixels)
    return Task(partial(make_stream, file, width, quality, settings.max_pixels), memory)


def _publish(made: Streamed, source: Path, picture: str, output: Output, reused: bool) -> Ready:
    path = stream_path(picture, file_digest(source / picture), hashlib.sha256(made.stream).hexdigest())
    output.write(path, made.stream)
    start, length = made.stream[: bmmv.info(made.stream).size], len(made.stream)
    return Ready(posixpath.basename(path), made.width, made.height, made.placeholders, start, length, reused)
