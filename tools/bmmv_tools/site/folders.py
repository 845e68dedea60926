"""Where a conversion reads and writes: from one folder into another, or in place."""

import posixpath
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path

import bmmv
from bmmv_pages.rewriter import MAX_PAGE_BYTES, PICTURE_SUFFIX, limit_exceeded_by, restored, restored_css
from bmmv_tools.files import DRAFTS, file_digest
from bmmv_tools.output import LEDGER, Output

from .cache import Cache
from .generated import OUR_URL, converted_subsites, generated_among
from .precompressed import compressed_suffixes, with_compressed

Notify = Callable[[str], None]


class Folders:
    """`complain` hears of each file that cannot be read.

    The source may have been converted in place before. It is read as if it had not.
    """

    def __init__(self, source: Path, output: Output, cache: Cache, complain: Notify) -> None:
        self.source, self.output, self.cache, self._complain = source, output, cache, complain
        every = dict.fromkeys(self._walk(source, (source.resolve(), output.folder.resolve())))
        self.subsites = converted_subsites(every)
        own = {path for path in every if not path.startswith(self.subsites)}
        self._generated = generated_among(own, lambda path: file_digest(source / path))
        self.files = {path: None for path in every if path not in self._generated and path != LEDGER}
        """The site's own, in order."""
        self.restored: set[str] = set()
        """Those from which `read_page` has taken our markup."""

    def take_over(self) -> None:
        """Finds what earlier runs wrote. Refuses an output that is not theirs, or has been edited."""
        output, out = self.output, self.output.folder
        generated = generated_among(output.present, output.present.__getitem__)
        if not output.has_ledger:
            output.adopt(self._written_without_ledger(generated))
        if not (output.is_empty or output.has_ledger or generated or output.earlier):
            raise bmmv.OptionError(f"{out}: the folder is neither empty nor written by 'bmmv site'")
        if output.is_from_elsewhere or not output.has_ledger:
            # It is still this site's if the source has only moved, and so holds all that the output does.
            theirs = (
                output.earlier if output.has_ledger else {*filter(is_page, output.present)} - output.earlier
            )
            if other := min(
                (path for path in {*theirs} - generated if not self._is_copy(path)), default=None
            ):
                raise bmmv.OptionError(
                    f"{out}: its {other} was not made from {self.source} as that is now, so it may hold "
                    "another site; empty it or name another folder"
                )
            output.adopt(generated)
        unproven = (self.files.keys() & output.present.keys()) - output.earlier
        output.adopt(filter(self._is_copy, unproven))
        output.require_free(self.files)

    def read_page(self, path: str) -> bytes:
        """Or a style sheet. Of one that is too large, only enough to show that."""
        content = _start_of(self.source / path)
        if (own := _without_our_markup(path, content)) != content and not path.startswith(self.subsites):
            self.restored.add(path)
            return own
        return content

    def writable_path(self, path: str) -> str | None:
        """The path under which a file is converted, or None if it cannot be."""
        return path

    def write_page(self, path: str, content: bytes) -> None:
        for name, data in with_compressed(path, content, compressed_suffixes(path, self.files)):
            self.output.write(name, data)

    def pass_on(self, path: str) -> None:
        """Publishes a file as the site has it."""
        try:
            self.output.copy(self.source / path, path)
        except OSError as error:
            if error.filename != str(self.source / path):
                raise
            self._complain(f"{path}: not copied: {error.strerror}")

    def published(self) -> set[str]:
        return set(self.output.files)

    def _written_without_ledger(self, generated: set[str]) -> set[str]:
        """What a release before 2.0 wrote. Its journal names no source, so the pictures must show it."""
        written = {
            path for path, _ in self.cache.journal_of(self.output.folder) & self.output.present.items()
        }
        pictures = list(filter(PICTURE_SUFFIX.search, written - generated))
        return written if 2 * sum(map(self._is_copy, pictures)) > len(pictures) else set()

    def _is_copy(self, path: str) -> bool:
        """Whether the output's file holds nothing that the source's does not."""
        if path not in self.files or (self.output.folder / path).is_symlink():
            return False
        if self.output.present[path] == file_digest(self.source / path):
            return True
        plain, suffix = posixpath.splitext(path)
        if plain in self.output.present and suffix in compressed_suffixes(plain, self.files):
            return self._is_copy(plain)
        content = _start_of(self.output.folder / path)
        return len(content) <= MAX_PAGE_BYTES and _without_our_markup(path, content) == self.read_page(path)

    def _walk(self, folder: Path, above: tuple[Path, ...]) -> Iterator[str]:
        """Links are followed, as a web server follows them, but not in a circle or into the output."""
        for entry in sorted(folder.iterdir()):
            path = entry.relative_to(self.source).as_posix()
            if entry.name == ".git" or fnmatchcase(entry.name, DRAFTS):
                continue
            if entry.is_file():
                yield path
            elif not entry.is_dir() or any(one.is_relative_to(entry.resolve()) for one in above):
                self._complain(f"{path}: skipped, since it leads to no file")
            elif entry.resolve() != self.cache.folder.resolve():
                yield from self._walk(entry, (*above, entry.resolve()))


class InPlace(Folders):
    def take_over(self) -> None:
        self.output.adopt(path for path in self._generated if self.writable_path(path) == path)

    def writable_path(self, path: str) -> str | None:
        """Nothing is written through a link, which may lead out of the site."""
        folder, root = (self.source / path).parent.resolve(), self.source.resolve()
        if not folder.is_relative_to(root):
            return None
        return (folder.relative_to(root) / posixpath.basename(path)).as_posix()

    def pass_on(self, path: str) -> None:
        pass

    def published(self) -> set[str]:
        return {*self.files, *self.output.files}


def is_page(path: str) -> bool:
    return path.lower().endswith((".html", ".htm"))


def _start_of(file: Path) -> bytes:
    with file.open("rb") as opened:
        return opened.read(MAX_PAGE_BYTES + 1)


def _without_our_markup(path: str, content: bytes) -> bytes:
    if b"bmmv" not in content or len(content) > MAX_PAGE_BYTES:
        return content
    if is_page(path):
        return content if limit_exceeded_by(content) else restored(content, OUR_URL)
    return restored_css(content)
