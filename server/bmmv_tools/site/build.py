"""The steps of `bmmv site`: find the pictures, encode them, write the pages, copy the rest."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import bmmv
from bmmv_common.markup import SCRIPTS, Shown, built
from bmmv_common.settings import WorkSettings
from bmmv_tools.output import Output, check_folders

from .cache import Cache, default_cache
from .folders import Folders, InPlace, Notify
from .generated import is_converted, script_path
from .limits import host_notices, limit_exceeded_by
from .page import Page, Use
from .policy import needed_changes
from .precompressed import compressed_suffixes, with_compressed
from .streams import Outcome, Ready, prepare_streams
from .urls import Addresses, beside

_PAGE_SUFFIXES = (".html", ".htm")
_HOME_PAGES = ("index.html", "index.htm")
_OUTSIDE = "a link leads out of the folder; name an output folder"


@dataclass(frozen=True)
class Options:
    quality: float
    strict: bool = False
    """Whether the host sends a Content Security Policy that forbids inline scripts and styles."""
    url: str | None = None
    """Where the site will be."""
    cache: Path | None = None


@dataclass
class Summary:
    pages: int = 0
    changed_pages: int = 0
    converted_before: int = 0
    """Pages that stay as they are, since their source is not known."""
    encoded: int = 0
    reused: int = 0
    picture_bytes: int = 0
    stream_bytes: int = 0
    left: Counter[str] = field(default_factory=Counter)
    """Pictures by the reason to leave them."""
    problems: int = 0


def build_site(
    source: Path,
    out: Path | None,
    options: Options,
    settings: WorkSettings,
    notify: Notify,
    progress: Callable[[float], None],
) -> Summary:
    """Without `out`, converts `source` in place. `notify` hears of each problem, and of hosts' limits."""
    if not source.is_dir():
        raise bmmv.OptionError(f"{source}: there is no such folder")
    if out:
        check_folders(source, out)
        if out.exists() and not out.is_dir():
            raise bmmv.OptionError(f"{out}: the output must be a folder")
    if options.cache and options.cache.resolve().is_relative_to((out or source).resolve()):
        raise bmmv.OptionError(f"{options.cache}: the cache must be outside the folder that is published")
    with ExitStack() as stack:
        try:
            cache = Cache(options.cache) if options.cache else default_cache(out or source)
        except OSError as error:
            if options.cache:
                raise
            notify(
                f"{error.filename}: {error.strerror}; give --cache, or the next run encodes everything again"
            )
            cache = Cache(Path(stack.enter_context(TemporaryDirectory())))
        return _Build(source, out, cache, options, notify).run(settings, progress)


