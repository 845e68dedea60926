import base64
import io
import time

import numpy as np
from PIL import Image

PATIENCE = 120

# Every event of every <bmmv-image>, from before the page's own scripts.
RECORD_EVENTS = """
window.events = [];
for (const type of ["progress", "load", "error"])
  document.addEventListener(type, ({ target, loaded, total, message }) => {
    if (target.localName == "bmmv-image") events.push({ type, id: target.id, loaded, total, message });
  }, true);
"""


def show(page, host, body, script="/bmmv.js"):
    host.files["/index.html"] = (
        f'<!doctype html><script type="module" src="{script}"></script><link rel="icon" href="data:,">{body}'
    ).encode()
    page.goto(host.url)


def until(page, condition):
    """Waits for something on the Python side while the page goes on running."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        page.wait_for_timeout(20)
    return value


def events(page, kind):
    return [event for event in page.evaluate("events") if event["type"] == kind]


def wait_for_loads(page, count=1):
    until(page, lambda: len(events(page, "load")) >= count or events(page, "error"))
    assert not events(page, "error")


def wait_for_error(page):
    return until(page, lambda: events(page, "error"))[0]["message"]


def wait_for_bytes(page, count):
    """Until a finished picture has been painted from exactly `count` bytes."""
    until(page, lambda: any(e["loaded"] == e["total"] == count for e in events(page, "progress")))


def from_data_url(url, mode="RGB"):
    return from_png(base64.b64decode(url.partition(",")[2]), mode)


def from_png(data, mode="RGB"):
    return np.asarray(Image.open(io.BytesIO(data)).convert(mode))


def painted(page, selector="bmmv-image", mode="RGB"):
    return from_data_url(page.locator(selector).last.evaluate("image => image.canvas.toDataURL()"), mode)


def resized(pixels, width, height):
    return np.asarray(Image.fromarray(pixels).resize((width, height), Image.Resampling.LANCZOS))


def largest_difference(a, b):
    assert a.shape == b.shape
    return np.abs(a.astype(int) - b).max()


def preview_of(stream, count=1024):
    return base64.b64encode(stream[:count]).decode()
