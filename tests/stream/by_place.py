"""Streams that are laid out as a large picture's, from small pictures."""

from unittest.mock import patch

import bmmv


def encode_by_place(pixels, **options):
    """Scale 8 of a megapixel or two is the overview, and each page covers 512 pixels square at its scale."""
    with (
        patch("bmmv._stream.encoding.encoder.LARGE_PIXELS", 0),
        patch("bmmv._stream.encoding.muxer.LARGE_PIXELS", 0),
        patch("bmmv._stream.encoding.muxer.INDEXED_PIXELS", 0),
        patch("bmmv._stream.encoding.spatial._OVERVIEW_PIXELS", 50_000),
        patch("bmmv._stream.encoding.spatial._PAGE_BITS", 2),
    ):
        return bmmv.encode(pixels, **options)
