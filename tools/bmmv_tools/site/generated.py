"""The names of the files that `bmmv site` adds, by which later runs and `--check` know them."""

import posixpath
import re
from collections.abc import Callable, Collection, Iterable
from functools import cache

from bmmv_pages import SCRIPTS, digest_of

_STEMS = "|".join(re.escape(posixpath.splitext(name)[0]) for name in SCRIPTS)
SCRIPT = rf"bmmv/(?:{_STEMS})\.[0-9a-f]{{8}}\.js"
OUR_URL = re.compile(rf"\.[0-9a-f]{{14}}\.bmmv(?: |$)|{SCRIPT}$")
_STREAM = re.compile(
    r"((?:.*/)?[A-Za-z0-9-]+\.[0-9a-f]{6}([0-9a-f]{8}))\.((part\d+\.)?bmmv|w\d+\.(jpg|webp))", re.S
)
_SCRIPT = re.compile(rf"(bmmv/(?:{_STEMS})\.([0-9a-f]{{8}})\.js)(\.gz|\.br|\.zst)?")
_PICTURE_DIGITS, _STREAM_DIGITS = 6, 8


def script_path(name: str) -> str:
    stem, suffix = posixpath.splitext(name)
    return f"bmmv/{stem}.{digest_of(name)}{suffix}"


def stream_path(picture: str, picture_digest: str, stream_digest: str) -> str:
    """Beside the picture. Its own digest lets it be cached for ever, and the picture's says what it shows."""
    return f"{stream_stem(picture)}.{picture_digest[:_PICTURE_DIGITS]}{stream_digest[:_STREAM_DIGITS]}.bmmv"


def fallback_path(stream: str, width: int, suffix: str) -> str:
    return f"{stream.removesuffix('.bmmv')}.w{width}.{suffix}"


def stream_stem(picture: str) -> str:
    folder, name = posixpath.split(picture)
    stem = re.sub(r"[^A-Za-z0-9]+", "-", posixpath.splitext(name)[0])[:40].strip("-")
    return posixpath.join(folder, stem or "picture")


def generated_among(paths: Collection[str], digest_at: Callable[[str], str]) -> set[str]:
    """The files that we provably made. A name alone proves nothing: a date has 14 hexadecimal digits too.

    A stream or a script holds the digest that is in its name, and other files are named after one of those.
    """

    @cache
    def holds(path: str, digest: str) -> bool:
        return path in paths and digest_at(path).startswith(digest)

    def is_generated(path: str) -> bool:
        if found := _STREAM.fullmatch(path):
            return holds(f"{found[1]}.bmmv", found[2])
        return bool((found := _SCRIPT.fullmatch(path)) and holds(found[1], found[2]))

    return set(filter(is_generated, paths))


def converted_subsites(paths: Iterable[str]) -> tuple[str, ...]:
    """The folders, each with its slash, that were converted as sites of their own."""
    return tuple({found[1] for path in paths if (found := re.fullmatch(rf"(.+/){SCRIPT}", path, re.S))})
