"""The steps of `bmmv site`: find the pictures, encode them, write the pages, copy the rest."""

import posixpath
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import bmmv
from bmmv_common.markup import SCRIPTS, Shown, built, digest_of
from bmmv_common.settings import WorkSettings

from .output import MANIFEST, Output
from .page import Page, Use, forbidden_by
from .streams import Outcome, Ready, prepare_streams
from .urls import Addresses, beside

_PAGE_SUFFIXES = (".html", ".htm")
_NOT_OF_THE_SITE = (".git", MANIFEST)


@dataclass(frozen=True)
class Options:
    quality: float
    strict: bool = False
    """Whether the host sends a Content Security Policy that forbids inline scripts and styles."""
    url: str | None = None
    """Where the site will be."""


@dataclass
class Summary:
    pages: int = 0
    changed_pages: int = 0
    encoded: int = 0
    reused: int = 0
    picture_bytes: int = 0
    stream_bytes: int = 0
    left: Counter[str] = field(default_factory=Counter)
    """Pictures by the reason to leave them."""
    problems: int = 0


def build_site(
    source: Path,
    out: Path,
    options: Options,
    settings: WorkSettings,
    tell: Callable[[str], None],
    progress: Callable[[float], None],
) -> Summary:
    """`tell` hears of each picture that is missing or unreadable."""
    if not source.is_dir():
        raise bmmv.OptionError(f"{source}: there is no such folder")
    if out.resolve().is_relative_to(source.resolve()) or source.resolve().is_relative_to(out.resolve()):
        raise bmmv.OptionError(f"{out}: neither the output nor the site's folder may be inside the other")
    return _Build(source, Output(out), options, tell).run(settings, progress)


class _Build:
    def __init__(self, source: Path, output: Output, options: Options, tell: Callable[[str], None]) -> None:
        self._source, self._output, self._options, self._tell = source, output, options, tell
        self._summary = Summary()
        self._files = list(self._walk(source, (source.resolve(), output.folder.resolve())))
        self._addresses = Addresses(self._files, options.url)

    def run(self, settings: WorkSettings, progress: Callable[[float], None]) -> Summary:
        pages = [path for path in self._files if path.lower().endswith(_PAGE_SUFFIXES)]
        if not pages:
            raise bmmv.OptionError(f"{self._source}: there is no .html page in it; build the site first")
        self._summary.pages = len(pages)
        shown = self._find_pictures(pages)
        widths = _usual_widths([pair for pairs in shown.values() for pair in pairs.values()])
        with self._output.updating():
            outcomes = prepare_streams(
                self._source, widths, self._output, self._options.quality, settings, progress
            )
            self._count(outcomes)
            for path in self._files:
                if not self._rewrite(path, shown.get(path, {}), outcomes):
                    self._copy(path)
        return self._summary

    def _walk(self, folder: Path, above: tuple[Path, ...]) -> Iterator[str]:
        """Links are followed, as a web server follows them, but not in a circle or into the output."""
        for entry in sorted(folder.iterdir()):
            path = entry.relative_to(self._source).as_posix()
            if entry.name in _NOT_OF_THE_SITE:
                continue
            if entry.is_file():
                yield path
            elif entry.is_dir() and not any(one.is_relative_to(entry.resolve()) for one in above):
                yield from self._walk(entry, (*above, entry.resolve()))
            else:
                self._problem(f"{path}: not copied, since it leads to no file")

    def _find_pictures(self, pages: list[str]) -> dict[str, dict[int, tuple[str, Use]]]:
        """For each page, and the number of each use in it that names one of the site's files: that file."""
        named: dict[str, list[tuple[Use, str | None]]] = {}
        for path in pages:
            page = Page((self._source / path).read_bytes())
            lacking = next(filter(None, map(forbidden_by, page.policies)), None)
            if lacking and page.uses:
                self._problem(f"{path}: left as it is, since its Content Security Policy lacks '{lacking}'")
            else:
                named[path] = [(use, self._addresses.resolve(path, page.base, use.url)) for use in page.uses]
        self._addresses.guess_prefix(target for uses in named.values() for _, target in uses if target)

        shown: dict[str, dict[int, tuple[str, Use]]] = {path: {} for path in named}
        remote, missing = set(), set()
        for path, uses in named.items():
            for number, (use, target) in enumerate(uses):
                if target is None:
                    remote.add(use.url)
                elif file := self._addresses.file_at(target):
                    shown[path][number] = file, use
                elif target not in missing:
                    missing.add(target)
                    self._problem(f"{path}: {use.url}: there is no such file")
        self._summary.left.update("inline" if url.startswith("data:") else "remote" for url in remote)
        return shown

    def _count(self, outcomes: dict[str, Outcome]) -> None:
        summary = self._summary
        for path, outcome in outcomes.items():
            if isinstance(outcome, Ready):
                summary.reused += outcome.reused
                summary.encoded += not outcome.reused
                summary.picture_bytes += (self._source / path).stat().st_size
                summary.stream_bytes += outcome.length
            elif isinstance(outcome, str):
                summary.left[outcome] += 1
            else:
                cause = str(getattr(outcome, "strerror", outcome)).removeprefix(f"{self._source / path}: ")
                self._problem(f"{path}: {cause}")

    def _rewrite(self, path: str, uses: dict[int, tuple[str, Use]], outcomes: dict[str, Outcome]) -> bool:
        shown = {
            number: _as_shown(use, ready)
            for number, (file, use) in uses.items()
            if isinstance(ready := outcomes[file], Ready)
        }
        if not shown:
            return False
        page = Page((self._source / path).read_bytes())
        scripts = [_script_path(name) for name in SCRIPTS]
        if not self._summary.changed_pages:
            for name, script in zip(SCRIPTS, scripts, strict=True):
                self._output.write(script, built(name))
        strict = self._options.strict or bool(page.policies)
        self._output.write(path, page.rewritten(shown, uses[min(shown)][0], scripts, strict))
        self._summary.changed_pages += 1
        return True

    def _copy(self, path: str) -> None:
        try:
            self._output.copy(self._source / path, path)
        except OSError as error:
            if error.filename != str(self._source / path):
                raise
            self._problem(f"{path}: not copied: {error.strerror}")

    def _problem(self, message: str) -> None:
        self._summary.problems += 1
        self._tell(message)


def _usual_widths(uses: list[tuple[str, Use]]) -> dict[str, int | None]:
    """One stream serves all uses of a file, so that no visitor fetches a picture twice."""
    widths: dict[str, Counter[int | None]] = {}
    for file, use in uses:
        widths.setdefault(file, Counter())[round(use.width) or None if use.width else None] += 1
    return {file: counts.most_common(1)[0][0] for file, counts in widths.items()}


def _as_shown(use: Use, ready: Ready) -> Shown:
    stream = ready.stream
    width = min(use.width, stream.width, 1500) if use.width else None
    return Shown(
        url=beside(use.url, ready.name),
        width=stream.width,
        height=stream.height,
        start=ready.start,
        placeholders=stream.placeholders,
        descriptor=use.descriptor,
        area=width and width**2 * stream.height / stream.width,
    )


def _script_path(name: str) -> str:
    stem, suffix = posixpath.splitext(name)
    return f"bmmv/{stem}.{digest_of(name)}{suffix}"
