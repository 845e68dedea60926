"""The token that this user's servers have when BMMV_TOKEN is not set."""

import hmac
import os
import secrets
import tempfile
from contextlib import suppress

from platformdirs import user_config_path

from bmmv import OptionError


def local_token() -> str:
    """It is made on first use, in a file that only its owner can read."""
    file = user_config_path("bmmv") / "token"
    if not file.exists():
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=file.parent) as draft, suppress(FileExistsError):
            print(secrets.token_hex(32), file=draft, flush=True)
            # Of several processes that start at once, the first wins, and none sees half a token.
            os.link(draft.name, file)
    token = file.read_text(encoding="latin-1").strip()
    if not (token and token.isascii() and token.isprintable()):
        raise OptionError(f"{file} holds no token; remove it to get a new one")
    return token


def proof_of(token: str, challenge: str, address: tuple[str, int]) -> str:
    """Shows that the server at this address knows the token, without giving the token away.

    Another program on this machine cannot pass on a real server's proof, because its own address differs.
    """
    host, port = address
    return hmac.digest(token.encode(), f"proof:{host}:{port}:{challenge}".encode(), "sha256").hex()
