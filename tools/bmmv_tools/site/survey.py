"""Follows a site's pages, and their style sheets, to the picture files that they name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from bmmv_pages.rewriter import MAX_PAGE_BYTES, Extent, Found, Page, Styles, Use

from .addresses import Addresses
from .folders import Folders
from .pins import Pins

OUTSIDE = "a link leads out of the folder; name an output folder"


@dataclass
class Surveyed:
    """What is kept of a page between reading it and writing it."""

    base: str
    has_scripts: bool
    named: list[tuple[Use, str | None]]
    """Each with the style sheet that names it, if the page does not."""
    extents: dict[int, Extent]
    found: list[Found] = field(default_factory=list)


class Survey:
    def __init__(
        self, folders: Folders, pins: Pins, home: str | None, complain: Callable[[str], None]
    ) -> None:
        self._folders, self._pins, self._complain = folders, pins, complain
        self.addresses = Addresses(folders.files, home)
        self.pages: dict[str, Surveyed] = {}
        self.sheets: dict[str, Styles] = {}
        self.elsewhere: set[str] = set()
        """URLs that are not the site's."""
        self._pinned_sheets: set[str] = set()
        self._missing: set[str] = set()

    def add(self, path: str, page: Page) -> None:
        named: list[tuple[Use, str | None]] = []
        for url, pinned in page.sheets.items():
            for sheet in self._sheets_from(path, page.base, url, set()):
                self._pinned_sheets |= {sheet} if pinned else set()
                named += [(use, sheet) for use in page.backgrounds_in(self.sheets[sheet])]
        named += [(use, None) for use in page.uses()]

        def sheets_at(url: str) -> list[Styles]:
            return [self.sheets[one] for one in self._sheets_from(path, page.base, url, set())][::-1]

        extents = page.extents(sheets_at) if any(use.plain for use, _ in named) else {}
        self.pages[path] = Surveyed(page.base, page.has_scripts, named, extents)

    def find_files(self) -> None:
        """Call when all pages are added, since together they tell under which path the site will be."""
        self.addresses.guess_prefix(
            target
            for path, page in self.pages.items()
            for use, sheet in page.named
            if (target := self._target(path, sheet, use.choices[0].url))
        )
        for path, page in self.pages.items():
            for use, sheet in page.named:
                files = [self._file(path, sheet, choice.url, use.kind == "image") for choice in use.choices]
                if files[0] and sheet not in self._pinned_sheets:
                    page.found.append(
                        Found(use, tuple(filter(None, files)), sheet, page.extents.get(use.element))
                    )

    def file_at(self, path: str, url: str) -> str | None:
        """The file that a URL names in a page or a style sheet."""
        target = self._target(path, None, url)
        file = target and self.addresses.file_at(target)
        return self._folders.writable_path(file) if file else None

    def _target(self, path: str, sheet: str | None, url: str) -> str | None:
        holder = sheet or path
        return self.addresses.resolve(holder, self.pages[holder].base if holder in self.pages else "", url)

    def _file(self, path: str, sheet: str | None, url: str, report: bool) -> str | None:
        target, file = self._target(path, sheet, url), self.file_at(sheet or path, url)
        if target is None and report:
            self.elsewhere.add(url)
        elif target and not file and report and target not in self._missing:
            self._missing.add(target)
            self._complain(
                f"{path}: {url}: {OUTSIDE if self.addresses.file_at(target) else 'there is no such file'}"
            )
        return file

    def _sheets_from(self, holder: str, base: str, url: str, seen: set[str]) -> Iterator[str]:
        """A style sheet of the site, and those that it imports."""
        target = self.addresses.resolve(holder, base, url)
        path = target and self.addresses.file_at_any_prefix(target)
        if not path or path in seen or self._folders.writable_path(path) != path:
            return
        seen.add(path)
        if path not in self.sheets:
            content = self._folders.read_page(path)
            text = content.decode(errors="surrogateescape") if len(content) <= MAX_PAGE_BYTES else ""
            self.sheets[path] = Styles(text)
            if path.startswith(self._folders.subsites) or self._pins.holder_of(content, path):
                self._pinned_sheets.add(path)
        yield path
        for imported in self.sheets[path].imports:
            yield from self._sheets_from(path, "", imported, seen)
