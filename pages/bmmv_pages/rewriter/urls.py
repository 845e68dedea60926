"""The URLs in a page."""

import re
from typing import NamedTuple

from ada_url import join_url

_SRCSET_URL = re.compile(r"[\s,]*(\S+)", re.ASCII)
_DESCRIPTOR = re.compile(r"(\d{1,9}w|(?:\d{0,9}\.)?\d{1,20}x)?( \d+h)?", re.ASCII)


class Choice(NamedTuple):
    """One entry of a `srcset`."""

    url: str
    descriptor: str


def parse_srcset(text: str) -> list[Choice]:
    """A URL may hold commas; it ends only at white space."""
    choices, at = [], 0
    while found := _SRCSET_URL.match(text, at):
        url, words, at = found[1], "", found.end()
        if not url.endswith(","):
            end = text.find(",", at)
            words = text[at : end if end >= 0 else None]
            at += len(words) + 1
        valid = _DESCRIPTOR.fullmatch(" ".join(words.split()))
        if valid and url.rstrip(",") and float((valid[1] or "1x")[:-1]):
            choices.append(Choice(url.rstrip(","), valid[1] or "1x"))
    return choices


def resolved(page: str, *references: str) -> str | None:
    """Follows each reference from the one before, as a browser does. None if it ends at no web address."""
    try:
        for reference in references or [""]:
            page = join_url(page, reference)
    except ValueError:
        return None
    return page if page.startswith(("http://", "https://")) else None
