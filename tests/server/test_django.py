"""`ProgressiveImages` around a real Django project with two worker processes, in a browser."""

import io
import re
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pytest
import skimage.data
from PIL import Image

from tests.support.chromium import launch
from tests.support.nginx import free_port, run_nginx
from tests.support.server import clean_environment, picture_bytes, wait_until

SHOP = Path(__file__).with_name("django_shop")
MANUAL = Path(__file__).parents[2] / "docs/any-site.md"


@pytest.fixture
def shop(tmp_path):
    """Its URL, behind nginx as the manual sets that up."""
    options, port, front = {"cwd": tmp_path, "env": clean_environment()}, free_port(), free_port()
    subprocess.run([sys.executable, SHOP / "shop.py"], check=True, **options)
    command = ["uvicorn", "shop:application", f"--app-dir={SHOP}", f"--port={port}", "--workers=2"]
    directives = re.search(r"```nginx\n(.*?)```", MANUAL.read_text(), re.S)[1]
    directives = directives.replace("/var/www/shop", str(tmp_path / "static")).replace(":8000", f":{port}")
    with (
        subprocess.Popen([sys.executable, "-m", *command], **options) as process,
        run_nginx(f"server {{ listen 127.0.0.1:{front}; {directives} }}", front) as url,
    ):
        try:
            wait_until(lambda: httpx.get(f"{url}/login/", timeout=60).status_code == 200)
            yield url
        finally:
            process.terminate()


@pytest.mark.slow
def test_a_login_and_an_upload_work_and_then_public_pictures_stream(shop, tmp_path):
    pixels = skimage.data.coffee()
    with launch() as browser:
        page = browser.new_page()
        page.goto(shop)
        page.fill("[name=username]", "owner")
        page.fill("[name=password]", "secret")
        page.click("button")
        upload = {"name": "cup.png", "mimeType": "image/png", "buffer": picture_bytes(pixels)}
        page.set_input_files("[name=photo]", upload)
        text = "<p><img id=text src=media/cup.png width=200><img id=members src=/members/cup.png width=200>"
        page.fill("[name=description]", text)
        page.click("button")
        page.wait_for_selector("#photo")

        wait_until(lambda: page.reload() and page.locator("img[data-bmmv]").count())
        assert page.locator("img[data-bmmv]").evaluate_all("all => all.map(one => one.id)") == [
            "photo",
            "text",
        ]
        wait_until(lambda: page.evaluate("photo.bmmv?.complete && members.naturalWidth == 600"))
        shot = Image.open(io.BytesIO(page.locator("#photo").screenshot())).convert("RGB").resize((60, 40))
        assert np.abs(np.asarray(shot, int) - Image.fromarray(pixels).resize((60, 40))).mean() < 5
        page.click("#photo")
        page.wait_for_selector("dialog[open]")
    assert len(list(tmp_path.glob("store/streams/*/*"))) == 1
