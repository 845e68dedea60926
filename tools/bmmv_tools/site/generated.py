"""The names of the files that `bmmv site` adds, by which later runs and `--check` know them."""

import posixpath
import re

from bmmv_pages import SCRIPTS, digest_of

_STEMS = "|".join(re.escape(posixpath.splitext(name)[0]) for name in SCRIPTS)
_BESIDE_A_PICTURE = r"(?:(?:part\d+\.)?bmmv|w\d+\.(?:jpg|webp))"
SCRIPT = rf"bmmv/(?:{_STEMS})\.[0-9a-f]{{8}}\.js"
"""Only our own names match, because a site may have a folder named bmmv too."""
_GENERATED = re.compile(
    rf"(?:.*/)?[A-Za-z0-9-]+\.[0-9a-f]{{14}}\.{_BESIDE_A_PICTURE}|{SCRIPT}(?:\.gz|\.br|\.zst)?", re.S
)
_CONVERTED = re.compile(
    rf"""data-bmmv=["']?[^\s"'<>]{{1,2000}}\.[0-9a-f]{{14}}\.bmmv|<script\s[^<>]{{0,2000}}{SCRIPT}""".encode()
)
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


def picture_of(path: str) -> tuple[str, str] | None:
    """The `stream_stem` of a stream's picture and the start of its digest. None for other files."""
    found = re.fullmatch(
        rf"(.*)\.(\w{{{_PICTURE_DIGITS}}})\w{{{_STREAM_DIGITS}}}\.{_BESIDE_A_PICTURE}", path, re.S
    )
    return (found[1], found[2]) if found else None


def is_generated(path: str) -> bool:
    return bool(_GENERATED.fullmatch(path))


def is_converted(page: bytes) -> bool:
    return bool(_CONVERTED.search(page))
