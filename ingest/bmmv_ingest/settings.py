"""The limits on encoding, from `BMMV_*` variables and the command line. The server adds its own settings."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ByteSize, Field, PositiveFloat, PositiveInt, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from bmmv import MAX_PIXELS, OptionError

from .machine import cores, total_memory

SECRETS = ("token", "signing_keys", "origin", "broker")
"""Settings that may hold a password, and so stay out of messages and of the codec's processes."""


def split_at_commas(value: object) -> object:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


CommaSeparated = Annotated[tuple[str, ...], NoDecode, BeforeValidator(split_at_commas)]


class WorkSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="BMMV_", env_ignore_empty=True, frozen=True)

    exclude: CommaSeparated = ()
    metadata: bool = True
    """Whether a picture's credit is kept."""
    workers: PositiveInt = Field(default_factory=lambda: min(cores(), 8))
    max_pixels: PositiveInt = MAX_PIXELS
    max_memory: ByteSize = Field(default_factory=lambda: ByteSize(total_memory() * 3 // 4))
    encode_timeout: PositiveFloat = 900

    @property
    def pixel_limit(self) -> int | None:
        """Unless one is set, a picture that is read in strips is bounded only by the memory that it needs."""
        return self.max_pixels if "max_pixels" in self.model_fields_set else None

    @classmethod
    def load(cls, **overrides: Any) -> Self:
        """Reads the environment. Overrides that are not None win over it, and errors name them as flags."""
        return cls.read(overrides, lambda name: f"--{name.replace('_', '-')}")

    @classmethod
    def read(cls, overrides: Mapping[str, Any], label: Callable[[str], str]) -> Self:
        given = {name: value for name, value in overrides.items() if value is not None}
        if unknown := given.keys() - cls.model_fields.keys():
            raise OptionError(f"there is no setting {min(unknown)!r}")
        try:
            return cls(**given)
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0])
            source = label(name) if name in given else f"BMMV_{name.upper()}"
            value = "" if name in SECRETS else f"={problem['input']}"
            raise OptionError(f"{source}{value}: {problem['msg'].removeprefix('Value error, ')}") from None
