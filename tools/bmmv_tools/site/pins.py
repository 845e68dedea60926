"""Finds what elsewhere in a site depends on a page or a style sheet staying exactly as it is."""

import base64
import hashlib
import posixpath
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_TEXT = re.compile(
    r"(\.(html?|[cm]?js|json|webmanifest|toml|ya?ml|xml|txt|conf|config|htaccess|sha\d*|md5)|(^|/)[^./]+)$",
    re.I,
)
_MOST_BYTES = 32 << 20
_ALGORITHMS = ("md5", "sha1", "sha256", "sha384", "sha512")
_WORD = re.compile(rb"[A-Za-z0-9+/]{22,}")
_HEX = re.compile(rb"[0-9a-fA-F]{32,}")
_LONGEST_DIGEST = 128

_ANSWERS_REQUESTS = re.compile(
    rb"""onfetch\s*=|addEventListener\(\s*["'`]fetch["'`]|importScripts\(|precacheAndRoute"""
)
_KEEPS_FILES = re.compile(rb"\bcaches\s*[.\[]|workbox|precache|serwist|sw-toolbox", re.I)
_WIDENED = re.compile(rb"""register\(\s*["'`](?:[^"'`]{0,200}/)?([^"'`/?]{1,200})[^)]{0,200}\bscope\b""")


class Pins:
    """Reads the site's text files once, for the digests that they list and for service workers."""

    def __init__(self, source: Path, paths: Iterable[str]) -> None:
        self._digests: dict[bytes, str] = {}
        """Each with the first file that lists it."""
        workers, widened, registers = [], set(), False
        for path in filter(_TEXT.search, paths):
            with suppress(OSError), (source / path).open("rb") as file:
                text = file.read(_MOST_BYTES)
                self._note_digests(path, text)
                if b"serviceWorker" in text:
                    registers = True
                    widened |= {name.decode(errors="replace") for name in _WIDENED.findall(text)}
                if path.endswith("js") and _ANSWERS_REQUESTS.search(text) and _KEEPS_FILES.search(text):
                    workers.append(path)
        # A worker controls the pages below its own folder, unless it is registered for another scope.
        self._scopes = {
            "" if name in widened else path.removesuffix(name): path
            for path in (workers if registers else ())
            for name in [posixpath.basename(path)]
        }

    def offline_worker_of(self, page: str) -> str | None:
        """A service worker that keeps the page's files for offline use. It knows nothing of ours."""
        return next((worker for scope, worker in self._scopes.items() if page.startswith(scope)), None)

    def holder_of(self, content: bytes, path: str = "") -> str | None:
        """The file that lists a digest of `content`, such as a precache manifest or a policy.

        A digest in the file's own name is there for caches, and nothing checks it.
        """
        for algorithm in _ALGORITHMS if self._digests else ():
            digest = hashlib.new(algorithm, content, usedforsecurity=False).digest()
            spellings = [base64.b64encode(digest).rstrip(b"=")]
            spellings += [digest.hex().encode()] * (digest.hex() not in path)
            if holder := next(filter(None, map(self._digests.get, spellings)), None):
                return holder
        return None

    def _note_digests(self, path: str, text: bytes) -> None:
        # JSON may escape two of the characters of base64.
        plain = text.replace(b"\\/", b"/").replace(b"\\u002B", b"+")
        for word in _WORD.findall(plain):
            if len(word) <= _LONGEST_DIGEST:
                for digest in word, *(one.lower() for one in _HEX.findall(word)):
                    self._digests.setdefault(digest, path)
