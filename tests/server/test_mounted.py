"""`create_app` inside another app, with the manual's own example."""

import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx
import psutil
import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

import bmmv
from bmmv_server import create_app
from tests.server.helpers import assert_problem, put
from tests.support import chromium
from tests.support.server import PATIENCE, clean_environment, photo, picture_bytes, wait_until

MANUAL = Path(__file__).parents[2] / "docs/existing-pictures.md"


@contextmanager
def example_app(folder, **variables):
    (code,) = re.findall(r"^```py\n(.*?)^```", MANUAL.read_text(), re.MULTILINE | re.DOTALL)
    (folder / "shop.py").write_text(code)
    for seed, name in enumerate(["shoes/red.jpg", "shoes/blue.jpg"]):
        put(folder / "media" / name, picture_bytes(photo(seed, 640, 480), "JPEG"))
    environment, log = clean_environment({"BMMV_STORE": str(folder / "store"), **variables}), folder / "log"
    with log.open("w") as file:
        command = [sys.executable, "-m", "uvicorn", "shop:app", "--port", "0"]
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=file, stderr=file)
    try:
        found = wait_until(lambda: re.search(r"http://\S+|Traceback", log.read_text()))[0]
        assert found != "Traceback", log.read_text()
        yield found
        children = psutil.Process(process.pid).children()
        process.terminate()
        process.wait(30)
        wait_until(lambda: not any(c.is_running() and c.status() != "zombie" for c in children), 30)
        assert children
        assert not re.search("Traceback|Warning|was destroyed", log.read_text()), log.read_text()
    finally:
        process.kill()
        process.wait()


@pytest.mark.parametrize("keys", [{}, {"BMMV_SIGNING_KEYS": "key"}], ids=["public", "private"])
@pytest.mark.slow
def test_the_manuals_page_shows_a_media_folder_and_the_app_stops_cleanly(tmp_path, keys):
    with example_app(tmp_path, **keys) as url, chromium.launch() as browser:
        page, answers = browser.new_page(), []
        page.on("response", answers.append)
        page.goto(url, timeout=PATIENCE * 1000)
        sharp = "[...document.images].filter(i => i.currentSrc.startsWith('blob:') && i.naturalWidth >= 300)"
        page.wait_for_function(f"{sharp}.length == 2", timeout=120_000)
        assert [a.url for a in answers if a.status >= 400 and "favicon" not in a.url] == []
        assert any(".bmmv" in answer.url for answer in answers)
        with httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE) as client:
            (fallback, _) = re.findall(r' src="([^"]+\.jpg[^"]*)"', client.get("/").text)
            assert client.get(fallback.replace("&amp;", "&")).headers["Content-Type"] == "image/jpeg"
            assert client.get("/pictures/from/shoes/red.jpg.bmmv").status_code == (401 if keys else 200)


@pytest.mark.slow
def test_every_url_stays_under_the_mount_and_the_app_starts_again_on_a_new_loop(tmp_path):
    app, token = FastAPI(), {"Authorization": "Bearer secret"}
    app.mount("/a/b", create_app(store=tmp_path, token="secret", workers=1))
    before = set(psutil.Process().children())
    for seed in range(2):
        with TestClient(app, headers=token) as client:
            prefer = {"Prefer": "respond-async"}
            job = client.post("/a/b/images", content=picture_bytes(photo(seed)), headers=prefer)
            record = wait_until(lambda job=job: client.get(job.headers["Location"]).json()["record"])
            assert bmmv.info(client.get(record["url"]).content).width == 96
            assert len(client.get("/a/b/images/").json()["items"]) == seed + 1
            assert "/a/b/openapi.json" in client.get("/a/b/docs").text
            information = client.get(f"/a/b/iiif/3/{record['id']}").json()
            assert information["id"] == f"http://testserver/a/b/iiif/3/{record['id']}"
            assert_problem(client.get("/a/b/nothing"), 404)
        assert set(psutil.Process().children()) == before


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"foldr": "a"}, "foldr"), ({"folder": "nowhere"}, "no such folder"), ({"origin": "ftp://a"}, "origin")],
)
def test_a_wrong_setting_is_refused_at_once(tmp_path, settings, words):
    with pytest.raises(bmmv.OptionError, match=words):
        create_app(store=tmp_path, **settings)
