"""Colours read back from Chromium on sRGB, P3 and HDR screens. A screenshot could not tell them apart."""

from dataclasses import replace

import numpy as np
import pytest

import bmmv
from bmmv_server.pages import script
from bmmv_tools.cli import main
from tests.browser.helpers import until
from tests.browser.host import run_host
from tests.fidelity.pictures import CREDIT, XMP, as_ultra_hdr, hdr_scene, light, tagged, vivid
from tests.reading.making import chunk
from tests.support.chromium import launch

pytestmark = pytest.mark.slow

SCREENS = {"srgb": "srgb", "p3": "display-p3-d65", "hdr": "hdr10"}
READ = """async ([find, x, y]) => {
  let source = eval(find);
  if (!source || (source.currentSrc ?? "").startsWith("data:") || !source.width) return;
  if (source.currentSrc) await (source = Object.assign(new Image(), { src: source.currentSrc })).decode();
  const options = { colorSpace: "display-p3", colorType: "float16" };
  const context = new OffscreenCanvas(60, 40).getContext("2d", options);
  context.globalHDRHeadroom = Infinity;
  context.drawImage(source, 0, 0, 60, 40);
  return [...context.getImageData(x * 60, y * 40, 1, 1, { pixelFormat: "rgba-float16" }).data].slice(0, 3);
}"""
P3_RED, SRGB_RED = (1, 0, 0), (0.917, 0.2, 0.139)
"""Both in Display P3."""
IMAGE, CANVAS = "element.shadowRoot.querySelector('img')", "element.canvas"
ENLARGED = "[...document.querySelectorAll('dialog .bmmv-stage :is(canvas, img)')].at(-1)"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    (plain := (root := tmp_path_factory.mktemp("site")) / "plain").mkdir()
    wide = tagged(vivid().repeat(2, 0).repeat(2, 1))
    (plain / "wide.png").write_bytes(
        wide[:33] + chunk(b"iTXt", b"XML:com.adobe.xmp\0\0\0\0\0" + XMP) + wide[33:]
    )
    (plain / "hdr.jpg").write_bytes(as_ultra_hdr(hdr_scene()))
    for name in ("wide.png", "hdr.jpg"):
        (plain / f"{name}.html").write_text(
            f"<!doctype html><a id=link href={name}><img id=one src={name}></a>"
        )
    assert not main(["site", str(plain), str(root / "made"), "--enlarge", "--workers", "1"])
    assert not main(["site", str(plain), str(root / "parts"), "--no-ranges"])
    (root / "parts").rename(root / "made/parts")
    files = {f"/{file.relative_to(root / 'made')}": file for file in (root / "made").rglob("*")}
    return {path: file.read_bytes() for path, file in files.items() if file.is_file()} | {
        "/bmmv.js": script("bmmv.js"),
        "/wide.bmmv": bmmv.encode(plain / "wide.png"),
        "/hdr.bmmv": bmmv.encode(plain / "hdr.jpg"),
    }


@pytest.fixture
def host(files):
    with run_host() as host:
        host.files |= files
        yield host


@pytest.fixture(scope="module")
def browser(request, files):
    """After `files`: Playwright keeps an event loop running, which `bmmv site` cannot share."""
    flags = f"--force-color-profile={SCREENS[request.param]}", "--enable-experimental-web-platform-features"
    with launch(*flags) as browser:
        yield browser


@pytest.fixture
def page(browser):
    with browser.new_page() as page:
        yield page


def on(screen):
    return pytest.mark.parametrize("browser", [screen], indirect=True)


def wait_to_see(page, find, expected, at=(0.15, 0.12)):
    until(page, lambda: page.evaluate(READ, [find, *at]) == pytest.approx(expected, abs=0.05))


def show_element(page, host, attributes):
    script = "<script type=module src=/bmmv.js></script>"
    host.files["/element.html"] = (
        f"<!doctype html>{script}<bmmv-image id=element {attributes}></bmmv-image>".encode()
    )
    page.goto(f"{host.url}/element.html")
    page.wait_for_function("element.complete")


