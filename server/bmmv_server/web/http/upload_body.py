"""Takes an upload's body to a file as it arrives, so that its size never shows in memory."""

import hashlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import BinaryIO

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.requests import ClientDisconnect, Request

from bmmv_server.errors import BadRequestError, StalledError
from bmmv_server.jobs.limits import check_size
from bmmv_server.pacing import paced
from bmmv_server.settings import Settings
from bmmv_server.store.scratch import disk_errors
from bmmv_server.threads import in_bulk_thread

_FORM_ALLOWANCE = 64 << 10
"""Room for a form's boundaries and other fields, beside a file of the largest size."""
_BATCH = 512 << 10


@dataclass(frozen=True)
class Received:
    sha256: str
    filename: str | None


class _Form:
    """Picks the field named `file` out of a multipart body."""

    def __init__(self, boundary: bytes, write: Callable[[bytes], None]) -> None:
        self.filename: str | None = None
        self._write = write
        self._header = bytearray()
        self._files = 0
        self._wanted = self._ended = False
        self.parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._on_header,
                "on_header_value": self._on_header,
                "on_header_end": self._on_header_end,
                "on_part_data": self._on_data,
                "on_part_end": self._on_part_end,
                "on_end": self._on_end,
            },
        )

    def check_complete(self) -> None:
        if not self._ended:
            raise BadRequestError("the multipart body ends before its last boundary")
        if not self._files:
            raise BadRequestError("the form has no field named 'file'")

    def _on_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]
        if len(self._header) > _FORM_ALLOWANCE:
            raise BadRequestError("a header in the multipart body is too long")

    def _on_header_end(self) -> None:
        line, self._header = bytes(self._header), bytearray()
        name = b"content-disposition"
        options = parse_options_header(line[len(name) :])[1] if line.lower().startswith(name) else {}
        if options.get(b"name") == b"file":
            self._wanted, self._files = True, self._files + 1
            self.filename = options.get(b"filename", b"").decode(errors="replace")
        if self._files > 1:
            raise BadRequestError("the form has several fields named 'file'; send one picture a request")

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._wanted:
            self._write(data[start:end])

    def _on_part_end(self) -> None:
        self._wanted = False

    def _on_end(self) -> None:
        self._ended = True


async def receive_upload(request: Request, file: BinaryIO, settings: Settings) -> Received:
    digest = hashlib.sha256()

    def write(data: bytes) -> None:
        digest.update(data)
        with disk_errors():
            file.write(data)
            file.flush()

    kind, options = parse_options_header(request.headers.get("content-type"))
    is_form = kind.lower() == b"multipart/form-data"
    if is_form and not options.get(b"boundary"):
        raise BadRequestError("the multipart body has no boundary")
    try:
        form = _Form(options[b"boundary"], write) if is_form else None
        async for batch in _batches(request, settings, _FORM_ALLOWANCE * is_form):
            await in_bulk_thread(form.parser.write if form else write, batch)
    except FormParserError as error:
        raise BadRequestError(f"the multipart body is malformed: {error}") from None
    except ClientDisconnect:
        raise BadRequestError("the client left before the end of its upload") from None
    if form:
        form.check_complete()
    check_size(settings, file.tell())
    return Received(digest.hexdigest(), form.filename if form else None)


async def _batches(request: Request, settings: Settings, allowance: int) -> AsyncIterator[bytes]:
    check_size(settings, int(request.headers.get("content-length", 0)), allowance)
    patience, batch, size = settings.upload_timeout, bytearray(), 0
    try:
        async for chunk in paced(request.stream(), patience):
            size += len(chunk)
            check_size(settings, size, allowance)
            batch += chunk
            if len(batch) >= _BATCH:
                yield bytes(batch)
                batch.clear()
    except TimeoutError:
        raise StalledError(f"the upload stalled for {patience:g} seconds (BMMV_UPLOAD_TIMEOUT)") from None
    yield bytes(batch)
