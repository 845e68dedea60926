"""From the URLs in a page to the site's files, and back."""

import os
import posixpath
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote, unquote, urljoin, urlsplit

_ORIGIN = "https://site.invalid"
_SRCSET_URL = re.compile(r"[\s,]*(\S+)", re.ASCII)
_DESCRIPTOR = re.compile(r"(\d{1,9}w|(?:\d{0,9}\.)?\d{1,20}x)?( \d+h)?", re.ASCII)


class Choice(NamedTuple):
    """One entry of a `srcset`."""

    url: str
    descriptor: str


def parse_srcset(text: str) -> list[Choice]:
    """A URL may hold commas; it ends only at white space."""
    choices, at = [], 0
    while found := _SRCSET_URL.match(text, at):
        url, words, at = found[1], "", found.end()
        if not url.endswith(","):
            end = text.find(",", at)
            words = text[at : end if end >= 0 else None]
            at += len(words) + 1
        valid = _DESCRIPTOR.fullmatch(" ".join(words.split()))
        if valid and url.rstrip(",") and float((valid[1] or "1x")[:-1]):
            choices.append(Choice(url.rstrip(","), valid[1] or "1x"))
    return choices


def cleaned(url: str) -> str:
    """As browsers take it: backslashes are slashes, and tabs and line breaks do not count."""
    path, mark, rest = re.sub(r"[\t\n\r]", "", url.strip("\t\n\r\f ")).partition("?")
    return (
        re.sub(
            r"(?<![^/])(\.|%2e){1,2}(?![^/])",
            lambda dots: unquote(dots[0]),
            path.replace("\\", "/"),
            flags=re.I,
        )
        + mark
        + rest
    )


class Addresses:
    """Where a site's files are once it is served. `home` is its URL, or its path, if that is known."""

    def __init__(self, files: Iterable[str], home: str | None) -> None:
        # A host reads a URL as UTF-8, whatever the locale of this machine makes of a file's name.
        self._exact = {os.fsencode(path).decode(errors="surrogateescape"): path for path in files}
        self._files = {unicodedata.normalize("NFC", name): path for name, path in self._exact.items()}
        self._home = urljoin(_ORIGIN, (home or "").rstrip("/") + "/")
        self._guessed = "" if home else None

    def resolve(self, page: str, base: str, url: str) -> str | None:
        """The path from the host's root that a URL in a page names, or None if it is on another host."""
        try:
            own = self._home + quote(page, errors="surrogateescape")
            parts = urlsplit(urljoin(urljoin(own, cleaned(base)), cleaned(url)))
        except ValueError:
            return None
        if (
            parts.scheme not in ("http", "https")
            or parts.netloc.lower() != urlsplit(self._home).netloc.lower()
        ):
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
        if rooted or re.match("/|https?:", cleaned(base)):
            return quote((self._guessed or home) + file, errors="surrogateescape")
        folder = self.resolve(page, base, "./") or home
        return quote(posixpath.relpath(home + file, folder), errors="surrogateescape")

    def _find(self, path: str) -> str | None:
        return self._exact.get(path) or self._files.get(unicodedata.normalize("NFC", path))
