"""Rewrites a site's own HTML so that its pictures stream, and leaves every other byte as it was.

A caller reads a `Page`, finds the picture behind each of its uses, and says what is `Known` of them.
`plan_page` then decides which of them to stream, and `Rewriting` writes that into the page.
"""

from .css import Styles
from .known import Fallback, Known, Original, Stream
from .layout import Extent
from .limits import MAX_PAGE_BYTES, limit_exceeded_by
from .page import Page
from .plan import Found, Plan, fallbacks_of, plan_page, related_files
from .policy import allows_inline_scripts, needed_changes, script_nonce
from .restoring import restored, restored_css
from .rewriting import Rewriting, variable_of
from .urls import resolved
from .uses import PICTURE_SUFFIX, Use

__all__ = [
    "MAX_PAGE_BYTES",
    "PICTURE_SUFFIX",
    "Extent",
    "Fallback",
    "Found",
    "Known",
    "Original",
    "Page",
    "Plan",
    "Rewriting",
    "Stream",
    "Styles",
    "Use",
    "allows_inline_scripts",
    "fallbacks_of",
    "limit_exceeded_by",
    "needed_changes",
    "plan_page",
    "related_files",
    "resolved",
    "restored",
    "restored_css",
    "script_nonce",
    "variable_of",
]
