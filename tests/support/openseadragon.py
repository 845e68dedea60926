"""The files of a page that shows a stream in OpenSeadragon."""

from pathlib import Path

from bmmv_server.pages import script

CLIENT = Path(__file__).parents[2] / "client_js"
PAGE = b"""<!doctype html><link rel="icon" href="data:,"><body style="margin: 0">
<div id="viewer" style="width: 100vw; height: 100vh"></div><script src="openseadragon.js"></script>"""

OPEN = """async ([url, options]) => {
  const tileSources = url.endsWith(".bmmv")
    ? await (await import("./bmmv-openseadragon.js")).tileSource(url)
    : url;
  window.viewer = OpenSeadragon({ id: "viewer", showNavigationControl: false, tileSources, ...options });
  window.failures = [];
  viewer.addHandler("tile-load-failed", ({ message }) => failures.push(message));
  await new Promise((resolve) => viewer.addOnceHandler("open", resolve));
}"""
# To full size, with the picture's pixel (x, y) in the middle of the screen.
ZOOM = """([x, y, immediately]) => {
  const { viewport } = viewer;
  viewport.zoomTo(viewport.imageToViewportZoom(1), null, immediately);
  viewport.panTo(viewport.imageToViewportCoordinates(x, y), immediately);
}"""
# Two frames on, when the viewer has seen any new position, it is still and awaits no tile that it shows.
SHARP = """async () => {
  const frame = () => new Promise(requestAnimationFrame);
  const image = viewer.world.getItemAt(0);
  for (let still = 0; still < 3; await frame()) {
    still = image.getFullyLoaded() && !viewer.isAnimating() ? still + 1 : 0;
  }
}"""


def page_files() -> dict[str, bytes]:
    """By name."""
    source = script("bmmv-openseadragon.js")
    viewer = CLIENT / "node_modules/openseadragon/build/openseadragon/openseadragon.min.js"
    return {"index.html": PAGE, "openseadragon.js": viewer.read_bytes(), "bmmv-openseadragon.js": source}
