import asyncio

import numpy as np
import pytest
import skimage.data

import bmmv
from bmmv._remote import remote_file


@pytest.fixture(scope="session")
def stream():
    return bmmv.encode(skimage.data.astronaut()[:200, 100:400], bpp=2)


@pytest.fixture(scope="session")
def large():
    """Large enough to have an index."""
    return bmmv.encode(np.tile(skimage.data.camera(), (5, 6)), bpp=0.5)


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(remote_file, "FIRST_PAUSE_SECONDS", 0.001)


@pytest.fixture(params=["blocking", "async"])
def fetch(request):
    if request.param == "blocking":
        return bmmv.fetch
    return lambda url, **options: asyncio.run(bmmv.fetch_async(url, **options))
