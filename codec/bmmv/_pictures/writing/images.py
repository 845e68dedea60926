"""From decoded samples to the Pillow images and the metadata that JPEG, WebP and AVIF take."""

from typing import Any

from PIL import Image

from ..._base.pixels import Pixels
from ..colour.tags import P3_PROFILE
from ..metadata.credit import EXIF_TAGS, Credit, xmp_packet
from ..picture import Picture
from ..reading import read_picture
from ..reading.colour import convert_profile


def to_image(pixels: Pixels) -> Image.Image:
    """Gray or RGB, with alpha if the samples have it. 16 bits are rounded to 8."""
    return Image.fromarray(read_picture(pixels, keep_depth=False, max_pixels=pixels.size).pixels)


def in_srgb(picture: Picture) -> Pixels:
    return convert_profile(picture.pixels.copy(), P3_PROFILE) if picture.gamut == "p3" else picture.pixels


def on_white(image: Image.Image) -> Image.Image:
    """Lays a transparent image on white, for formats that have no alpha. Any other comes back as it is."""
    if image.mode not in ("LA", "RGBA"):
        return image
    paper = Image.new(image.mode.removesuffix("A"), image.size, "white")
    paper.paste(image, mask=image.getchannel("A"))
    return paper


def save_options(profile: bytes | None, credit: Credit | None) -> dict[str, Any]:
    """The arguments of `Image.save` that embed them."""
    options: dict[str, Any] = {"icc_profile": profile} if profile else {}
    if credit:
        exif = Image.Exif()
        exif.update(
            {EXIF_TAGS[name]: text.encode() for name, text in credit.as_dict().items() if name in EXIF_TAGS}
        )
        options |= {"xmp": xmp_packet(credit), "exif": exif.tobytes() if exif else b""}
    return options
