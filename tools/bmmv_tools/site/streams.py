"""Gets one stream for each photograph of a site: from the cache if it can, and on all cores if not."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter

import bmmv
from bmmv_ingest.processes.batch import Task, run_batch
from bmmv_ingest.settings import WorkSettings
from bmmv_pages.rewriter import Fallback, Original, Stream
from bmmv_pages.suitability import WHOLE_PIXELS, is_one_photograph
from bmmv_tools.files import file_digest

from .cache import Cache
from .generated import fallback_path, stream_path
from .picture import (
    Progress,
    Streamed,
    make_fallback,
    make_placeholders,
    make_sketch,
    make_stream,
    probe,
    reason_to_leave,
)

_RESULT: TypeAdapter[Streamed | str] = TypeAdapter(
    Streamed | str, config=ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")
)
_PLACEHOLDERS = TypeAdapter(list[str])


@dataclass(frozen=True)
class SiteStream(Stream):
    picture: str
    """The file that it was made from."""
    reused: bool


class Pictures:
    """A site's pictures by their paths. Each ends in `streams`, `reasons` or `errors`."""

    def __init__(self, source: Path, cache: Cache, quality: float, settings: WorkSettings) -> None:
        self._source, self._cache, self._quality, self._settings = source, cache, quality, settings
        self.originals: dict[str, Original] = {}
        self._digests: dict[str, str] = {}
        self.streams: dict[str, SiteStream] = {}
        """Files that hold one photograph have the same."""
        self.reasons: dict[str, str] = {}
        """Why a picture is better left as it is."""
        self.errors: dict[str, Exception] = {}

    def encode(self, paths: Iterable[str], related: Iterable[Collection[str]], progress: Progress) -> None:
        """Files that the markup has `related` may hold one photograph, in other sizes or formats."""
        paths = [path for path in paths if self._inspect(path)]
        masters = self._masters([[path for path in group if path in self.originals] for group in related])
        jobs = {master: self._stream_job(master) for master in (masters.get(path, path) for path in paths)}
        streams: dict[str, SiteStream] = {}
        for path, result, reused in self._run(jobs, _RESULT.dump_json, progress):
            made = _RESULT.validate_json(result)
            if isinstance(made, str):
                self.reasons[path] = made
                continue
            name = stream_path(path, self._digests[path], hashlib.sha256(made.stream).hexdigest())
            start = made.stream[: bmmv.info(made.stream).size]
            streams[path] = SiteStream(
                name, start, len(made.stream), made.placeholders, made.credit, path, reused
            )
        for path in paths:
            master = masters.get(path, path)
            if master in streams:
                self.streams[path] = streams[master]
            elif master in self.reasons:
                self.reasons[path] = self.reasons[master]

    def content_of(self, stream: SiteStream) -> bytes:
        """Streams wait in the cache, since a large site's would not fit in memory."""
        made = _RESULT.validate_json(self._cache.get(self._key(*self._stream_job(stream.picture))) or b"")
        assert isinstance(made, Streamed)
        return made.stream

    def outgrown_by(self, page: bytes, paths: Iterable[str]) -> set[str]:
        """The pictures whose largest placeholder so far is in the page, which may have room for a larger."""
        streams = (self.streams[path] for path in paths if path in self.streams)
        return {
            one.picture
            for one in streams
            if self.originals[one.picture].width * self.originals[one.picture].height <= WHOLE_PIXELS
            and one.placeholders
            and one.placeholders[-1].encode() in page
        }

    def sharpen(self, pictures: Iterable[str]) -> None:
        """Gives their streams all their placeholders."""
        jobs = {path: (path, partial(make_placeholders)) for path in pictures}
        made = {path: data for path, data, _ in self._run(jobs, _PLACEHOLDERS.dump_json)}
        for path, stream in self.streams.items():
            if data := made.get(stream.picture):
                self.streams[path] = replace(stream, placeholders=_PLACEHOLDERS.validate_json(data))

    def fallback_of(self, path: str, width: float) -> Fallback:
        original, stream = self.originals[path], self.streams[path]
        size = original.size_near(width)
        opaque = bmmv.info(stream.start).channels % 2
        return Fallback(fallback_path(stream.path, size[0], "jpg" if opaque else "webp"), size)

    def fallbacks(self, wanted: Mapping[str, tuple[str, tuple[int, int]]]) -> Iterator[tuple[str, bytes]]:
        """`wanted` has, by each fallback's path, its picture and its size."""
        make = partial(make_fallback, metadata=self._settings.metadata)
        jobs = {
            name: (path, partial(make, size=size, kind="JPEG" if name.endswith("jpg") else "WEBP"))
            for name, (path, size) in wanted.items()
        }
        return ((name, content) for name, content, _ in self._run(jobs))

    def _inspect(self, path: str) -> bool:
        file, limit = self._source / path, self._settings.pixel_limit
        try:
            if reason := reason_to_leave(file, limit):
                self.reasons[path] = reason
            else:
                _, width, height = probe(file, limit)
                self.originals[path] = Original(width, height, file.stat().st_size)
                self._digests[path] = file_digest(file)
        except (bmmv.BmmvError, OSError) as error:
            self.errors[path] = error
        return path in self._digests

    def _masters(self, groups: list[list[str]]) -> dict[str, str]:
        """For each file that has the same photograph as a better one, the best."""
        groups = [group for group in groups if len(set(group)) > 1]
        jobs = {path: (path, partial(make_sketch)) for group in groups for path in group}
        sketches = {path: data for path, data, _ in self._run(jobs)}
        better: dict[str, str] = {}

        def best_of(path: str) -> str:
            return best_of(better[path]) if path in better else path

        def same(a: str, b: str) -> bool:
            one, other = self.originals[a], self.originals[b]
            return is_one_photograph((sketches[a], sketches[b]), (one.shape, other.shape))

        for group in groups:
            bests = {best_of(path) for path in group if path in sketches}
            ranked = sorted(bests, key=lambda path: (self.originals[path], path), reverse=True)
            for number, path in enumerate(ranked):
                if twin := next((other for other in ranked[:number] if same(other, path)), None):
                    better[path] = twin
        return {path: best_of(path) for path in better}

    def _stream_job(self, path: str) -> tuple[str, "partial[Any]"]:
        return path, partial(make_stream, quality=float(self._quality), metadata=self._settings.metadata)

    def _key(self, path: str, work: "partial[Any]") -> str:
        text = f"{version('bmmv')} {self._digests[path]} {work.func.__name__} {work.keywords}"
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    def _run(
        self,
        jobs: Mapping[str, tuple[str, "partial[Any]"]],
        serialise: Callable[[Any], bytes] = bytes,
        progress: Progress = lambda fraction: None,
    ) -> Iterator[tuple[str, bytes, bool]]:
        """A job is a picture and the work on it. Gives its name, its result and whether that was cached."""
        keys = {name: self._key(*job) for name, job in jobs.items()}
        new = {key: jobs[name] for name, key in keys.items() if self._cache.get(key) is None}
        order, limit = list(new), self._settings.pixel_limit
        failures: dict[str, Exception] = {}

        def task(path: str, work: "partial[Any]") -> Task[Any]:
            file = self._source / path
            memory = bmmv.memory_to_encode(file, max_pixels=limit)
            return Task(partial(work, file, max_pixels=limit), memory, uses_codec=work.func is make_stream)

        def keep(number: int, result: Any) -> None:
            if isinstance(result, Exception):
                failures[order[number]] = result
            else:
                self._cache.put(order[number], serialise(result))

        run_batch([task(*job) for job in new.values()], self._settings, keep, progress)
        for name, key in keys.items():
            if key in failures:
                self.errors[jobs[name][0]] = failures[key]
            else:
                yield name, self._cache.get(key) or b"", key not in new
