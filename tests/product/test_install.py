"""The package as a stranger gets it: ./test -m install"""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import bmmv
from bmmv.compare import psnr
from tests.support.server import photo, serve

pytestmark = [pytest.mark.install, pytest.mark.slow, pytest.mark.timeout(900)]

PROJECT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def build_wheel(folder, source):
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, source], check=True)
    (wheel,) = folder.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    for ending in ("bmmv/py.typed", "bmmv_server/py.typed", "licenses/LICENSE", "compare/report.html"):
        assert any(name.endswith(ending) for name in names), ending
    assert not [name for name in names if "__pycache__" in name]
    return wheel


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("dist"), PROJECT)


def test_installing_from_git_gives_the_same_files(tmp_path, wheel):
    from_git = build_wheel(tmp_path, f"git+{PROJECT.as_uri()}")
    assert {*zipfile.ZipFile(from_git).namelist()} == {*zipfile.ZipFile(wheel).namelist()}


def bound_by_permissions(command):
    """Root could write to a read-only folder, unless it gives up that right."""
    return (
        [shutil.which("setpriv"), "--bounding-set=-dac_override", *command] if os.geteuid() == 0 else command
    )


def test_a_read_only_install_with_no_node_does_the_main_job(tmp_path, monkeypatch, wheel):
    environment, home, pictures = tmp_path / "environment", tmp_path / "home", tmp_path / "pictures"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    install = ["install", "--no-compile", "-c", PROJECT / "requirements.lock", wheel]
    subprocess.run([*PIP, "--python", environment / "bin/python", *install], check=True)
    home.mkdir()
    pictures.mkdir()
    bmmv.write_png(pixels := photo(1, 640, 480), pictures / "photo.png")
    monkeypatch.chdir(tmp_path)
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "XDG_DATA_HOME", "PYTHONPATH"):
        monkeypatch.delenv(name, raising=False)

    subprocess.run(["chmod", "-R", "a-w", environment], check=True)
    command = bound_by_permissions([str(environment / "bin/bmmv")])
    variables = {"PATH": environment / "bin", "HOME": home, "PYTHONPYCACHEPREFIX": tmp_path / "bytecode"}
    env = {name: str(path) for name, path in variables.items()}
    try:
        with serve(None, pictures, command=command, env=env) as server:
            (record,) = server.wait_for_pictures(1)
            assert psnr(pixels, bmmv.fetch(server.url + record["url"])) > 33
            for path in ("/", f"/view/{record['id']}", "/race"):
                page = server.client.get(path).raise_for_status().text
                assert f"images/{record['id']}.bmmv" in page
                scripts = re.findall(r'<script[^>]* src="([^"]+)"', page)
                assert scripts
                for script in scripts:
                    server.client.get(script).raise_for_status()
            assert "customElements" in server.client.get("/bmmv.js").text
    finally:
        subprocess.run(["chmod", "-R", "u+w", environment], check=True)
    assert not list(environment.rglob("*.nbc"))
    assert list(home.rglob("passes.advance*.nbc")), "the kernels are kept for the next start"


def test_run_serves_the_demo_photographs_with_their_credits(tmp_path):
    # The launcher is given `serve` as its first word, which ./run adds by itself.
    command = ["bash", "-c", 'exec "$0" "${@:2}"', str(PROJECT / "run")]
    with serve(tmp_path / "store", command=command) as server:
        assert all(record["credit"] for record in server.wait_for_pictures(4))


@pytest.mark.parametrize(("locked", "kept"), [("1.16.0", True), ("1.4.1", False)])
def test_run_takes_a_newer_version_only_where_the_locked_one_has_no_wheel(tmp_path, locked, kept):
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "requirements.lock").write_text(f"six=={locked}")
    script = '. "$0"; once run install_locked_or_newest six; .venv/bin/python -m pip freeze'
    command = ["bash", "-euc", script, PROJECT / "scripts/setup.sh"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.startswith("six==")
    assert (f"six=={locked}" in done.stdout) == kept
