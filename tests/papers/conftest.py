import pytest
import skimage.data


@pytest.fixture(scope="session")
def colour():
    return skimage.data.astronaut()[40:140, 170:293]


@pytest.fixture(scope="session")
def gray():
    return skimage.data.camera()[80:208, 180:308]
