"""The token for uploads and for an unpublished listing."""

import hmac
import os
import secrets
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException

from yarl import URL

from bmmv_server.local_token import local_token, proof_of
from bmmv_server.settings import is_loopback

from .addresses import root_of

_PATIENCE_SECONDS = 5


def authorization(url: URL) -> dict[str, str]:
    """The header with BMMV_TOKEN, or else with the user's local token if the server has it already."""
    token = os.environ.get("BMMV_TOKEN") or _proven_token(url)
    return {"Authorization": f"Bearer {token}"} if token else {}


def _proven_token(url: URL) -> str | None:
    """Any user's program may listen on this machine, and a port may be a tunnel to another."""
    if url.scheme != "http" or not url.host or not is_loopback(url.host):
        return None
    challenge = secrets.token_hex(16)
    with (
        suppress(OSError, HTTPException),
        closing(HTTPConnection(url.host, url.port, timeout=_PATIENCE_SECONDS)) as connection,
    ):
        connection.request("GET", f"{root_of(url)}/token-proof?challenge={challenge}")
        address, answer = connection.sock.getpeername()[:2], connection.getresponse()
        if answer.status == 200:
            token = local_token()
            if hmac.compare_digest(answer.read(64), proof_of(token, challenge, address).encode()):
                return token
    return None
