"""The steps of `bmmv site`: find the pictures, encode them, write the pages, copy the rest."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import bmmv
from bmmv_ingest.settings import WorkSettings
from bmmv_pages import SCRIPTS, Scripts, built
from bmmv_pages.rewriter import (
    PICTURE_SUFFIX,
    Page,
    Plan,
    Rewriting,
    fallbacks_of,
    limit_exceeded_by,
    needed_changes,
    plan_page,
    related_files,
    variable_of,
)
from bmmv_pages.suitability import SMALL_FILE
from bmmv_tools.output import Output, check_folders

from .cache import Cache, default_cache
from .folders import Folders, InPlace, Notify, is_page
from .generated import script_path
from .hosts import host_notices
from .parts import parts_of
from .pins import Pins
from .precompressed import compressed_suffixes, with_compressed
from .streams import Pictures
from .survey import OUTSIDE, Survey

_HOME_PAGES = ("index.html", "index.htm")
_UNSEEN = "not in a converted page's <img> or backgrounds"


@dataclass(frozen=True)
class Options:
    quality: float
    strict: bool = False
    """Whether the host sends a Content Security Policy that forbids inline scripts and styles."""
    url: str | None = None
    """Where the site will be."""
    cache: Path | None = None
    enlarge: bool = False
    """Whether links to pictures open in the viewer."""
    in_parts: bool = False
    """Whether the host ignores Range."""
    ignores_service_worker: bool = False
    """Whether pages that a service worker keeps for offline use are converted too."""


@dataclass
class Summary:
    pages: int = 0
    changed_pages: int = 0
    left_pages: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Pages that would not work as before if they were converted, by the reason."""
    encoded: int = 0
    reused: int = 0
    picture_bytes: int = 0
    stream_bytes: int = 0
    left: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Pictures, by the reason to leave them."""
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
        self._output = Output(out or source, source)
        self._folders = (Folders if out else InPlace)(source, self._output, cache, self._problem)
        self._whole_pages: set[str] = set()

    def run(self, settings: WorkSettings, progress: Callable[[float], None]) -> Summary:
        folders, output = self._folders, self._output
        pages = [path for path in folders.files if is_page(path)]
        if not pages:
            raise bmmv.OptionError(f"{self._source}: there is no .html page in it; build the site first")
        if (self._source / "bmmv").is_file() or (output.folder / "bmmv").is_symlink():
            raise bmmv.OptionError(
                f"{self._source}: the scripts need a folder named bmmv, and that name is taken"
            )
        folders.take_over()
        self._pins = Pins(self._source, folders.files)
        self._survey = survey = Survey(folders, self._pins, self._options.url, self._problem)
        for path in pages:
            if page := self._read(path):
                survey.add(path, page)
        survey.find_files()
        self._pictures = Pictures(self._source, folders.cache, self._options.quality, settings)
        plans = self._plan(progress)
        with output.updating():
            self._write(plans)
        self._count(plans)
        folders.cache.prune()
        for notice in host_notices(
            output.folder, folders.published(), output.files.keys() - folders.files.keys()
        ):
            self._notify(notice)
        return self._summary

    def _read(self, path: str) -> Page | None:
        """The page, unless it is to be left as it is."""
        if (own_path := self._folders.writable_path(path)) != path:
            if not own_path:
                self._problem(f"{path}: left as it is, since {OUTSIDE}")
            return None
        self._summary.pages += 1
        content = self._folders.read_page(path)
        if limit := limit_exceeded_by(content):
            self._problem(f"{path}: left as it is, since {limit}")
            self._summary.left_pages["too large to parse"].append(path)
            return None
        page = self._parsed(content)
        if page.is_whole:
            self._whole_pages.add(path)
        if not (reason := self._reason_to_leave(path, content, page)):
            return page
        if page.is_amp or page.sheets or b"data-bmmv" in content or next(page.uses(), None):
            self._summary.left_pages[reason].append(path)
        return None

    def _parsed(self, content: bytes) -> Page:
        def is_pinned(css: str) -> bool:
            # A strict host allows inline CSS by its digest, if at all.
            # Browsers work that out after they have merged the line ends.
            seen = re.sub("\r\n?", "\n", css).encode(errors="surrogateescape")
            return self._options.strict or bool(self._pins.holder_of(seen))

        return Page(content, is_pinned=is_pinned)

    def _reason_to_leave(self, path: str, content: bytes, page: Page) -> str | None:
        if page.is_amp:
            return "AMP, which allows no other scripts"
        if path.startswith(self._folders.subsites):
            return "converted as a site of their own"
        if not self._options.ignores_service_worker and (worker := self._pins.offline_worker_of(path)):
            return f"kept for offline use by {worker}; see --ignore-service-worker"
        if holder := self._pins.holder_of(content, path):
            return f"checked against a digest in {holder}"
        if needs := needed_changes(",".join(page.policies), self._options.url):
            if next(page.uses(), None):
                self._problem(
                    f"{path}: left as it is, since its Content Security Policy lacks {'; '.join(needs)}"
                )
            return "their Content Security Policy forbids streaming"
        return None

    def _plan(self, progress: Callable[[float], None]) -> dict[str, Plan]:
        pages, enlarge = self._survey.pages, self._options.enlarge
        uses = [[one for one in page.found if enlarge or one.use.kind != "link"] for page in pages.values()]
        files = dict.fromkeys(file for some in uses for found in some for file in found.files)
        self._pictures.encode(files, [group for some in uses for group in related_files(some)], progress)
        return {path: plan_page(some, self._pictures) for path, some in zip(pages, uses, strict=True)}

    def _streamed_files(self, plans: Mapping[str, Plan]) -> set[str]:
        files = {file for plan in plans.values() for found in plan.streamed for file in found.files}
        return files & self._pictures.streams.keys()

    def _write(self, plans: Mapping[str, Plan]) -> None:
        """Pages go last, so that none names a file that is not there yet."""
        folders, files = self._folders, self._streamed_files(plans)
        pages = [
            path
            for path, plan in plans.items()
            if plan.streamed or plan.unstreamed_links or (files and self._may_gain_pictures(path))
        ]
        self._rooted = {
            path
            for path, plan in plans.items()
            if any(use.choices[0].url.startswith("/") for use, _, sheet, _ in plan.streamed if not sheet)
        }
        sheets = self._edited_sheets(plans)
        unconverted = folders.restored - {*pages, *sheets}
        suffixes = {
            path: ["", *compressed_suffixes(path, folders.files)] for path in (*pages, *sheets, *unconverted)
        }
        rewritten = {path + suffix for path, some in suffixes.items() for suffix in some}

        self._write_pictures(plans, files)
        names = [name for name in SCRIPTS if pages and (name != "viewer.js" or self._options.enlarge)]
        added = {script_path(name): built(name) for name in names}
        for name, data in added.items():
            # A host that is given compressed pages may compress nothing by itself.
            for path, content in with_compressed(name, data, set().union(*suffixes.values())):
                self._add(path, content)
        for path in folders.files:
            if path not in rewritten:
                folders.pass_on(path)
        for path, content in sheets.items():
            folders.write_page(path, content)
        for path in unconverted:
            folders.write_page(path, folders.read_page(path))
        self._write_pages({path: plans[path] for path in pages})

    def _write_pages(self, plans: Mapping[str, Plan]) -> None:
        """A page that has room for larger placeholders than its pictures have waits until they are made."""
        waiting: dict[str, set[str]] = {}
        for path, plan in plans.items():
            content = self._converted(path, plan)
            if pictures := self._pictures.outgrown_by(content, (found.files[0] for found in plan.streamed)):
                waiting[path] = pictures
            else:
                self._folders.write_page(path, content)
        self._pictures.sharpen(sorted(set().union(*waiting.values())))
        for path in waiting:
            self._folders.write_page(path, self._converted(path, plans[path]))

    def _write_pictures(self, plans: Mapping[str, Plan], files: set[str]) -> None:
        pictures = self._pictures
        for stream in {pictures.streams[file].path: pictures.streams[file] for file in files}.values():
            content = pictures.content_of(stream)
            self._add(stream.path, content)
            for path, part in parts_of(stream.path, content) if self._options.in_parts else ():
                self._add(path, part)
        fallbacks = {
            path: (found.files[0], size)
            for plan in plans.values()
            for found, (path, size) in fallbacks_of(plan, pictures).items()
        }
        for path, content in pictures.fallbacks(fallbacks):
            self._add(path, content)

    def _add(self, path: str, content: bytes) -> None:
        """The name holds a digest that we have just worked out, so other bytes under it are damage."""
        self._output.adopt([path])
        self._output.write(path, content)

    def _edited_sheets(self, plans: Mapping[str, Plan]) -> dict[str, bytes]:
        backgrounds = defaultdict(set)
        for _, files, sheet, _ in (found for plan in plans.values() for found in plan.streamed):
            if sheet:
                backgrounds[sheet].add(files[0])

        def variable(sheet: str, url: str) -> str | None:
            file = self._survey.file_at(sheet, url)
            return variable_of(file) if file and file in backgrounds[sheet] else None

        return {
            sheet: self._survey.sheets[sheet]
            .edited(partial(variable, sheet))
            .encode(errors="surrogateescape")
            for sheet in backgrounds
        }

    def _may_gain_pictures(self, path: str) -> bool:
        """A page's scripts may bring in another page's. A <base> on another host would misdirect ours."""
        page = self._survey.pages[path]
        is_here = self._survey.addresses.resolve(path, page.base, "./")
        return page.has_scripts and bool(is_here) and not self._is_fragment(path)

    def _is_fragment(self, path: str) -> bool:
        """HTML without a head is taken for a fragment if the site has a page to put it in."""
        return bool(self._whole_pages) and path not in self._whole_pages and path not in _HOME_PAGES

    def _converted(self, path: str, plan: Plan) -> bytes:
        page, survey = self._parsed(self._folders.read_page(path)), self._survey
        # A page that names its pictures from the root may be served anywhere, as 404.html is.
        rooted = path in self._rooted or (bool(self._rooted) and not plan.streamed)
        url_of = partial(survey.addresses.url_of, page=path, base=page.base, rooted=rooted)
        scripts = self._scripts(page, url_of)
        rewriting = Rewriting(
            page, plan, self._pictures, partial(survey.file_at, path), url_of, self._size_of
        )
        return rewriting.convert(None if self._is_fragment(path) else scripts)

    def _scripts(self, page: Page, url_of: Callable[[str], str]) -> Scripts:
        urls = {name: url_of(script_path(name)) for name in SCRIPTS}
        options: dict[str, object] = {}
        if self._options.enlarge:
            options["viewer"] = urls["viewer.js"]
        if self._options.in_parts:
            options["parts"] = ""
        return Scripts(urls, self._options.strict or bool(page.policies), options=options)

    def _size_of(self, file: str) -> tuple[int, int] | None:
        with suppress(bmmv.BmmvError, OSError):
            _, width, height = bmmv.probe_picture(self._source / file)
            return width, height
        return None

    def _count(self, plans: Mapping[str, Plan]) -> None:
        summary, pictures, files = self._summary, self._pictures, self._streamed_files(plans)
        summary.changed_pages = sum(bool(plan.streamed) for plan in plans.values())
        for stream in {pictures.streams[file].path: pictures.streams[file] for file in files}.values():
            summary.reused += stream.reused
            summary.encoded += not stream.reused
            summary.picture_bytes += pictures.originals[stream.picture].size
            summary.stream_bytes += stream.length
        for path, error in pictures.errors.items():
            cause = str(getattr(error, "strerror", error)).removeprefix(f"{self._source / path}: ")
            self._problem(f"{path}: {cause}")

        unseen = (
            path
            for path in self._folders.files
            if PICTURE_SUFFIX.search(path) and (self._source / path).stat().st_size >= SMALL_FILE
        )
        reasons = dict.fromkeys(unseen, _UNSEEN) | pictures.reasons
        for plan in plans.values():
            reasons |= plan.left
        for path in sorted(reasons.keys() - files - pictures.errors.keys()):
            summary.left[reasons[path]].append(path)
        for url in sorted(self._survey.elsewhere):
            summary.left["inline" if url.startswith("data:") else "remote"].append(url[:80])

    def _problem(self, message: str) -> None:
        self._summary.problems += 1
        self._notify(message)
