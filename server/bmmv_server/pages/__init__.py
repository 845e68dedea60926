"""The HTML pages: records in, text out, for the server's routes and for a static site alike."""

from ._assets import STATIC
from ._render import PAGE_SIZE, fallback_scale, gallery, not_found, race, static_site, viewer

__all__ = ["PAGE_SIZE", "STATIC", "fallback_scale", "gallery", "not_found", "race", "static_site", "viewer"]
