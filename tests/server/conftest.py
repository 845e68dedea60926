import pytest

from tests.support.server import photo, serve


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared, so each test uploads pictures with seeds of its own."""
    with serve(tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture(scope="session")
def record(server):
    """A stream of several blocks."""
    return server.upload(photo(1, 640, 480), lossless=True)


@pytest.fixture(scope="session")
def stream(server, record):
    return server.client.get(record["url"]).content
