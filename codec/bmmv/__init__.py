"""Progressive pictures: one stream per picture, and every prefix of it decodes.

Names load on first use, so that `import bmmv` and `bmmv.info` never wait for numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import BmmvError, FetchError, LimitError, OptionError, PictureError, StreamError, TruncatedError
from ._pillow import register as _register_with_pillow

if TYPE_CHECKING:
    from ._api import decode, encode, warm_up
    from ._credit import Credit
    from ._describe import describe
    from ._encoding import Encoded, EncodedFile, encode_file, encode_picture
    from ._extras import Extras
    from ._footprint import memory_to_encode
    from ._gain_map import GainMap
    from ._info import info
    from ._picture import MAX_PIXELS, Picture, Pixels, Region
    from ._reading import probe_picture, read_picture
    from ._reading.png import write_png
    from ._remote.api import fetch, fetch_async, refinements, refinements_async
    from ._stream.container.header import Header
    from ._stream.decoder import Decoder
    from ._stream.tiles.reader import TileReader

_HOMES = {
    "Credit": "_credit",
    "Decoder": "_stream.decoder",
    "Encoded": "_encoding",
    "EncodedFile": "_encoding",
    "Extras": "_extras",
    "GainMap": "_gain_map",
    "Header": "_stream.container.header",
    "MAX_PIXELS": "_picture",
    "Picture": "_picture",
    "Pixels": "_picture",
    "Region": "_picture",
    "TileReader": "_stream.tiles.reader",
    "decode": "_api",
    "describe": "_describe",
    "encode": "_api",
    "encode_file": "_encoding",
    "encode_picture": "_encoding",
    "fetch": "_remote.api",
    "fetch_async": "_remote.api",
    "info": "_info",
    "memory_to_encode": "_footprint",
    "probe_picture": "_reading",
    "read_picture": "_reading",
    "refinements": "_remote.api",
    "refinements_async": "_remote.api",
    "warm_up": "_api",
    "write_png": "_reading.png",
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
    "info",
    "memory_to_encode",
    "probe_picture",
    "read_picture",
    "refinements",
    "refinements_async",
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
