"""Progressive pictures: one stream per picture, and every prefix of it decodes.

Names load on first use, so that `import bmmv` and `bmmv.info` never wait for numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._base.errors import (
    BmmvError,
    FetchError,
    LimitError,
    OptionError,
    PictureError,
    StreamError,
    TruncatedError,
)
from ._pillow import register as _register_with_pillow

if TYPE_CHECKING:
    from ._api.decoding import decode
    from ._api.encoding import Encoded, EncodedFile, encode, encode_file, encode_picture
    from ._api.extras import Extras
    from ._api.footprint import memory_to_encode
    from ._api.info import info
    from ._api.verify import verify
    from ._api.warm_up import warm_up
    from ._base.pixels import MAX_PIXELS, Pixels, Region
    from ._describe import describe
    from ._pictures.colour.gain_map import GainMap
    from ._pictures.metadata.credit import Credit
    from ._pictures.picture import Picture
    from ._pictures.reading import probe_picture, read_picture
    from ._pictures.writing.png import write_png
    from ._remote.api import fetch, fetch_async, refinements, refinements_async
    from ._remote.many import fetch_many
    from ._stream.container.header import Header
    from ._stream.decoding.decoder import Decoder
    from ._stream.decoding.tiles.reader import TileReader

_HOMES = {
    "Credit": "_pictures.metadata.credit",
    "Decoder": "_stream.decoding.decoder",
    "Encoded": "_api.encoding",
    "EncodedFile": "_api.encoding",
    "Extras": "_api.extras",
    "GainMap": "_pictures.colour.gain_map",
    "Header": "_stream.container.header",
    "MAX_PIXELS": "_base.pixels",
    "Picture": "_pictures.picture",
    "Pixels": "_base.pixels",
    "Region": "_base.pixels",
    "TileReader": "_stream.decoding.tiles.reader",
    "decode": "_api.decoding",
    "describe": "_describe",
    "encode": "_api.encoding",
    "encode_file": "_api.encoding",
    "encode_picture": "_api.encoding",
    "fetch": "_remote.api",
    "fetch_async": "_remote.api",
    "fetch_many": "_remote.many",
    "info": "_api.info",
    "memory_to_encode": "_api.footprint",
    "probe_picture": "_pictures.reading",
    "read_picture": "_pictures.reading",
    "refinements": "_remote.api",
    "refinements_async": "_remote.api",
    "verify": "_api.verify",
    "warm_up": "_api.warm_up",
    "write_png": "_pictures.writing.png",
}

__all__ = [
    "MAX_PIXELS",
    "BmmvError",
    "Credit",
    "Decoder",
    "Encoded",
    "EncodedFile",
    "Extras",
    "FetchError",
    "GainMap",
    "Header",
    "LimitError",
    "OptionError",
    "Picture",
    "PictureError",
    "Pixels",
    "Region",
    "StreamError",
    "TileReader",
    "TruncatedError",
    "decode",
    "describe",
    "encode",
    "encode_file",
    "encode_picture",
    "fetch",
    "fetch_async",
    "fetch_many",
    "info",
    "memory_to_encode",
    "probe_picture",
    "read_picture",
    "refinements",
    "refinements_async",
    "verify",
    "warm_up",
    "write_png",
]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'bmmv' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return value


def __dir__() -> list[str]:
    return list(__all__)


_register_with_pillow()
