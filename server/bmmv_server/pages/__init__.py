"""The HTML pages: records in, text out, for the server's routes and for a static site alike."""

from ._assets import SCRIPT_FOLDERS, script, script_version
from ._links import Site, exported_view, fallback_scale, full_size
from ._render import gallery, race, refusal, sign_in, viewer
from ._static import static_site

__all__ = [
    "SCRIPT_FOLDERS",
    "Site",
    "exported_view",
    "fallback_scale",
    "full_size",
    "gallery",
    "race",
    "refusal",
    "script",
    "script_version",
    "sign_in",
    "static_site",
    "viewer",
]
