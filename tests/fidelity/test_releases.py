"""The released decoders show a stream with wide gamut and sections as this one does in sRGB."""

import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bmmv
from tests.browser.host import run_host
from tests.fidelity.pictures import CREDIT, as_pq, hdr_scene, tagged, vivid
from tests.stream.by_place import encode_by_place
from tests.support.chromium import launch
from tests.support.node import as_rgba

RELEASES = ("45286c2acc4d974829c84466b919427f66a9e91e", "12e644d6b61ec4a60ca93c26a8435922bcf0e002")
DECODE = """
import pickle, sys, bmmv
assert bmmv.__file__.startswith(sys.argv[1]), bmmv.__file__
urls, streams = pickle.load(sys.stdin.buffer)
pickle.dump([*map(bmmv.fetch, urls), *map(bmmv.decode, streams)], sys.stdout.buffer)
"""
SHOW = """async (url) => {
  const { decode } = await import("/bmmv.js");
  const element = document.body.appendChild(document.createElement("bmmv-image"));
  await new Promise((resolve, reject) => {
    element.addEventListener("load", resolve);
    element.addEventListener("error", reject);
    element.setAttribute("src", url);
  });
  element.remove();
  return [...decode(new Uint8Array(await (await fetch(url)).arrayBuffer())).data].join();
}"""

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("release", RELEASES, ids=lambda name: name[:7])]


def git(*arguments):
    done = subprocess.run(["git", *arguments], cwd=Path(__file__).parents[2], capture_output=True)
    if done.returncode:
        pytest.skip("this copy lacks the releases' commits")
    return done.stdout


@pytest.fixture(scope="module")
def streams():
    picture = bmmv.read_picture(as_pq(hdr_scene()[::2, ::2]), keep_colours=True, keep_depth=False)
    picture = replace(picture, pixels=vivid(), credit=bmmv.Credit(**CREDIT))
    return {
        "/lossy.bmmv": bmmv.encode(picture),
        "/lossless.bmmv": bmmv.encode(picture, lossless=True),
        "/by-place.bmmv": encode_by_place(np.resize(vivid(), (400, 700, 3))),
        "/rec-2020.bmmv": bmmv.encode(tagged(np.dstack([vivid(), vivid()[..., 0]]), 9), lossless=True),
    }


@pytest.fixture
def host(streams):
    with run_host() as host:
        host.files |= streams
        yield host


def test_in_python(release, streams, host, pytestconfig):
    folder = pytestconfig.cache.mkdir(release)  # It keeps the release's compiled kernels too.
    subprocess.run(["tar", "x"], input=git("archive", release, "codec"), cwd=folder, check=True)
    files = [*streams.values(), *(data[:900] for data in streams.values())]
    done = subprocess.run(
        [sys.executable, "-c", DECODE, folder],
        input=pickle.dumps(([host.url + path for path in streams], files)),
        cwd=folder / "codec",
        stdout=subprocess.PIPE,
        check=True,
    )
    for pixels, data in zip(pickle.loads(done.stdout), [*streams.values(), *files], strict=True):
        np.testing.assert_array_equal(pixels, bmmv.decode(data))


def test_in_a_browser(release, streams, host):
    host.files["/bmmv.js"] = git("show", f"{release}:server/bmmv_server/static/bmmv.js")
    host.files["/page.html"] = b"<!doctype html><body>"
    with launch() as browser:
        page = browser.new_page()
        page.goto(f"{host.url}/page.html")
        for path, data in streams.items():
            assert page.evaluate(SHOW, path) == ",".join(map(str, as_rgba(bmmv.decode(data)).ravel()))
