"""HEIC, of 8, 10 or 12 bits."""

from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import IO, Any

import numpy as np

from ...._base.pixels import Pixels
from ..gain_maps import check_map_size
from ..stored import Stored
from .boxes import read_primary, whole_file
from .heif_items import Items

# pi-heif is an older pillow-heif without the GPL encoder, for those who put it in its place.
LIBRARY = "pillow_heif" if find_spec("pillow_heif") else "pi_heif"
_APPLE_GAIN_MAP = "urn:com:apple:photo:2020:aux:hdrgainmap"


def describe(file: IO[bytes]) -> Stored:
    def decode() -> Pixels:
        pictures = _opened(file)
        primary = pictures[pictures.primary_index]
        stored.orientation = 1  # libheif crops and turns it.
        stored.bits = primary.info["bit_depth"]
        stored.premultiplied = primary.premultiplied_alpha
        if len(pictures) > 1:
            stored.notices.append(f"only the first (primary) of {len(pictures)} frames was read")
        if maps := primary.info.get("aux", {}).get(_APPLE_GAIN_MAP):
            stored.gain_map = lambda: items.gain_map(turned, describe, lambda: auxiliary(maps[0]))
        return np.array(primary)  # A view would outlive the memory, which `primary` owns.

    def auxiliary(item: int) -> Pixels:
        pictures = _opened(file)
        image = pictures[pictures.primary_index].get_aux_image(item)
        check_map_size(image.size[0], image.size[1], stored)
        return np.atleast_3d(np.array(image))

    stored, items = read_primary(file, "HEIC").describe(decode), Items(file)
    stored.metadata = items.metadata()
    turned = replace(stored)  # With the orientation that decoding clears.
    if any(items.tone_maps()):
        stored.gain_map = lambda: items.gain_map(turned, describe, None)
    return stored


def _opened(file: IO[bytes]) -> Any:
    data = whole_file(file, "HEIC")
    return import_module(LIBRARY).open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