def assert_red_everywhere(page, host, red):
    show_element(page, host, "src=wide.bmmv")
    for find in (CANVAS, IMAGE):
        wait_to_see(page, find, red)
    page.goto(f"{host.url}/wide.png.html")
    page.wait_for_function("one.bmmv?.complete")
    wait_to_see(page, "one", red)
    page.click("#one")
    page.wait_for_function(f"{ENLARGED}?.ariaBusy == 'false'")
    wait_to_see(page, ENLARGED, red)
    assert all(text in page.inner_text("dialog") for text in CREDIT.values())
    assert "/wide.png" not in host.paths


@on("hdr")
def test_a_wide_picture_is_wide_in_the_element_the_site_and_the_viewer(page, host):
    assert_red_everywhere(page, host, P3_RED)


@on("srgb")
def test_an_srgb_screen_gets_the_clipped_colours(page, host):
    assert_red_everywhere(page, host, SRGB_RED)


LAMP = [1.055 * 4 ** (1 / 2.4) - 0.055] * 3


@on("hdr")
def test_the_lamp_shines_in_the_site_and_the_viewer_from_a_map_that_comes_last(page, host):
    page.goto(f"{host.url}/hdr.jpg.html")
    wait_to_see(page, "one", LAMP)
    assert light(np.array(page.evaluate(READ, ["one", 0.8, 0.8]))).max() < 0.6
    header = bmmv.info(host.files[host.exchanges[0].path])
    *picture, last = host.exchanges
    assert last.start >= header.length and all(one.finished <= last.asked for one in picture)
    page.click("#one")
    wait_to_see(page, ENLARGED, LAMP)
    assert "/hdr.jpg" not in host.paths


@on("hdr")
@pytest.mark.parametrize("ranges", [True, False])
def test_the_elements_region_gets_its_part_of_the_map(page, host, ranges):
    host.ranges = ranges
    show_element(page, host, "src=hdr.bmmv region=49,33,96,64")
    wait_to_see(page, IMAGE, LAMP, (0.4, 0.35))
    assert max(page.evaluate(READ, [IMAGE, 0.6, 0.35])) < 1


@on("hdr")
@pytest.mark.parametrize(("damaged", "shines"), [(b"CRED", True), (b"GAIN", False)])
def test_a_damaged_section_loses_only_itself(page, host, damaged, shines):
    picture = bmmv.read_picture(as_ultra_hdr(hdr_scene()), keep_colours=True)
    data = bytearray(bmmv.encode(replace(picture, credit=bmmv.Credit(**CREDIT))))
    data[data.index(b"BMMS" + damaged) + (9 if shines else 600)] ^= 1
    host.files["/damaged.bmmv"] = bytes(data)
    show_element(page, host, "src=damaged.bmmv")
    page.wait_for_load_state("networkidle")
    assert host.sent("/damaged.bmmv") >= len(data)
    wait_to_see(page, IMAGE, LAMP if shines else picture.pixels[20, 40] / 255)


@on("hdr")
def test_a_site_ends_on_the_original_where_a_script_cannot_show_hdr(page, host):
    page.add_init_script("CSS.supports = (name) => name != 'dynamic-range-limit'")
    page.goto(f"{host.url}/hdr.jpg.html")
    page.wait_for_function("one.currentSrc.endsWith('/hdr.jpg') && one.complete")
    wait_to_see(page, "one", LAMP)


@on("hdr")
def test_a_host_that_ignores_ranges_sends_the_map_in_parts(page, host):
    host.ranges = False
    page.goto(f"{host.url}/parts/hdr.jpg.html")
    wait_to_see(page, "one", LAMP)
    assert all(".part" in one.path for one in host.exchanges)


@on("p3")
def test_a_p3_screen_shows_p3_and_fetches_no_gain_map(page, host):
    assert_red_everywhere(page, host, P3_RED)
    host.exchanges.clear()
    page.goto(f"{host.url}/hdr.jpg.html", wait_until="networkidle")
    assert page.evaluate("one.bmmv.complete") and not any(
        "/hdr." in path and ".js" in path for path in host.paths
    )
    assert all(one.start < bmmv.info(host.files[one.path]).length for one in host.exchanges)
