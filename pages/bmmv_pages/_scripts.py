"""The files that client_js builds."""

import hashlib
from functools import cache
from pathlib import Path

STATIC = Path(__file__).with_name("static")
SCRIPTS = ("boot.js", "loader.js", "worker.js", "decoder.wasm.js", "viewer.js", "hdr.js")
"""What a page of progressive <img> may ask for."""


@cache
def built(name: str, folder: Path = STATIC) -> bytes:
    return (folder / name).read_bytes()


@cache
def digest_of(name: str, folder: Path = STATIC) -> str:
    """Changes with the file, so that a URL which holds it can be cached for ever."""
    return hashlib.sha256(built(name, folder)).hexdigest()[:8]
