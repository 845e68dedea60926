"""Gets a stream for each picture that a site shows: from the last run if it can, and on all cores if not."""

import hashlib
import posixpath
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

import bmmv
from bmmv_common.processes.batch import Task, run_batch
from bmmv_common.settings import WorkSettings

from .output import Output, Stream, escaped, unescaped
from .picture import Streamed, make_stream, reason_to_leave


@dataclass(frozen=True)
class Ready:
    """A stream that lies beside its picture."""

    name: str
    stream: Stream
    start: bytes
    length: int
    reused: bool


Outcome = Ready | str | Exception
"""The stream, the reason to leave the picture, or why it cannot be read."""


def prepare_streams(
    source: Path,
    widths: Mapping[str, int | None],
    output: Output,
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
        for path in copies[key]:
            outcomes[path] = outcome = (
                _place(made, path, output, reused) if isinstance(made, Streamed) else made
            )
            if not isinstance(outcome, Exception):
                output.pictures[key] = outcome.stream if isinstance(outcome, Ready) else outcome

    new = []
    for key in copies:
        if earlier := _earlier(key, output):
            settle(key, earlier, reused=True)
        else:
            new.append(key)
    tasks = [_task(source / copies[key][0], widths[copies[key][0]], quality, settings) for key in new]
    run_batch(tasks, settings, lambda number, made: settle(new[number], made, reused=False), progress)
    return outcomes


def _key(file: Path, width: int | None, quality: float) -> str:
    with file.open("rb") as opened:
        digest = hashlib.file_digest(opened, "sha256")
    digest.update(f"{version('bmmv')} {width} {quality:g}".encode())
    return digest.hexdigest()[:24]


def _task(file: Path, width: int | None, quality: float, settings: WorkSettings) -> Task[Streamed | str]:
    # Putting the width on a scale may double the pixels, beside the original ones.
    memory = (3 if width else 1) * bmmv.memory_to_encode(file, max_pixels=settings.max_pixels)
    return Task(partial(make_stream, file, width, quality, settings.max_pixels), memory)


def _earlier(key: str, output: Output) -> Streamed | str | None:
    known = output.earlier.pictures.get(key)
    if not isinstance(known, Stream):
        return known
    try:
        data = (output.folder / unescaped(known.path)).read_bytes()
    except OSError:
        return None
    whole = hashlib.sha256(data).hexdigest() == known.sha256
    return Streamed(data, known.width, known.height, known.placeholders) if whole else None


def _place(made: Streamed, picture: str, output: Output, reused: bool) -> Ready:
    folder, name = posixpath.split(picture)
    digest = hashlib.sha256(made.stream).hexdigest()
    stem = re.sub(r"[^A-Za-z0-9]+", "-", posixpath.splitext(name)[0])[:40].strip("-") or "picture"
    name = f"{stem}.{digest[:10]}.bmmv"
    path = posixpath.join(folder, name)
    output.write(path, made.stream)
    stream = Stream(
        path=escaped(path),
        sha256=digest,
        width=made.width,
        height=made.height,
        placeholders=made.placeholders,
    )
    return Ready(name, stream, made.stream[: bmmv.info(made.stream).size], len(made.stream), reused)
