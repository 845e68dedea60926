import numpy as np
import pytest
import skimage.data

import bmmv


@pytest.fixture(scope="session")
def stream():
    """A browser fetches its share of this stream in four ranges."""
    return bmmv.encode(np.tile(skimage.data.astronaut(), (1, 2, 1))[:, :768], max_bytes=40_000)
