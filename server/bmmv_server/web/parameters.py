"""Parameters that several routes share."""

import re
from typing import Annotated, Literal

from fastapi import Depends, Path, Query, Request
from pydantic import AfterValidator, WithJsonSchema
from starlette.convertors import PathConvertor, StringConvertor, register_url_convertor

from bmmv import OptionError
from bmmv.renditions.framing import CENTRE, Fit, Frame, Point
from bmmv_server.library.keys import CURSOR_PATTERN
from bmmv_server.library.records import ID_PATTERN
from bmmv_server.runtime.service import Service

SCALES = [1 << power for power in range(31)]
_LONGEST_SIDE = 2**31 - 1
_FRACTION = r"(0?\.[0-9]+|0\.?|1(?:\.0*)?)"
_FOCUS = f"auto|{_FRACTION},{_FRACTION}"


class _Stem(StringConvertor):
    """A path segment without a dot, so that `/images/{id}` does not swallow `/images/{id}.bmmv`."""

    regex = "[^/.]+"


class _SourceFile(PathConvertor):
    """A path that ends in a picture's suffix, in any letter case."""

    regex = r".+\.(?i:jpeg?|gif|bmp|tiff?|hei[cf]|jxl|jp2|ico|jpg|png|webp|avif)"


register_url_convertor("stem", _Stem())
register_url_convertor("source_file", _SourceFile())


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def _power_of_two(scale: int) -> int:
    if scale not in SCALES:
        raise ValueError("it must be a power of two")
    return scale


def _focus(text: str) -> Point | Literal["auto"]:
    match = re.fullmatch(_FOCUS, text)
    if match is None:
        raise OptionError(f"focus: it must be auto, or X,Y with each from 0 to 1, not {text!r}")
    return (float(match[1]), float(match[2])) if match[1] else "auto"


async def _frame(
    width: Annotated[int | None, Query(ge=1, le=_LONGEST_SIDE, description="In place of a scale")] = None,
    height: Annotated[int | None, Query(ge=1, le=_LONGEST_SIDE, description="In place of a scale")] = None,
    fit: Annotated[Fit, Query(description="How the picture goes into `width` by `height`")] = "contain",
    focus: Annotated[
        str | None,
        Query(description="What `fit=cover` keeps", json_schema_extra={"pattern": f"^({_FOCUS})$"}),
    ] = None,
) -> Frame:
    return Frame(width, height, fit, CENTRE if focus is None else _focus(focus))


RequestedFrame = Annotated[Frame, Depends(_frame)]
CurrentService = Annotated[Service, Depends(_service)]
# The pattern is only documented: an id of another shape is as unknown as any other, and gets a 404.
PictureId = Annotated[str, Path(json_schema_extra={"pattern": f"^{ID_PATTERN}$"})]
PowerOfTwo = Annotated[
    int, AfterValidator(_power_of_two), WithJsonSchema({"type": "integer", "enum": SCALES})
]
Cursor = Annotated[str, Query(pattern=f"^({CURSOR_PATTERN})?$", description="The `next` of the page before")]
Holder = Annotated[
    str | None,
    Query(min_length=1, max_length=200, description="The app's own key. A picture goes with its last holder"),
]
PlaceName = Annotated[
    str | None,
    Query(min_length=1, max_length=1024, description="The path or upload's name of one of its places"),
]
PicturePath = Annotated[
    str, Path(description="In the served folder or under the origin, with its own suffix")
]
