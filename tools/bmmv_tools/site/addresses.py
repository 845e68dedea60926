"""From the URLs in a page to the site's files, and back."""

import os
import posixpath
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from urllib.parse import quote, unquote, urlsplit

from bmmv_pages.rewriter import resolved

_ORIGIN = "https://site.invalid"


class Addresses:
    """Where a site's files are once it is served. `home` is its URL, or its path, if that is known."""

    def __init__(self, files: Iterable[str], home: str | None) -> None:
        # A host reads a URL as UTF-8, whatever the locale of this machine makes of a file's name.
        self._exact = {os.fsencode(path).decode(errors="surrogateescape"): path for path in files}
        self._files = {unicodedata.normalize("NFC", name): path for name, path in self._exact.items()}
        self._home = resolved(_ORIGIN, (home or "").rstrip("/") + "/") or f"{_ORIGIN}/"
        self._guessed = "" if home else None

    def resolve(self, page: str, base: str, url: str) -> str | None:
        """The path from the host's root that a URL in a page names, or None if it is on another host."""
        parts = urlsplit(resolved(self._home + quote(page, errors="surrogateescape"), base, url) or "")
        if parts.netloc != urlsplit(self._home).netloc:
            return None
        return unquote(re.sub("/+", "/", parts.path), errors="surrogateescape")

    def guess_prefix(self, paths: Iterable[str]) -> None:
        """A site built for /blog/ has that in its URLs, and no such folder. Its pictures vote."""
        if self._guessed is not None:
            return
        folders = {path.partition("/")[0] for path in self._files}
        votes = Counter[str]()
        for path in set(paths):
            steps = path.split("/")[1:]
            if steps[0] not in folders:
                found = (n for n in range(1, len(steps)) if self._find("/".join(steps[n:])))
                votes["/".join(["", *steps[: next(found, 0)], ""])] += 1
        self._guessed = votes.most_common(1)[0][0] if votes else ""

    def file_at(self, path: str) -> str | None:
        for prefix in unquote(urlsplit(self._home).path), self._guessed:
            if prefix and path.startswith(prefix) and (found := self._find(path.removeprefix(prefix))):
                return found
        return None

    def file_at_any_prefix(self, path: str) -> str | None:
        """For files that are needed before the pictures have voted."""
        steps = path.split("/")
        found = (self._find("/".join(steps[n:])) for n in range(1, len(steps)))
        return self.file_at(path) or next(filter(None, found), None)

    def url_of(self, file: str, page: str, base: str, rooted: bool) -> str:
        """From the host's root if `rooted`, and else from the page, so that it works under any path."""
        home = unquote(urlsplit(self._home).path)
        if rooted or re.match(r"\s*(/|https?:)", base, re.I):
            return quote((self._guessed or home) + file, errors="surrogateescape")
        folder = self.resolve(page, base, "./") or home
        return quote(posixpath.relpath(home + file, folder), errors="surrogateescape")

    def _find(self, path: str) -> str | None:
        return self._exact.get(path) or self._files.get(unicodedata.normalize("NFC", path))
