"""The HTML pages: records in, text out, for the server's routes and for a static site alike."""

from bmmv_common.markup import STATIC

from ._render import PAGE_SIZE, Writes, fallback_scale, gallery, not_found, race, static_site, viewer

__all__ = [
    "PAGE_SIZE",
    "STATIC",
    "Writes",
    "fallback_scale",
    "gallery",
    "not_found",
    "race",
    "static_site",
    "viewer",
]
