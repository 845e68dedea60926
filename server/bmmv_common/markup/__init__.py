"""The HTML that makes a page's <img> progressive, for `bmmv site`, our pages and people's templates."""

from ._page import Parts, Scripts, Shown, compose
from ._placeholder import SIDES, placeholder_of, placeholder_of_stream, placeholders_of
from ._scripts import SCRIPTS, STATIC, built, digest_of
from ._templates import FALLBACK_SIDE, PageMarkup, PictureMarkup, ordinary_url, page_markup, scale_within

__all__ = [
    "FALLBACK_SIDE",
    "SCRIPTS",
    "SIDES",
    "STATIC",
    "PageMarkup",
    "Parts",
    "PictureMarkup",
    "Scripts",
    "Shown",
    "built",
    "compose",
    "digest_of",
    "ordinary_url",
    "page_markup",
    "placeholder_of",
    "placeholder_of_stream",
    "placeholders_of",
    "scale_within",
]
