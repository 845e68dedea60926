from contextlib import ExitStack
from functools import cache

import numpy as np
import pytest
import skimage.data
from playwright.sync_api import expect

import bmmv
from bmmv_server import pages
from tests.browser.helpers import PATIENCE, RECORD_EVENTS
from tests.browser.host import run_host
from tests.support.chromium import launch
from tests.support.engines import open_window

VIEWPORT = {"width": 1000, "height": 700}

expect.set_options(timeout=PATIENCE * 1000)


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright keeps an event loop running, which other tests' asyncio.run refuses."""
    with launch() as browser:
        yield browser


@pytest.fixture
def new_page(browser):
    """Opens pages, each with a cold cache, and fails the test if a script in one throws."""
    contexts, thrown = [], []

    def open_page(**options):
        context = browser.new_context(**{"viewport": VIEWPORT, **options})
        contexts.append(context)
        context.set_default_timeout(PATIENCE * 1000)
        context.add_init_script(RECORD_EVENTS)
        page = context.new_page()
        page.on("pageerror", lambda error: thrown.append(error))
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not thrown


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture(scope="session")
def windows():
    """The one window of Firefox or of WebKit. Each test's host has a new port, so its caches are cold."""
    with ExitStack() as stack:
        yield cache(lambda engine: stack.enter_context(open_window(engine)))


@pytest.fixture(
    params=["chromium", *(pytest.param(name, marks=pytest.mark.slow) for name in ("firefox", "webkit"))]
)
def engine(request):
    return request.param


@pytest.fixture
def any_page(request, engine, windows):
    """A page in each engine, with only those of Playwright's methods that `Window` has."""
    if engine == "chromium":
        yield request.getfixturevalue("page")
    else:
        window = windows(engine)
        window.set_viewport_size(VIEWPORT)
        yield window
        window.goto("about:blank")


@pytest.fixture(scope="session")
def stream():
    """600 x 400."""
    return bmmv.encode(skimage.data.coffee())


@pytest.fixture(scope="session")
def other_stream():
    """451 x 300."""
    return bmmv.encode(skimage.data.chelsea())


@pytest.fixture(scope="session")
def large_picture():
    """4096 x 3072: large enough to have an index, and many screens at full zoom."""
    return np.tile(skimage.data.astronaut(), (6, 8, 1))


@pytest.fixture(scope="session")
def large_encoded(large_picture):
    return bmmv.encode_picture(bmmv.read_picture(large_picture), bpp=0.7)


@pytest.fixture
def host(stream, other_stream):
    with run_host() as host:
        script = pages.script("bmmv.js")
        host.files |= {"/bmmv.js": script, "/a.bmmv": stream, "/b.bmmv": other_stream}
        yield host


@pytest.fixture
def site(host, files):
    """The host with a converted site, which each module makes as its `files`."""
    host.files |= files
    return host


@pytest.fixture
def foreign(host):
    """The same files on another origin."""
    with run_host() as foreign:
        foreign.files |= host.files
        yield foreign
