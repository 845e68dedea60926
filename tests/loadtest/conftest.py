import pytest

import bmmv
from tests.support.server import photo


@pytest.fixture(scope="session")
def stream():
    return bmmv.encode(photo(0, 800, 400), max_bytes=40_000)
