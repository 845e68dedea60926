"""Signatures that let their holder read one picture until a given time.

The query is `signature=EXPIRES.MAC`. EXPIRES is in seconds since 1970. MAC is the HMAC-SHA256, in hex, of the
UTF-8 text `EXPIRES:KIND:VALUE`, where KIND and VALUE are those of a `Subject`.

IIIF viewers add to the URL that they were given, so there `~EXPIRES.MAC` ends the identifier.
"""

import hmac
import math
import re
import time
from collections.abc import Sequence
from typing import Literal, NamedTuple
from urllib.parse import parse_qs, quote, unquote, urlsplit

from bmmv import OptionError

from .errors import ExpiredError, ForbiddenError
from .library.records import ID_PATTERN, Record
from .settings import load_settings

PARAMETER = "signature"
DEFAULT_SECONDS = 3600
_SIGNATURE = re.compile(r"([0-9]{1,12})\.([0-9a-f]{64})")
_LATEST = 10**12 - 1
_EXPIRY_STEPS = (5, 15, 60, 300, 900, 3600, 6 * 3600, 24 * 3600)
_SIGNED_IDENTIFIER = re.compile(rf"(.*)~({_SIGNATURE.pattern})")
_IMAGE_REQUEST = r"/[^/]+/[^/]+/(?:!|%21)?[0-9.]+/(?:default|color|gray|bitonal)\.\w+"
_PICTURE_URL = re.compile(
    r"/from/(?P<path>.+)\.(?:bmmv|json|jpg|webp|png|avif)$"
    rf"|/iiif/[23]/(?P<image>.+?)(?:/info\.json|{_IMAGE_REQUEST}|/)?$"
    r"|/iiif/manifest/(?P<manifest>.*?)/?$"
    rf"|/(?:images|view)/(?P<id>{ID_PATTERN})(?:\.[a-z]+|/original)?$"
)


class Subject(NamedTuple):
    """What a URL names: a picture by its id, its path or one place, the listing, or the owner's rights."""

    kind: Literal["id", "path", "place", "listing", "sign-in", "owner"]
    value: str = ""

    @classmethod
    def of_place(cls, picture_id: str, name: str) -> "Subject":
        return cls("place", f"{picture_id}/{name}")

    @classmethod
    def of_picture(cls, id_or_path: str) -> "Subject":
        return cls("id" if re.fullmatch(ID_PATTERN, id_or_path) else "path", id_or_path)


LISTING = Subject("listing")


class IiifIdentifier(NamedTuple):
    name: str
    """A picture's id or path, or a folder's path. The top folder's is empty."""
    signature: str | None = None

    @classmethod
    def parse(cls, text: str) -> "IiifIdentifier":
        match = _SIGNED_IDENTIFIER.fullmatch(text)
        return cls(match[1], match[2]) if match else cls(text)

    @property
    def subject(self) -> Subject:
        return Subject.of_picture(self.name) if self.name else LISTING

    @property
    def segment(self) -> str:
        """As it stands in a URL."""
        return quote(self.name, safe="") + (f"~{self.signature}" if self.signature else "")

    def signed(self, keys: Sequence[str], expires: int | None) -> "IiifIdentifier":
        return self._replace(signature=signature_for(keys, self.subject, expires) if expires else None)


def sign(url: str, seconds: float = DEFAULT_SECONDS, *, keys: str | Sequence[str] | None = None) -> str:
    """Returns a picture's URL, whole or from its path on, with a signature that lasts up to `seconds`.

    The signature serves every range, size and format of that picture. The gallery's URL gets one for the
    listing. A IIIF URL gets it in its path. `keys` default to BMMV_SIGNING_KEYS, and the first one signs.
    """
    settings = load_settings(signing_keys=keys)
    if not settings.signing_keys:
        raise OptionError("there is no key to sign with: set BMMV_SIGNING_KEYS")
    if not 0 < seconds < _LATEST - time.time():
        raise OptionError(
            f"a signature must last for a positive number of seconds that has an end, not {seconds}"
        )
    try:
        parts = urlsplit(url)
    except ValueError as error:
        raise OptionError(f"{url}: {error}") from None
    path = "/" + parts.path.removeprefix(settings.root_path + "/").removeprefix("/")
    expires = expiry_after(seconds)
    kept = [pair for pair in parts.query.split("&") if pair and pair.partition("=")[0] != PARAMETER]
    # Whatever stands before the route is a proxy's or an application's prefix.
    match = _PICTURE_URL.search(path) or _PICTURE_URL.search(parts.path)
    if match and (group := match.lastgroup) in ("image", "manifest"):
        signed = IiifIdentifier.parse(unquote(match[group])).signed(settings.signing_keys, expires)
        before = parts.path[: len(parts.path) - len(match.string) + match.start(group)]
        after = match.string[match.end(group) :].removesuffix("/")
        return parts._replace(path=before + signed.segment + after, query="&".join(kept)).geturl()
    subject = _picture_in(match) if match else _page_at(path, parts.query)
    if subject is None or not url:
        raise OptionError(f"{url!r} names no picture: give a URL such as /images/ID.bmmv or /from/PATH.bmmv")
    signature = signed_query(settings.signing_keys, subject, expires)
    return parts._replace(query="&".join([*kept, signature])).geturl()


def expiry_after(seconds: float) -> int:
    """Rounded down by at most a tenth, so that a reloaded page has the same URLs and reuses its bytes."""
    step = max((step for step in _EXPIRY_STEPS if 10 * step <= seconds), default=1)
    return math.ceil(time.time() + seconds) // step * step


def signed_query(keys: Sequence[str], subject: Subject, expires: int) -> str:
    return f"{PARAMETER}={signature_for(keys, subject, expires)}"


def with_signature(record: Record, keys: Sequence[str], expires: int) -> Record:
    """The record with its `url` signed, if there are keys."""
    if not keys:
        return record
    query = signed_query(keys, Subject("id", record.id), expires)
    return record.model_copy(update={"url": f"{record.url}?{query}"})


def verify(keys: Sequence[str], subject: Subject, signature: str) -> int:
    """Returns when the signature expires, or raises `ForbiddenError`."""
    match = _SIGNATURE.fullmatch(signature)
    if not match or not any(hmac.compare_digest(match[2], _mac(key, subject, match[1])) for key in keys):
        raise ForbiddenError("the signature is wrong, or was made for something else")
    if int(match[1]) <= time.time():
        raise ExpiredError("the signature has expired")
    return int(match[1])


def signature_for(keys: Sequence[str], subject: Subject, expires: int) -> str:
    return f"{expires}.{_mac(keys[0], subject, str(expires))}"


def _mac(key: str, subject: Subject, expires: str) -> str:
    message = f"{expires}:{subject.kind}:{subject.value}"
    return hmac.digest(
        key.encode(errors="surrogateescape"), message.encode(errors="surrogateescape"), "sha256"
    ).hex()


def _picture_in(match: re.Match[str]) -> Subject:
    return Subject("path", unquote(match["path"])) if match["path"] else Subject("id", match["id"])


def _page_at(path: str, query: str) -> Subject | None:
    if path.endswith("/race") and (ids := parse_qs(query).get("id")):
        return Subject("id", ids[-1])
    return LISTING if path.endswith(("/", "/images", "/race")) and "/from/" not in path else None
