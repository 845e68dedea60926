"""`bmmv site`: copies a built static site, making its pictures progressive."""

from .build import Options, Summary, build_site

__all__ = ["Options", "Summary", "build_site"]
