"""The limits on a page that is converted."""

import re
from collections import Counter

import numpy as np

MAX_PAGE_BYTES = 8_000_000
MAX_TAGS = 200_000
"""With the bytes, this bounds the parser's memory."""
MAX_DEPTH = 1000
"""Parsing a tag takes time in proportion to its depth. Browsers flatten a page at half of this."""

_MAX_ATTRIBUTES = 10_000
"""Of one tag. The parser compares each with all before it."""

_TAG_OR_COMMENT = re.compile(rb"<(/?)([a-zA-Z][a-zA-Z0-9-]*+)([^<>]*+)|<!--.*?(?:-->|\Z)", re.S)
_QUOTED = re.compile(rb""""[^"]*"?|'[^']*'?""")
_FORMATTING = frozenset(b"b big code em font i nobr s small strike strong tt u".split())
"""The parser makes these again in each paragraph, for as long as they are not closed."""
_STARTS_FORMATTING = np.zeros((256, 256), bool)
"""By the two bytes after a `<`, in lower case: whether it may be one of those."""
for _name in _FORMATTING:
    _STARTS_FORMATTING[_name[0], list(_name[1:2] or b" />\t\n\f\r")] = True
_MODEST_TAGS = 12_000
"""However so few are nested, parsing them takes well under a second."""
_VOID = b"area base basefont br col embed frame hr img input link meta param source track wbr"
_ENDED_BY_THE_NEXT = (
    b"a body caption colgroup dd dt head html li optgroup option p rp rt tbody td tfoot th tr"
)
_NOT_NESTING = frozenset([*_VOID.split(), *_ENDED_BY_THE_NEXT.split()])


def limit_exceeded_by(page: bytes) -> str | None:
    """Depth is estimated from the tags, since parsing is what would take too long."""
    if len(page) > MAX_PAGE_BYTES:
        return f"it is larger than {MAX_PAGE_BYTES // 1_000_000} MB"
    if _is_plainly_modest(page):
        return None
    unclosed, depth, formatting, count = Counter[bytes](), 0, 0, 0
    for tag in _TAG_OR_COMMENT.finditer(page):
        is_end, name, attributes = tag.groups(b"")
        if not (name := name.lower()):
            continue
        closes_itself = attributes.endswith(b"/") and (unclosed[b"svg"] or unclosed[b"math"])
        if name not in _NOT_NESTING and not closes_itself:
            step = -min(unclosed[name], 1) if is_end else 1
            unclosed[name] += step
            depth += step
            formatting += step * (name in _FORMATTING)
        count += 1 + formatting * (name in (b"p", b"li", b"div"))
        if depth > MAX_DEPTH:
            return f"it has more than {MAX_DEPTH:,} elements inside one another"
        if count > MAX_TAGS:
            return f"it has more than {MAX_TAGS:,} tags, with those that its unclosed ones imply"
        if len(attributes) > _MAX_ATTRIBUTES and len(_QUOTED.sub(b"", attributes).split()) > _MAX_ATTRIBUTES:
            return f"a tag in it has more than {_MAX_ATTRIBUTES:,} attributes"
    return None


def _is_plainly_modest(page: bytes) -> bool:
    """Passes most pages, in a small part of the time that following their tags takes."""
    codes = np.frombuffer(page.lower() + b"<  ", np.uint8)
    starts = np.flatnonzero(codes == ord("<"))
    depths = np.where(codes[starts + 1] == ord("/"), -1, 1).cumsum()
    return bool(
        len(starts) < _MODEST_TAGS
        and depths.max() - min(depths.min(), 0) < MAX_DEPTH
        and np.diff(starts, prepend=0).max() < 2 * _MAX_ATTRIBUTES
        and _STARTS_FORMATTING[codes[starts + 1], codes[starts + 2]].sum() * len(starts) < 5 * MAX_TAGS
    )
