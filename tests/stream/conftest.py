import numpy as np
import pytest
import skimage.data


@pytest.fixture(scope="session")
def photo():
    """A 512x512 colour photograph."""
    return skimage.data.astronaut()


@pytest.fixture(scope="session")
def large_photo(photo):
    """Over a megapixel, with odd sides: many lanes, and an index."""
    return np.pad(photo, [(0, 777), (0, 1101), (0, 0)], "symmetric")
