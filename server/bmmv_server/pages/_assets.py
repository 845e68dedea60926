"""The scripts that pages link to and the styles that they hold."""

import base64
import hashlib
import re
from functools import cache
from pathlib import Path

from markupsafe import Markup

from bmmv_pages import SCRIPTS, STATIC, built, digest_of

_STYLES = Path(__file__).parent / "styles"
_INLINE = ("boot.js",)
_OWN = Path(__file__).parents[1] / "static"
SCRIPT_FOLDERS = dict.fromkeys(SCRIPTS, STATIC) | {path.name: _OWN for path in _OWN.glob("*.js")}
"""Every script that the server has, by name: those of a progressive <img>, and its own."""


def script(name: str) -> bytes:
    return built(name, SCRIPT_FOLDERS[name])


def script_version(name: str) -> str:
    return digest_of(name, SCRIPT_FOLDERS[name])


def script_path(name: str) -> str:
    """Where a built script stands, relative to the site's root."""
    return name if name == "bmmv.js" else f"static/{name}"


def script_url(name: str) -> str:
    """A URL that changes with the script, so that it can be cached for ever."""
    return f"{script_path(name)}?v={script_version(name)}"


@cache
def inline_script_hashes() -> str:
    """For a Content Security Policy."""
    digests = (hashlib.sha256(built(name).strip()).digest() for name in _INLINE)
    return " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)


@cache
def styles(*names: str) -> Markup:
    """Style sheets to inline: a linked one would hold the first paint back by a round trip."""
    text = "".join((_STYLES / f"{name}.css").read_text(encoding="utf-8") for name in names)
    return Markup(re.sub(r"/\*.*?\*/|\n\s*", "", text, flags=re.DOTALL))
