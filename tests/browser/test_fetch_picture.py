"""`fetchPicture`, in Node and in pages."""

import base64
import json
import subprocess

import numpy as np
import pytest

import bmmv
from bmmv.compare import psnr
from tests.browser.helpers import largest_difference, resized, show
from tests.browser.sites import COFFEE
from tests.support.node import BUNDLE

CALL = """async ([module, url, options]) => {
  const { fetchPicture } = await import(module);
  if (options.signal) options.signal = AbortSignal.timeout(options.signal);
  try {
    const { width, height, data } = await fetchPicture(url, options);
    return { width, height, data: btoa(Array.from(data, (byte) => String.fromCharCode(byte)).join("")) };
  } catch ({ name, message }) {
    return { name, message };
  }
}"""


def pixels_of(result):
    flat = np.frombuffer(base64.b64decode(result["data"]), np.uint8)
    return flat.reshape(result["height"], result["width"], 4)[..., :3]


def in_node(url, **options):
    script = f"console.log(JSON.stringify(await ({CALL})({json.dumps([BUNDLE.as_uri(), url, options])})))"
    command = ["node", "--input-type=module", "--eval", script]
    return json.loads(subprocess.run(command, capture_output=True, check=True, timeout=120).stdout)


@pytest.mark.parametrize(
    ("options", "part", "size"),
    [
        ({}, np.s_[:], (600, 400)),
        ({"size": [224, 224]}, np.s_[:], (224, 149)),
        ({"size": [224, 224], "fit": "cover"}, np.s_[:, 100:500], (224, 224)),
        ({"size": [900, 900]}, np.s_[:], (900, 600)),
        ({"size": [900, 900], "fit": "scale-down"}, np.s_[:], (600, 400)),
        ({"size": [100, 100], "region": [200, 100, 200, 100]}, np.s_[100:200, 200:400], (100, 50)),
    ],
)
def test_it_gives_exactly_the_size(host, options, part, size):
    pixels = pixels_of(in_node(f"{host.url}/a.bmmv", **options))
    assert pixels.shape[1::-1] == size
    assert psnr(resized(COFFEE[part], *size), pixels) > 29


def test_a_small_size_takes_only_its_bytes(any_page, host, stream):
    show(any_page, host, "")
    pixels = pixels_of(any_page.evaluate(CALL, ["/bmmv.js", "a.bmmv", {"size": [300, 300]}]))
    needed = host.exchanges[-1].end
    assert bmmv.info(stream).scales[2] <= needed <= 14_000
    assert host.sent("/a.bmmv") == needed
    assert largest_difference(pixels, bmmv.decode(stream[:needed], scale=2)) <= 1


def test_a_region_of_a_large_picture_takes_a_small_part_of_its_file(host, large_encoded):
    host.files["/c.bmmv"], region = large_encoded.data, (3000, 2000, 200, 100)
    pixels = pixels_of(in_node(f"{host.url}/c.bmmv", region=region))
    assert largest_difference(pixels, bmmv.decode(large_encoded.data, region=region)) <= 1
    assert host.sent("/c.bmmv") < len(large_encoded.data) / 3


def test_it_outlasts_failures_that_pass(host, stream):
    troubles = iter([502, "drop", "refuse"])
    host.trouble = lambda exchange: next(troubles, None)
    assert largest_difference(pixels_of(in_node(f"{host.url}/a.bmmv")), bmmv.decode(stream)) <= 1


@pytest.mark.parametrize(
    ("path", "options", "cause"),
    [
        ("/missing.bmmv", {}, "HTTP 404"),
        ("/bmmv.js", {}, "not a BMMV stream"),
        ("/a.bmmv", {"size": [0, 5]}, "size must be"),
        ("/a.bmmv", {"fit": "fill"}, "fit must be"),
        ("/a.bmmv", {"region": [500, 0, 200, 9]}, "region"),
        (":x", {}, "not a URL"),
    ],
)
def test_a_refusal_names_its_cause(host, path, options, cause):
    result = in_node(host.url + path, **options)
    assert result["name"] == "BmmvError" and cause in result["message"]


def test_a_signal_ends_it(host):
    host.outage = 503
    assert in_node(f"{host.url}/a.bmmv", signal=400)["name"] == "TimeoutError"
