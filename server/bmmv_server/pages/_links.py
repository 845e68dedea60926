"""Where one picture's files and pages are, relative to the site's root."""

from dataclasses import dataclass

from bmmv_common.markup import FALLBACK_SIDE, rendition_url, scale_within
from bmmv_server.library.records import Record

_DOWNLOAD_SIDE = 8192


@dataclass(frozen=True)
class Links:
    record: Record
    exported: bool = False
    """An export holds one JPEG of each picture, and no other ordinary file."""

    def to(self, path: str, *parameters: str) -> str:
        """With the signature that the record's `url` has, if any."""
        query = "&".join(filter(None, [*parameters, self.record.url.partition("?")[2]]))
        return f"{path}?{query}" if query else path

    def file(self, suffix: str, *parameters: str) -> str:
        return self.to(f"images/{self.record.id}.{suffix}", *parameters)

    @property
    def stream(self) -> str:
        return self.file("bmmv")

    @property
    def viewer(self) -> str:
        return self.to(f"view/{self.record.id}{'.html' * self.exported}")

    @property
    def ordinary(self) -> str:
        scale = scale_within(self.record.width, self.record.height, FALLBACK_SIDE)
        return rendition_url(self.stream, scale, self._channels)

    @property
    def download(self) -> str:
        record = self.record
        if self.exported:
            return self.file("jpg")
        scale = f"scale={scale_within(record.width, record.height, _DOWNLOAD_SIDE)}"
        is_photograph = record.channels % 2 and not record.lossless
        return self.file("jpg", scale, "quality=92") if is_photograph else self.file("png", scale)

    @property
    def for_markup(self) -> Record:
        return self.record.model_copy(update={"url": self.stream, "channels": self._channels})

    @property
    def _channels(self) -> int:
        """Those of the ordinary picture."""
        return 3 if self.exported else self.record.channels
