import numpy as np
import pytest
import skimage.data

import bmmv


@pytest.fixture(scope="session")
def stream():
    """Four times as wide as a thumbnail, which takes more than its first kilobyte."""
    return bmmv.encode(np.tile(skimage.data.astronaut(), (1, 2, 1))[:, :768], max_bytes=40_000)
