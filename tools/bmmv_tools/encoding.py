"""Encodes many files and folders into a folder of streams."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import bmmv
from bmmv_ingest.processes.batch import Task, run_batch
from bmmv_ingest.scan import Source, scan
from bmmv_ingest.settings import WorkSettings

from .files import check_no_master, holds_other_than
from .one_stream import Notices, Progress, encode_into


def _encode_to_path(
    source: Path, target: Path, options: dict[str, Any], max_pixels: int | None, progress: Progress
) -> Notices:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        return encode_into(source, target, options, max_pixels, progress)
    except OSError as error:
        raise bmmv.BmmvError(f"{target}: {error.strerror}") from None


class _Input(NamedTuple):
    file: Path
    relative: Path
    """Its path within the folder that was named, or else its name."""
    memory: int


class Batch:
    """One picture's failure does not stop the others. `tell` gets each notice and each reason."""

    def __init__(
        self, settings: WorkSettings, options: dict[str, Any], tell: Callable[[str], None], *, force: bool
    ) -> None:
        self._settings, self._options, self._tell, self._force = settings, options, tell, force
        self._max_pixels = settings.max_pixels if "max_pixels" in settings.model_fields_set else None
        self.written = self.bytes = self.failed = 0
        self.skipped = 0
        """Files in the folders that are not pictures."""

    def run(self, paths: list[Path], out: Path, progress: Progress) -> None:
        if out.exists() and not out.is_dir():
            raise bmmv.OptionError(f"{out}: the output must be a folder, not a file")
        inputs = list({found.file.resolve(): found for path in paths for found in self._find(path)}.values())
        if not inputs and not self.failed:
            raise bmmv.PictureError(f"there is no picture in {', '.join(map(str, paths))}")
        targets = [out / name for name in _stream_names(inputs)]
        for target in targets:
            if not self._force and holds_other_than("BMMV", target):
                raise bmmv.OptionError(f"{target} exists and is not BMMV: to overwrite it, give --force")
            if not (self._force or self._options["lossless"]):
                check_no_master(target)
        encode = partial(_encode_to_path, options=self._options, max_pixels=self._max_pixels)
        with _no_empty_folders(targets):
            run_batch(
                [
                    Task(partial(encode, i.file, target), i.memory)
                    for i, target in zip(inputs, targets, strict=True)
                ],
                self._settings,
                lambda index, outcome: self._keep(inputs[index].file, targets[index], outcome),
                progress,
            )

    def _find(self, path: Path) -> Iterator[_Input]:
        if not path.is_dir():
            try:
                yield self._probe(path, Path(path.name))
            except bmmv.BmmvError as error:
                self._fail(path, error)
            return
        found = scan(Source(path, exclude=self._settings.exclude), None)
        for name, reason in found.passed_over.items():
            self._skip(f"{path / name}: {reason}")
        for name in sorted(found.files):
            try:
                if not name.endswith(".bmmv"):  # The output folder may lie inside this one.
                    yield self._probe(path / name, Path(name))
            except bmmv.BmmvError as error:
                self._skip(str(error))

    def _probe(self, file: Path, relative: Path) -> _Input:
        memory = bmmv.memory_to_encode(file, lossless=self._options["lossless"], max_pixels=self._max_pixels)
        return _Input(file, relative, memory)

    def _keep(self, file: Path, target: Path, outcome: Notices | bmmv.BmmvError) -> None:
        if isinstance(outcome, bmmv.BmmvError):
            return self._fail(file, outcome)
        self.written, self.bytes = self.written + 1, self.bytes + target.stat().st_size
        for notice in outcome:
            self._tell(f"{file}: {notice}")

    def _fail(self, file: Path, error: bmmv.BmmvError) -> None:
        self.failed += 1
        self._tell(f"{file}: {str(error).removeprefix(f'{file}: ')}")

    def _skip(self, reason: str) -> None:
        self.skipped += 1
        self._tell(f"skipped {reason}")


@contextmanager
def _no_empty_folders(targets: list[Path]) -> Iterator[None]:
    """Removes the folders that were made for streams that failed."""
    new = {folder for target in targets for folder in target.parents if not folder.exists()}
    try:
        yield
    finally:
        for folder in sorted(new, reverse=True):
            with suppress(OSError):
                folder.rmdir()


def _stream_names(inputs: list[_Input]) -> list[Path]:
    """cat.jpg becomes cat.bmmv. Pictures whose names would clash keep their suffix, then their folders."""
    names = [found.relative.with_suffix(".bmmv") for found in inputs]
    for k in _clashing(names):
        names[k] = Path(f"{inputs[k].relative}.bmmv")
    if clashing := _clashing(names):
        files = {k: inputs[k].file.parent.resolve() / inputs[k].file.name for k in clashing}
        common = os.path.commonpath(list(files.values()))
        for k, file in files.items():
            names[k] = Path(f"{file.relative_to(common)}.bmmv")
    if clashing := _clashing(names):
        raise bmmv.OptionError(f"{inputs[clashing[0]].file}: another picture would get its stream's name")
    return names


def _clashing(names: list[Path]) -> list[int]:
    """Case is ignored, as it is by the file systems of Windows and macOS."""
    counts = Counter(str(name).casefold() for name in names)
    return [k for k, name in enumerate(names) if counts[str(name).casefold()] > 1]
