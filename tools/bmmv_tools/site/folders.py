"""Where a conversion reads and writes: from one folder into another, or in place."""

import hashlib
import posixpath
from collections import defaultdict
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path

import bmmv
from bmmv_pages.rewriter import MAX_PAGE_BYTES
from bmmv_tools.files import DRAFTS, file_digest
from bmmv_tools.output import Output

from .cache import Cache
from .generated import is_generated, picture_of, stream_stem
from .precompressed import compressed_suffixes, with_compressed

Notify = Callable[[str], None]


class Folders:
    """`complain` hears of each file that cannot be read."""

    def __init__(self, source: Path, output: Output, cache: Cache, complain: Notify) -> None:
        self.source, self.output, self.cache, self._complain = source, output, cache, complain
        self.files = dict.fromkeys(self._walk(source, (source.resolve(), output.folder.resolve())))
        """The site's own, in order."""

    def take_over(self, notify: Notify) -> None:
        """Finds what earlier runs wrote. Refuses an output that is not theirs."""
        out = self.output.folder
        if not self.output.is_empty and not self.output.holds_earlier_files():
            present = {file.relative_to(out).as_posix() for file in out.rglob("*") if file.is_file()}
            ours = set(filter(is_generated, present))
            others = {path for path in present - ours - self.files.keys() if not path.startswith(".git/")}
            if not ours:
                raise bmmv.OptionError(f"{out}: the folder is neither empty nor written by 'bmmv site'")
            if others:
                notify(
                    f"{out}: the cache has no record of this output, so files that are not in {self.source} "
                    f"stay, such as {min(others)}; keep a --cache folder between runs"
                )
            self.output.adopt(ours)

    def read_page(self, path: str) -> bytes:
        """Of a page that is too large, only enough to show that."""
        with (self.source / path).open("rb") as file:
            return file.read(MAX_PAGE_BYTES + 1)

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

    def keep_earlier_conversion(self) -> None:
        """Some pages were converted already. What they load is among the site's files, and so is copied."""

    def published(self) -> set[str]:
        return set(self.output.files)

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
    """The cache keeps each converted page's source, so every run starts from the site as it was built."""

    def take_over(self, notify: Notify) -> None:
        self._earlier = [
            path for path in self.files if is_generated(path) and self.writable_path(path) == path
        ]
        self.output.adopt(self._earlier)
        self.files = {path: None for path in self.files if not is_generated(path)}
        self._restored: set[str] = set()

    def read_page(self, path: str) -> bytes:
        content = super().read_page(path)
        if (source := self.cache.get(file_digest(self.source / path))) is None:
            return content
        self._restored.add(path)
        return source

    def writable_path(self, path: str) -> str | None:
        """Nothing is written through a link, which may lead out of the site."""
        folder, root = (self.source / path).parent.resolve(), self.source.resolve()
        if not folder.is_relative_to(root):
            return None
        return (folder.relative_to(root) / posixpath.basename(path)).as_posix()

    def write_page(self, path: str, content: bytes) -> None:
        self.cache.put(hashlib.sha256(content).hexdigest(), self.read_page(path))
        super().write_page(path, content)

    def pass_on(self, path: str) -> None:
        if path in self._restored:
            super().write_page(path, self.read_page(path))

    def keep_earlier_conversion(self) -> None:
        """But a stream whose picture has changed goes, so that its pages fall back to the new picture."""
        pictures = defaultdict(list)
        for path in self.files:
            pictures[stream_stem(path)].append(self.source / path)
        for path in self._earlier:
            stem, digest = picture_of(path) or ("", "")
            if not digest or any(file_digest(file).startswith(digest) for file in pictures[stem]):
                self.output.keep(path)
            else:
                self._complain(f"{path}: removed, since its picture changed; build its pages again")

    def published(self) -> set[str]:
        return {*self.files, *self.output.files}
