"""The IIIF Image API, versions 2 and 3: its image requests as recipes, and its description of a picture."""

import math
import re
from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import bmmv
from bmmv.renditions.recipe import LONGEST_SIDE, Format, Recipe, Size, Tone
from bmmv_server.errors import BadRequestError

Version = Literal[2, 3]
TILE = 512
CONTEXTS = {version: f"http://iiif.io/api/image/{version}/context.json" for version in (2, 3)}
PROFILES = {version: f"http://iiif.io/api/image/{version}/level2.json" for version in (2, 3)}

_SMALLEST_LISTED = 64
_WHOLE, _DECIMAL = r"([0-9]{1,10})", r"([0-9]{1,10}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})"
_TONES: dict[str, Tone] = {"default": "color", "color": "color", "gray": "gray", "bitonal": "bitonal"}
_FORMATS: dict[str, Format] = {"jpg": "jpg", "png": "png", "webp": "webp"}
_FEATURES = ["mirroring", "profileLinkHeader", "rotationArbitrary"]


class ImageRequest(NamedTuple):
    region: str
    size: str
    rotation: str
    file: str
    """The quality and the format, such as `default.jpg`."""


def recipe_for(request: ImageRequest, version: Version, header: "bmmv.Header", max_area: int) -> Recipe:
    quality, _, format = request.file.rpartition(".")
    if format not in _FORMATS:
        raise BadRequestError(f"the format must be {', '.join(_FORMATS)}, not {format!r}")
    if quality not in _TONES:
        raise BadRequestError(f"the quality must be {', '.join(_TONES)}, not {quality!r}")
    rotation = re.fullmatch(rf"(!?){_DECIMAL}", request.rotation)
    if not rotation or float(rotation[2]) > 360:
        raise BadRequestError(f"the rotation must be from 0 to 360, not {request.rotation!r}")
    region = _region(request.region, header.width, header.height)
    longest = min(_longest_side(header.width, header.height), LONGEST_SIDE[_FORMATS[format]])
    size = _size(request.size, version, region[2], region[3], max_area, longest)
    recipe = Recipe(_FORMATS[format], mirror=bool(rotation[1]), rotation=float(rotation[2]) % 360)
    recipe = recipe.resized(header, size, region)
    return replace(recipe, tone=_TONES[quality], is_tile=recipe.region is not None)


def is_advertised(recipe: Recipe, header: "bmmv.Header", max_area: int) -> bool:
    """Whether it is one of the tiles or sizes in info.json. Viewers round a side up or down."""
    (x, y, width, height), (across, down) = recipe.source(header), recipe.size or recipe.decoded(header)
    scale = 1 << max(round(math.log2(max(width, height) / max(across, down))), 0)
    step = _tile_side(max_area) * scale
    tile = x - x % step, y - y % step, min(step, header.width - x), min(step, header.height - y)
    is_at_scale = abs(across - width / scale) <= 1 and abs(down - height / scale) <= 1
    return is_at_scale and recipe.region in (None, tile) and recipe.rotation % 90 == 0


def _longest_side(width: int, height: int) -> int:
    """info.json has one limit for all its formats, so it offers WebP only if the whole picture fits one."""
    return LONGEST_SIDE["webp" if max(width, height) <= LONGEST_SIDE["webp"] else "jpg"]


def _tile_side(max_area: int) -> int:
    return min(TILE, 1 << math.isqrt(max(max_area, 1)).bit_length() - 1)


def _region(text: str, width: int, height: int) -> "bmmv.Region":
    if text == "full":
        return 0, 0, width, height
    if text == "square":
        side = min(width, height)
        return (width - side) // 2, (height - side) // 2, side, side
    if match := re.fullmatch(",".join([_WHOLE] * 4), text):
        x, y, across, down = map(int, match.groups())
    elif match := re.fullmatch("pct:" + ",".join([_DECIMAL] * 4), text):
        shares = zip(match.groups(), (width, height) * 2, strict=True)
        x, y, across, down = (_nearest(Fraction(share) * side / 100) for share, side in shares)
    else:
        raise BadRequestError(f"the region must be full, square, X,Y,W,H or pct:X,Y,W,H, not {text!r}")
    if not across or not down or x >= width or y >= height:
        raise BadRequestError(f"the region {text} is empty, or lies outside the {width}x{height} picture")
    return x, y, min(across, width - x), min(down, height - y)


