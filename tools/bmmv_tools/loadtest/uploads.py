"""The files that visitors upload."""

import secrets
from pathlib import Path
from random import Random
from typing import NamedTuple

from pydantic import BaseModel, Field, ValidationError
from yarl import URL

import bmmv

from .addresses import listing_of
from .client import CORRUPT, Failure
from .credentials import authorization
from .scenario import Scenario

NAME = "bmmv-loadtest"


class _Record(BaseModel):
    id: str = Field(pattern="^[0-9a-f]+$")
    width: int
    height: int


class Upload(NamedTuple):
    data: bytes
    size: tuple[int, int]

    def id_in(self, answer: bytes) -> str:
        """Checks the answer to this upload."""
        try:
            record = _Record.model_validate_json(answer)
        except ValidationError:
            raise Failure(CORRUPT, "the answer to an upload is no record") from None
        if (record.width, record.height) != self.size:
            raise Failure(CORRUPT, f"the record says {record.width}x{record.height}")
        return record.id


class Uploads:
    def __init__(self, scenario: Scenario) -> None:
        self.url: URL = listing_of(URL(scenario.url)).with_query(None)
        self.headers = authorization(self.url)
        sizes = {path: bmmv.probe_picture(path)[1:] for path in scenario.upload}
        self._files = [Upload(Path(path).read_bytes(), size) for path, size in sizes.items()]

    def next(self, random: Random) -> Upload:
        """A server encodes a file only once, so each gets an ending of its own: a box that readers skip."""
        upload, filler = random.choice(self._files), secrets.token_bytes(16)
        return upload._replace(data=upload.data + (8 + len(filler)).to_bytes(4) + b"free" + filler)
