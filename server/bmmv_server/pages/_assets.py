"""The scripts that pages link to and the styles that they hold."""

import hashlib
import re
from functools import cache
from pathlib import Path

from markupsafe import Markup

STATIC = Path(__file__).parent.parent / "static"
_STYLES = Path(__file__).parent / "styles"


def script_path(name: str) -> str:
    """Where a built script stands, relative to the site's root."""
    return name if name == "bmmv.js" else f"static/{name}"


@cache
def script_url(name: str) -> str:
    """A URL that changes with the script, so that it can be cached for ever."""
    digest = hashlib.sha256((STATIC / name).read_bytes()).hexdigest()
    return f"{script_path(name)}?v={digest[:8]}"


@cache
def styles(*names: str) -> Markup:
    """Style sheets to inline: a linked one would hold the first paint back by a round trip."""
    text = "".join((_STYLES / f"{name}.css").read_text(encoding="utf-8") for name in names)
    return Markup(re.sub(r"/\*.*?\*/|\n\s*", "", text, flags=re.DOTALL))
