"""The settings of the middleware and the proxy, beside the server's own."""

import hashlib
import os
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from platformdirs import user_data_path
from pydantic import Field, field_validator

from bmmv import OptionError
from bmmv_pages.rewriter import resolved
from bmmv_server.settings import Settings


class SiteSettings(Settings):
    """docs/any-site.md describes each of these."""

    site: str | None = None
    enlarge: bool = False
    quality: Annotated[int, Field(ge=1, le=100)] = 76
    prefix: str | None = None

    @field_validator("site")
    @classmethod
    def _as_host(cls, value: str | None) -> str | None:
        url = resolved(value) if value else None
        if value and (not url or url != resolved(url, "/") or "@" in url):
            raise ValueError("it must look like http://HOST:PORT or https://HOST, with no path")
        return url and url.removesuffix("/")

    @field_validator("prefix")
    @classmethod
    def _as_folder(cls, value: str | None) -> str | None:
        if value and not (value.startswith("/") or resolved(value)):
            raise ValueError("it must look like /media/ or https://cdn.example/media/")
        return value and f"{value.rstrip('/')}/"

    @cached_property
    def prefixes(self) -> tuple[str, ...]:
        """The URLs under which pages name the folder's or the origin's pictures."""
        if self.prefix or not (self.folder or self.origin):
            return tuple(filter(None, [self.prefix]))
        own = resolved(self.origin or "")
        return (f"{own.partition('?')[0].rstrip('/')}/", "/") if own else ("/",)

    def for_the_service(self) -> Settings:
        """The service gets every picture through one origin, so it encodes only what a page has named."""
        if self.signing_keys or self.demo:
            raise OptionError("a site's pictures are its own and public, so give it no signing keys or demo")
        if self.folder and self.origin:
            raise OptionError("give a folder or an origin, not both")
        if self.prefix and not (self.folder or self.origin):
            raise OptionError("a prefix needs the folder or the origin that holds its pictures")
        identity = hashlib.sha256(os.fsencode(self.site or Path.cwd())).hexdigest()[:12]
        store = self.store or str(user_data_path("bmmv") / f"site-{identity}")
        shared: dict[str, Any] = {name: getattr(self, name) for name in Settings.model_fields}
        shared.update(folder=None, origin=None, root_path="", store=store)
        return Settings.model_construct(**shared)
