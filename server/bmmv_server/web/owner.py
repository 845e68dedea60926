"""How the owner is recognised: by the token, or by the cookie of a browser that has signed in."""

import secrets
from contextlib import suppress

from starlette.requests import cookie_parser
from starlette.types import Scope

from bmmv_server.errors import ForbiddenError
from bmmv_server.settings import Settings
from bmmv_server.signing import Subject, expiry_after, signature_for, verify

from .http.responses import header_of

SESSION_SECONDS = 30 * 24 * 3600
_LINK_SECONDS = 3600
"""The link that signs in is printed, so it must soon be worthless to whoever reads the log."""
_SIGN_IN, _OWNER = Subject("sign-in"), Subject("owner")


def bearer_of(scope: Scope) -> bytes | None:
    scheme, _, given = header_of(scope, b"authorization").partition(b" ")
    return given.strip() if scheme.lower() == b"bearer" else None


def is_token(given: bytes | None, settings: Settings) -> bool:
    return bool(given and (token := settings.owner_token) and secrets.compare_digest(given, token.encode()))


def is_owner(scope: Scope, settings: Settings) -> bool:
    return is_token(bearer_of(scope), settings) or is_signed_in(scope, settings)


def is_signed_in(scope: Scope, settings: Settings) -> bool:
    cookies = header_of(scope, b"cookie").decode("latin-1")
    if "bmmv-" not in cookies or not (token := settings.owner_token):
        return False
    return _is_valid(token, _OWNER, cookie_parser(cookies).get(cookie_name(token), ""))


def cookie_name(token: str) -> str:
    """All ports of a host share its cookies, so servers with different tokens need different names."""
    return f"bmmv-{signature_for([token], _OWNER, 0)[-4:]}"


def new_session(token: str) -> str:
    """It is signed with the token, so every server that has the token honours it, until the token changes."""
    return signature_for([token], _OWNER, expiry_after(SESSION_SECONDS))


def sign_in_code(token: str) -> str:
    return signature_for([token], _SIGN_IN, expiry_after(_LINK_SECONDS))


def is_sign_in_code(token: str, code: str) -> bool:
    return _is_valid(token, _SIGN_IN, code)


def _is_valid(token: str, subject: Subject, signature: str) -> bool:
    with suppress(ForbiddenError):
        return bool(verify([token], subject, signature))
    return False
