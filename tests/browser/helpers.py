import base64
import io
import re
import time

import numpy as np
from PIL import Image

from tests.support.engines import Window

PATIENCE = 120

# Every event of every <bmmv-image>, from before the page's own scripts.
RECORD_EVENTS = """
window.events = [];
for (const type of ["progress", "load", "error"])
  document.addEventListener(type, ({ target, loaded, total, message }) => {
    if (target.localName == "bmmv-image") events.push({ type, id: target.id, loaded, total, message });
  }, true);
"""
_ENTRIES = """(type => {
  const observer = new PerformanceObserver(() => {});
  observer.observe({ type, buffered: true });
  return observer.takeRecords();
})"""


def show(page, host, body, script="/bmmv.js"):
    host.files["/record.js"] = RECORD_EVENTS.encode()
    recorder = '<script src="/record.js"></script>' * isinstance(page, Window)
    head = f'{recorder}<script type="module" src="{script}"></script><link rel="icon" href="data:,">'
    host.files["/index.html"] = f"<!doctype html>{head}{body}".encode()
    page.goto(host.url)


def until(page, condition):
    """Waits for something on the Python side while the page goes on running."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        page.wait_for_timeout(20)
    return value


def let_the_page_react(page):
    """Until its observers have reported, and the timers that they set have run, however slow the machine."""
    page.evaluate("""async () => {
      for (let round = 0; round < 3; round++) {
        await new Promise(requestAnimationFrame);
        await new Promise((later) => setTimeout(later, 110));
      }
    }""")


def load_another(page, host):
    """Shows a new picture to its end. Whatever the page was going to ask for, it has asked for by then."""
    add = """src => document.body.appendChild(Object.assign(document.createElement("bmmv-image"), {
      src, width: 60, height: 40, style: "position: fixed; top: 0" })).decode()"""
    page.evaluate(add, f"/b.bmmv?{len(host.exchanges)}")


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


def wait_until_stored(page, url):
    stored = "url => caches.match(url).then((found) => found?.blob()).then((body) => body?.size)"
    until(page, lambda: page.evaluate(stored, url))


def visit_in_a_frame(page, url, complete):
    """A later visit. Under automation WebKit keeps Cache Storage only while a page of the origin is open."""
    script = """async url => {
      window.kept = await caches.open("bmmv");
      const frame = Object.assign(document.createElement("iframe"), { src: url, width: 1000, height: 680 });
      document.body.prepend(frame);
    }"""
    page.evaluate(script, url)
    until(page, lambda: page.evaluate(f"frames[0].document.{complete}"))


def wait_for_images(page):
    """Until every <img> that is shown has all that it needs of its stream."""
    complete = (
        "[...document.querySelectorAll('img[data-bmmv]:not([hidden])')].map((one) => !!one.bmmv?.complete)"
    )
    until(page, lambda: set(page.evaluate(complete)) == {True})


def from_data_url(url, mode="RGB"):
    return from_png(base64.b64decode(url.partition(",")[2]), mode)


def from_png(data, mode="RGB"):
    return np.asarray(Image.open(io.BytesIO(data)).convert(mode))


def painted(page, selector="bmmv-image", mode="RGB"):
    script = "selector => [...document.querySelectorAll(selector)].at(-1).canvas.toDataURL()"
    return from_data_url(page.evaluate(script, selector), mode)


def set_property(page, name, value, selector="bmmv-image"):
    script = "([selector, name, value]) => { document.querySelector(selector)[name] = value }"
    page.evaluate(script, [selector, name, value])


def box_of(page, selector):
    """Left, top, width and height, in the viewport."""
    script = """selector => {
      const { left, top, width, height } = document.querySelector(selector).getBoundingClientRect();
      return [left, top, width, height];
    }"""
    return page.evaluate(script, selector)


def on_screen(page, selector):
    left, top, width, height = map(round, box_of(page, selector))
    return from_png(page.screenshot())[top : top + height, left : left + width]


def layout_shift(page):
    return page.evaluate(f"{_ENTRIES}('layout-shift').reduce((sum, {{ value }}) => sum + value, 0)")


def largest_paints(page):
    """Their sizes and elements' ids."""
    return page.evaluate(f"{_ENTRIES}('largest-contentful-paint').map(({{ size, id }}) => [size, id])")


def printed_pictures(pdf):
    """The widths of the pictures in a PDF."""
    dictionaries = re.findall(rb"<<((?:(?!>>).)*/Subtype\s*/Image.*?)stream", pdf, re.DOTALL)
    return [int(re.search(rb"/Width (\d+)", one)[1]) for one in dictionaries if b"DeviceGray" not in one]


def resized(pixels, width, height):
    return np.asarray(Image.fromarray(pixels).resize((width, height), Image.Resampling.LANCZOS))


def largest_difference(a, b):
    assert a.shape == b.shape
    return np.abs(a.astype(int) - b).max()


def preview_of(stream, count=1024):
    return base64.b64encode(stream[:count]).decode()
