"""From decoded samples to the 8-bit Pillow images that JPEG, WebP and AVIF take."""

from PIL import Image

from ._picture import Pixels
from ._reading import read_picture

__all__ = ["on_white", "to_image"]


def to_image(pixels: Pixels) -> Image.Image:
    """Gray or RGB, with alpha if the samples have it. 16 bits are rounded to 8."""
    return Image.fromarray(read_picture(pixels, keep_depth=False, max_pixels=pixels.size).pixels)


def on_white(image: Image.Image) -> Image.Image:
    """Lays a transparent image on white, for formats that have no alpha. Any other comes back as it is."""
    if image.mode not in ("LA", "RGBA"):
        return image
    paper = Image.new(image.mode.removesuffix("A"), image.size, "white")
    paper.paste(image, mask=image.getchannel("A"))
    return paper
