"""The HTML pages: records in, text out, for the server's routes and for a static site alike."""

from bmmv_common.markup import STATIC

from ._links import Site, fallback_scale, full_size
from ._render import gallery, race, refusal, viewer
from ._static import static_site

__all__ = [
    "STATIC",
    "Site",
    "fallback_scale",
    "full_size",
    "gallery",
    "race",
    "refusal",
    "static_site",
    "viewer",
]
