"""From decoded samples to the Pillow images and the metadata that JPEG, WebP and AVIF take."""

from ._api.extras import erase_description
from ._pictures.colour.tags import P3_PROFILE
from ._pictures.reading.reduced import read_reduced
from ._pictures.resizing import resized_to
from ._pictures.writing.images import in_srgb, on_white, save_options, to_image
from ._pictures.writing.ultra_hdr import ultra_hdr

__all__ = [
    "P3_PROFILE",
    "erase_description",
    "in_srgb",
    "on_white",
    "read_reduced",
    "resized_to",
    "save_options",
    "to_image",
    "ultra_hdr",
]
