"""The one origin through which the service gets a site's pictures, by the names that names.py gives them."""

from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from typing import BinaryIO

from bmmv_ingest.scan import Source, signature_at
from bmmv_server.errors import NotFoundError, OriginError
from bmmv_server.runtime.service import served_folder
from bmmv_server.sources.origin.fetcher import open_origin
from bmmv_server.sources.origin.interface import Download, Origin
from bmmv_server.sources.origin.web import WebOrigin
from bmmv_server.threads import in_read_thread

from .asking import ROOT, AppTransport
from .names import MEDIA
from .settings import SiteSettings

_CHUNK = 1 << 20


class SiteOrigin:
    """See `Origin` for the methods. `on_download` hears of each file that is new or may have changed."""

    def __init__(self, settings: SiteSettings, app: AppTransport, on_download: Callable[[str], None]) -> None:
        self._site = WebOrigin(ROOT, settings.upload_timeout, public=True, transport=app)
        source = served_folder(settings)
        self._media: Origin | None = _FolderOrigin(source) if source else open_origin(settings)
        self._on_download = on_download
        # Pictures are filed under this, so after a change of settings they are made anew.
        self.name = (
            f"{settings.site} {self._media and self._media.name} {settings.quality} {settings.metadata} "
        )

    @asynccontextmanager
    async def open(self, path: str, conditions: Mapping[str, str]) -> AsyncIterator[Download | None]:
        origin = self._media if path.startswith(MEDIA) else self._site
        if origin is None:
            raise NotFoundError(f"there is no picture at {path}")
        async with origin.open(path.removeprefix(MEDIA), conditions) as download:
            if download:
                self._on_download(path)
            yield download

    async def close(self) -> None:
        for origin in filter(None, (self._site, self._media)):
            await origin.close()


class _FolderOrigin:
    """Unlike a served folder, it is never scanned: a file that no page names may be private."""

    def __init__(self, source: Source) -> None:
        self._source, self.name = source, source.root.as_uri()

    @asynccontextmanager
    async def open(self, path: str, conditions: Mapping[str, str]) -> AsyncIterator[Download | None]:
        signature = await in_read_thread(signature_at, self._source, None, path)
        if signature is None:
            raise NotFoundError(f"the folder has no {path}")
        current = {"signature": " ".join(map(str, signature))}
        try:
            with await in_read_thread((self._source.root / path).open, "rb") as file:
                yield None if conditions == current else Download(_chunks(file), signature.size, current)
        except PermissionError:
            raise OriginError(f"the folder's {path} cannot be read") from None

    async def close(self) -> None:
        pass


async def _chunks(file: BinaryIO) -> AsyncIterator[bytes]:
    while chunk := await in_read_thread(file.read, _CHUNK):
        yield chunk
