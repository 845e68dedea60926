"""From pictures to HTML that streams them, for `bmmv site`, our pages and people's templates."""

from ._page import Parts, Scripts, Shown, boot_script, compose, entry_of, fallback_attributes
from ._placeholder import placeholders_of, placeholders_of_stream, size_near
from ._scripts import SCRIPTS, STATIC, built, digest_of
from ._templates import FALLBACK_SIDE, PageMarkup, PictureMarkup, page_markup, rendition_url, scale_within

__all__ = [
    "FALLBACK_SIDE",
    "SCRIPTS",
    "STATIC",
    "PageMarkup",
    "Parts",
    "PictureMarkup",
    "Scripts",
    "Shown",
    "boot_script",
    "built",
    "compose",
    "digest_of",
    "entry_of",
    "fallback_attributes",
    "page_markup",
    "placeholders_of",
    "placeholders_of_stream",
    "rendition_url",
    "scale_within",
    "size_near",
]