def _size(text: str, version: Version, width: int, height: int, max_area: int, longest: int) -> Size:
    """Of a region of `width` by `height`."""
    form = text.removeprefix("^") if version == 3 else text
    may_enlarge = version == 2 or form != text
    largest = min(Fraction(math.sqrt(max_area / (width * height))), Fraction(longest, max(width, height)))

    def scaled(factor: Fraction) -> Size:
        return _nearest(width * factor), _nearest(height * factor)

    def at_most(factor: Fraction) -> Size:
        across, down = scaled(factor)
        if factor > largest or across * down > max_area:
            across, down = (math.floor(side * min(factor, largest)) for side in (width, height))
        return max(across, 1), max(down, 1)

    if form == "max":
        size = at_most(largest if form != text else Fraction(1))
    elif form == "full" and version == 2:
        size = width, height
    elif match := re.fullmatch(rf"pct:{_DECIMAL}", form):
        size = scaled(Fraction(match[1]) / 100)
    elif match := re.fullmatch(rf"!{_WHOLE},{_WHOLE}", form):
        factor = min(Fraction(int(match[1]), width), Fraction(int(match[2]), height))
        size = at_most(factor if may_enlarge else min(factor, Fraction(1))) if factor else (0, 0)
    elif match := re.fullmatch(rf"{_WHOLE},{_WHOLE}", form):
        size = int(match[1]), int(match[2])
    elif match := re.fullmatch(rf"{_WHOLE},", form):
        size = int(match[1]), _other_side(height, width, int(match[1]))
    elif match := re.fullmatch(rf",{_WHOLE}", form):
        size = _other_side(width, height, int(match[1])), int(match[1])
    else:
        raise BadRequestError(f"the size must be max, 'W,', ',H', 'W,H', '!W,H' or pct:N, not {text!r}")
    if 0 in size:
        raise BadRequestError(f"the size {text} has no pixels")
    if not may_enlarge and (size[0] > width or size[1] > height):
        raise BadRequestError(f"the size {text} is larger than the {width}x{height} region; start it with ^")
    if size[0] * size[1] > max_area or max(size) > longest:
        raise BadRequestError(
            f"the size {text} is past the largest: {max_area:,} pixels, and {longest:,} on a side"
        )
    return size


def _other_side(side: int, given_side: int, given: int) -> int:
    """Keeps the proportions. An edge tile at one of the scale factors is rounded up, as viewers expect."""
    exact = Fraction(side * given, given_side)
    factor = 1 << max(round(math.log2(given_side / max(given, 1))), 0)
    if -(-given_side // factor) == given and abs(-(-side // factor) - exact) < 1:
        return -(-side // factor)
    return max(_nearest(exact), 1)


def _nearest(number: Fraction) -> int:
    return math.floor(number + Fraction(1, 2))


def listed_sizes(width: int, height: int, max_area: int) -> list[Size]:
    """The sizes of the whole picture that need no resizing, from the smallest. There is always one."""
    halved = dict.fromkeys((-(-width >> level), -(-height >> level)) for level in reversed(range(31)))
    longest = _longest_side(width, height)
    allowed = [size for size in halved if math.prod(size) <= max(max_area, 1) and max(size) <= longest]
    return [size for size in allowed if max(size) >= _SMALLEST_LISTED] or allowed[-1:]


def image_information(version: Version, url: str, header: "bmmv.Header", max_area: int) -> dict[str, Any]:
    """The contents of info.json."""
    width, height = header.width, header.height
    tile = _tile_side(max_area)
    factors = [1 << level for level in range(((max(width, height) - 1) // tile).bit_length() + 1)]
    longest = _longest_side(width, height)
    webp = ["webp"] if longest <= LONGEST_SIDE["webp"] else []
    limits = {"maxWidth": longest, "maxHeight": longest, "maxArea": max_area}
    common = {
        "protocol": "http://iiif.io/api/image",
        "width": width,
        "height": height,
        "sizes": [
            {"width": across, "height": down} for across, down in listed_sizes(width, height, max_area)
        ],
        "tiles": [{"width": tile, "height": tile, "scaleFactors": factors}],
    }
    if version == 2:
        supports = [*_FEATURES, "regionSquare", "sizeAboveFull"]
        extras = {"formats": ["jpg", "png", *webp], "qualities": list(_TONES), "supports": supports, **limits}
        return {"@context": CONTEXTS[2], "@id": url, **common, "profile": [PROFILES[2], extras]}
    return {
        "@context": CONTEXTS[3],
        "id": url,
        "type": "ImageService3",
        "profile": "level2",
        **common,
        **limits,
        **({"extraFormats": webp} if webp else {}),
        "extraQualities": ["color", "gray", "bitonal"],
        "extraFeatures": [*_FEATURES, "sizeUpscaling"],
    }
