"""Seeded pictures of every shape that the stream takes."""

from functools import cache

import numpy as np
import skimage.data


@cache
def _four_channels():
    return np.tile(np.dstack([skimage.data.astronaut(), skimage.data.camera()]), (2, 2, 1))


def sample(width, height, channels, depth=8, seed=0):
    random = np.random.default_rng(seed)
    x, y = random.integers(0, 300, 2)
    pixels = _four_channels()[y : y + height, x : x + width, :channels].copy()
    if depth == 16:
        pixels = pixels.astype(np.uint16) << 8 | random.integers(0, 256, pixels.shape, np.uint16)
    return pixels[..., 0] if channels == 1 else pixels


def random_sample(seed):
    """Sides from 1 to 600, most of them small."""
    random = np.random.default_rng(seed)
    width, height = (int(2 ** random.uniform(0, 9.2)) for _ in range(2))
    return sample(width, height, int(random.integers(1, 5)), int(random.choice([8, 8, 16])), seed)


def random_region(random, pixels):
    height, width = pixels.shape[:2]
    x, y = int(random.integers(width)), int(random.integers(height))
    return x, y, int(random.integers(1, width - x + 1)), int(random.integers(1, height - y + 1))


def block_means(pixels, scale):
    """Of the whole blocks only."""
    rows, columns = pixels.shape[0] // scale, pixels.shape[1] // scale
    blocks = pixels[: rows * scale, : columns * scale].reshape(rows, scale, columns, scale, *pixels.shape[2:])
    return blocks.mean(axis=(1, 3))


def crop(pixels, region, scale=1):
    x, y, width, height = region
    return pixels[y // scale : -(-(y + height) // scale), x // scale : -(-(x + width) // scale)]
