"""Everything that can be set, from `BMMV_*` variables and the command line."""

import hashlib
import ipaddress
import logging
import os
import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from platformdirs import user_data_path
from pydantic import (
    ByteSize,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from bmmv_ingest.settings import CommaSeparated, WorkSettings, split_at_commas

from .local_token import local_token

log = logging.getLogger(__name__)
MIB = 1 << 20
DEFAULT_PORT = 8000


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


class Settings(WorkSettings):
    """docs/operations.md describes each of these."""

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = DEFAULT_PORT
    folder: Path | None = None
    demo: bool = False
    gallery: bool | None = None
    title: str | None = None
    sort: Literal["taken", "name"] = "taken"
    origin: str | None = Field(default=None, repr=False)
    origin_ttl: NonNegativeFloat = 60
    max_age: NonNegativeInt = 0
    root_path: str = ""
    store: str | None = None
    reconfigure: bool = False
    broker: str | None = Field(default=None, repr=False)
    token: str | None = Field(default=None, repr=False)
    signing_keys: CommaSeparated = Field(default=(), repr=False)
    cors_origins: CommaSeparated = ()

    max_bytes: ByteSize = ByteSize(512 * MIB)
    max_waiting: PositiveInt = 256
    max_rendition_pixels: PositiveInt = 64_000_000
    sizes: CommaSeparated = ()
    origin_cache: ByteSize = ByteSize(10 << 30)
    stream_cache: ByteSize = ByteSize(64 * MIB)
    rendition_cache: ByteSize = ByteSize(64 * MIB)

    upload_timeout: PositiveFloat = 30
    shutdown_grace: PositiveFloat = 8

    @model_validator(mode="before")
    @classmethod
    def _notice_empty_keys(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Any other empty variable counts as unset. This one is what a shell makes of a forgotten secret."""
        is_empty = any(
            name.upper() == "BMMV_SIGNING_KEYS" and not value for name, value in os.environ.items()
        )
        return {"signing_keys": "", **values} if is_empty else values

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_a_service_link(cls, value: object) -> object:
        """Kubernetes sets BMMV_PORT=tcp://ADDRESS:PORT in every pod beside a Service named bmmv."""
        return DEFAULT_PORT if isinstance(value, str) and re.match(r"(tcp|udp|sctp)://", value) else value

    @field_validator("store", mode="before")
    @classmethod
    def _take_a_path(cls, value: object) -> object:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("root_path")
    @classmethod
    def _as_prefix(cls, value: str) -> str:
        prefix = f"/{value.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/(?!\.+(/|$))[\w.~-]+)*", prefix, re.ASCII):
            raise ValueError("it must be a path such as /pictures, of letters, digits and ._~-")
        return prefix

    @field_validator("signing_keys", mode="before")
    @classmethod
    def _hold_a_key(cls, value: object) -> object:
        """A blank key must not pass for none, which would make every picture public."""
        keys = split_at_commas(value)
        if value == "" or (value and isinstance(keys, list | tuple) and not (keys and all(keys))):
            raise ValueError("a key is empty")
        return value or ()

    @field_validator("cors_origins")
    @classmethod
    def _as_origins(cls, value: tuple[str, ...]) -> tuple[str, ...]:
        origins = tuple(origin.rstrip("/").lower() for origin in value)
        if not all(re.fullmatch(r"https?://[\w.:\[\]-]+", origin, re.ASCII) for origin in origins):
            raise ValueError("each must look like https://shop.example")
        return origins

    @field_validator("sizes")
    @classmethod
    def _as_sizes(cls, value: tuple[str, ...]) -> tuple[str, ...]:
        sizes = tuple(size.lower().replace("\u00d7", "x").removesuffix("x") for size in value)
        if not all(re.fullmatch(r"(x|[1-9][0-9]*x)?[1-9][0-9]*", size) for size in sizes):
            raise ValueError("each must be a width, a box or a height, as in 800,400x300,x600")
        return sizes

    @cached_property
    def owner_token(self) -> str | None:
        """None only if this user has nowhere to keep one, as in a read-only container."""
        try:
            return self.token or local_token()
        except OSError as error:
            log.warning("No token can be kept in %s (%s). Set BMMV_TOKEN.", error.filename, error.strerror)
            return None

    @property
    def why_read_only(self) -> str | None:
        if self.token or is_loopback(self.host):
            return None
        return f"this server is read-only, because it listens on {self.host} and BMMV_TOKEN is not set"

    @property
    def publishes_gallery(self) -> bool:
        """Whether anyone may list the pictures. Private pictures are never listed for everyone."""
        return not self.signing_keys and (self.demo if self.gallery is None else self.gallery)

    @property
    def store_location(self) -> str:
        """By default each served folder has a store of its own, so that galleries do not mix."""
        if self.store:
            return self.store
        name = "demo" if self.demo else "default"
        if self.folder:
            folder = self.folder.resolve()
            name = f"{folder.name[:40]}-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:12]}"
        elif self.origin:
            name = f"origin-{hashlib.sha256(os.fsencode(self.origin)).hexdigest()[:12]}"
        return str(user_data_path("bmmv") / name)


load_settings = Settings.load