class _Build:
    def __init__(
        self, source: Path, out: Path | None, cache: Cache, options: Options, notify: Notify
    ) -> None:
        self._source, self._options, self._notify = source, options, notify
        self._summary = Summary()
        self._output = Output(out, cache.journal_of(out)) if out else Output(source)
        self._folders = (Folders if out else InPlace)(source, self._output, cache, self._problem)
        self._whole_pages: set[str] = set()

    def run(self, settings: WorkSettings, progress: Callable[[float], None]) -> Summary:
        folders, output = self._folders, self._output
        pages = [path for path in folders.files if path.lower().endswith(_PAGE_SUFFIXES)]
        if not pages:
            raise bmmv.OptionError(f"{self._source}: there is no .html page in it; build the site first")
        if (self._source / "bmmv").is_file() or (output.folder / "bmmv").is_symlink():
            raise bmmv.OptionError(
                f"{self._source}: the scripts need a folder named bmmv, and that name is taken"
            )
        folders.take_over(self._notify)
        self._addresses = Addresses(folders.files, self._options.url)
        shown = self._find_pictures(pages)
        widths = _usual_widths([pair for pairs in shown.values() for pair in pairs.values()])
        with output.updating():
            outcomes = prepare_streams(
                self._source, widths, output, folders.cache, self._options.quality, settings, progress
            )
            self._count(outcomes)
            self._write(shown, outcomes)
        folders.cache.prune()
        for notice in host_notices(output.folder, folders.published()):
            self._notify(notice)
        return self._summary

    def _read(self, path: str) -> Page | None:
        """The page, unless it is to be left as it is."""
        if (own_path := self._folders.writable_path(path)) != path:
            if not own_path:
                self._problem(f"{path}: left as it is, since {_OUTSIDE}")
            return None
        self._summary.pages += 1
        content = self._folders.read_page(path)
        if limit := limit_exceeded_by(content):
            self._problem(f"{path}: left as it is, since {limit}")
            return None
        if is_converted(content):
            self._summary.converted_before += 1
            self._whole_pages.add(path)
            return None
        page = Page(content)
        if page.is_whole:
            self._whole_pages.add(path)
        if needs := needed_changes(",".join(page.policies), self._options.url):
            if page.uses:
                self._problem(
                    f"{path}: left as it is, since its Content Security Policy lacks {'; '.join(needs)}"
                )
            return None
        return page

    def _find_pictures(self, pages: list[str]) -> dict[str, dict[int, tuple[str, Use]]]:
        """For each page, and the number of each use in it that names one of the site's files: that file."""
        named = {
            path: [(use, self._addresses.resolve(path, page.base, use.url)) for use in page.uses]
            for path in pages
            if (page := self._read(path))
        }
        self._addresses.guess_prefix(target for uses in named.values() for _, target in uses if target)

        shown: dict[str, dict[int, tuple[str, Use]]] = {path: {} for path in named}
        remote, missing = set(), set()
        for path, uses in named.items():
            for number, (use, target) in enumerate(uses):
                if target is None:
                    remote.add(use.url)
                elif (file := self._addresses.file_at(target)) and (own := self._folders.writable_path(file)):
                    shown[path][number] = own, use
                elif target not in missing:
                    missing.add(target)
                    self._problem(f"{path}: {use.url}: {_OUTSIDE if file else 'there is no such file'}")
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

    def _write(self, shown: dict[str, dict[int, tuple[str, Use]]], outcomes: dict[str, Outcome]) -> None:
        """Pages go last, so that none names a file that is not there yet."""
        folders = self._folders
        pages = {
            path: streamed
            for path, uses in shown.items()
            if (streamed := {n: pair for n, pair in uses.items() if isinstance(outcomes[pair[0]], Ready)})
        }
        suffixes = {path: ["", *compressed_suffixes(path, folders.files)] for path in pages}
        rewritten = {path + suffix for path in pages for suffix in suffixes[path]}
        for name in SCRIPTS if pages else ():
            # A host that is given compressed pages may compress nothing by itself.
            for path, content in with_compressed(
                script_path(name), built(name), set().union(*suffixes.values())
            ):
                self._output.write(path, content)
        for path in folders.files:
            if path not in rewritten:
                folders.pass_on(path)
        for path, uses in pages.items():
            folders.write_page(path, self._converted(path, uses, outcomes))
        if self._summary.converted_before:
            folders.keep_earlier_conversion()
        self._summary.changed_pages = len(pages)

    def _converted(self, path: str, uses: dict[int, tuple[str, Use]], outcomes: dict[str, Outcome]) -> bytes:
        shown = {
            number: _as_shown(use, ready)
            for number, (file, use) in uses.items()
            if isinstance(ready := outcomes[file], Ready)
        }
        page = Page(self._folders.read_page(path))
        first = uses[min(uses)][1].url
        file = self._addresses.file_at(self._addresses.resolve(path, page.base, first) or "") or ""
        strict = self._options.strict or bool(page.policies)
        # HTML without a head is taken for a fragment if the site has a page to put it in.
        fragment = bool(self._whole_pages) and not page.is_whole and path not in _HOME_PAGES
        return page.rewritten(shown, file, [script_path(name) for name in SCRIPTS], strict, fragment)

    def _problem(self, message: str) -> None:
        self._summary.problems += 1
        self._notify(message)


def _usual_widths(uses: list[tuple[str, Use]]) -> dict[str, int | None]:
    """One stream serves all uses of a file, so that no visitor fetches a picture twice."""
    widths: dict[str, Counter[int | None]] = {}
    for file, use in uses:
        widths.setdefault(file, Counter())[round(use.width) or None if use.width else None] += 1
    return {file: counts.most_common(1)[0][0] for file, counts in widths.items()}


def _as_shown(use: Use, ready: Ready) -> Shown:
    width = min(use.width, ready.width, 1500) if use.width else None
    return Shown(
        url=beside(use.url, ready.name),
        width=ready.width,
        height=ready.height,
        start=ready.start,
        placeholders=ready.placeholders,
        descriptor=use.descriptor,
        area=width and width**2 * ready.height / ready.width,
    )
