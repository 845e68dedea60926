"""Runs the manual's examples, page by page in one folder, against a real server."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import skimage.data

import bmmv
from tests.browser.helpers import until
from tests.support import chromium
from tests.support.node import BUNDLE
from tests.support.server import clean_environment, picture_bytes, serve

PROJECT = Path(__file__).parents[2]
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
RUNNERS = {
    "sh": ["bash", "-e", "-o", "pipefail", "-c"],
    "python": [sys.executable, "-c"],
    "js": ["node", "--input-type=module", "-e"],
}


def examples(page, languages):
    """Blocks marked `text` or `console` start servers or need other machines; other tests cover those."""
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in blocks if language in languages]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The photograph, and a function that points an example at the server that has it."""
    jpeg = picture_bytes(skimage.data.coffee()[80:272, 150:438], "JPEG", quality=92)
    with serve(tmp_path_factory.mktemp("store")) as server:
        picture = server.upload(jpeg, "photo.jpg")["id"]
        yield jpeg, lambda code: re.sub(r"\bID\b", picture, code.replace("http://127.0.0.1:8000", server.url))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[] if page.name == "README.md" else pytest.mark.slow)
        for page in PAGES
        if examples(page, RUNNERS)
    ],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, site, tmp_path):
    jpeg, localise = site
    (tmp_path / "photo.jpg").write_bytes(jpeg)
    (tmp_path / "photo.bmmv").write_bytes(bmmv.encode(jpeg))
    (package := tmp_path / "node_modules/bmmv").mkdir(parents=True)
    shutil.copy(BUNDLE, package / "index.js")
    (package / "package.json").write_text('{"type": "module", "main": "index.js"}')
    environment = clean_environment(
        {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}
    )
    for language, code in examples(page, RUNNERS):
        done = subprocess.run(
            [*RUNNERS[language], localise(code)],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        assert '"detail"' not in done.stdout, f"the server answered with an error:\n{code}\n{done.stdout}"


@pytest.mark.parametrize("page", ["README.md", "docs/embedding.md", "client_js/README.md"])
@pytest.mark.slow
def test_the_snippet_for_a_page_shows_its_picture_and_a_late_script_shifts_nothing(page, site, tmp_path):
    localise = site[1]
    (_, snippet), *_ = examples(PROJECT / page, ["html"])
    (tmp_path / "page.html").write_text(f"<!doctype html>{localise(snippet)}<p>Text below</p>")
    with chromium.launch() as browser:
        tab, held = browser.new_page(), []
        tab.route("**/bmmv.js", lambda route: held.append(route))
        tab.goto((tmp_path / "page.html").as_uri(), wait_until="domcontentloaded")
        before = tab.locator("p").bounding_box()
        until(tab, lambda: held)[0].continue_()
        tab.wait_for_function("document.querySelector('bmmv-image').complete", timeout=120_000)
        assert tab.evaluate("document.querySelector('bmmv-image').naturalWidth") == 288
        assert tab.locator("p").bounding_box() == before


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor
