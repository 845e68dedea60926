"""One small site from each generator: a home page with no pictures, which links to a story with some."""

import os
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from PIL import Image

_NPM_PACKAGES = ("@11ty/eleventy@3", "astro@5")
_PYPI_PACKAGES = ("mkdocs-material==9.*",)
_JPEG_QUALITY = 85
_COLUMN = 768
_PARAGRAPH = "We walked on along the coast, and stopped wherever the light was good. " * 6
_HEAD = (
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>A trip</title>'
    f"<style>body {{ max-width: {_COLUMN}px; margin: auto }} img {{ max-width: 100%; height: auto }}</style>"
)

Generator = Callable[[Path, Sequence[Image.Image], str], Path]
"""Takes the scratch folder, the photographs and the site's URL, and gives the built site."""


def install(scratch: Path) -> None:
    if not (scratch / "node_modules/.bin/astro").exists():
        _run(scratch, "npm", "install", "--no-audit", "--no-fund", "--prefix", scratch, *_NPM_PACKAGES)
    if not (scratch / "venv/bin/mkdocs").exists():
        _run(scratch, sys.executable, "-m", "venv", "venv")
        _run(scratch, scratch / "venv/bin/pip", "install", *_PYPI_PACKAGES)


def eleventy(scratch: Path, photos: Sequence[Image.Image], url: str) -> Path:
    """Markdown with the photographs as they are, and ordinary links."""
    project, front = scratch / "eleventy", "---\nlayout: page.njk\n---\n"
    names = _save(photos, project / "img")
    files = {
        "eleventy.config.mjs": 'export default (config) => { config.addPassthroughCopy("img"); };',
        "_includes/page.njk": "<!doctype html>" + _html("", "{{ content | safe }}"),
        "index.md": f"{front}[The story](/story/)",
        "story.md": front + _markdown([f"/img/{name}" for name in names]),
    }
    _write(project, files)
    _run(project, scratch / "node_modules/.bin/eleventy")
    return project / "_site"


def astro(scratch: Path, photos: Sequence[Image.Image], url: str) -> Path:
    """Responsive WebP from <Image>, and the ClientRouter."""
    project = scratch / "astro"
    names = _save(photos, project / "src/img")

    def page(imports: str, body: str) -> str:
        router = 'import { ClientRouter } from "astro:transitions";'
        return f"---\n{router}\n{imports}\n---\n" + _html("<ClientRouter />", body)

    imports = "".join(f'import photo{n} from "../img/{name}";\n' for n, name in enumerate(names))
    story = "".join(
        f'<p>{_PARAGRAPH}</p><Image src={{photo{n}}} alt="{n}" width={{{_COLUMN}}} layout="constrained" />'
        for n in range(len(names))
    )
    files = {
        "package.json": '{"type": "module"}',
        "src/pages/index.astro": page("", '<a href="/story/">The story</a>'),
        "src/pages/story.astro": page(f'{imports}import {{ Image }} from "astro:assets";', story),
    }
    _write(project, files)
    _run(project, scratch / "node_modules/.bin/astro", "build")
    return project / "dist"


def mkdocs_material(scratch: Path, photos: Sequence[Image.Image], url: str) -> Path:
    """Markdown with the photographs as they are, and navigation.instant."""
    project = scratch / "material"
    names = _save(photos, project / "docs/img")
    theme = "{name: material, font: false, features: [navigation.instant]}"
    files = {
        "mkdocs.yml": f"site_name: A trip\nsite_url: {url}/\ntheme: {theme}\nplugins: []\n",
        "docs/index.md": "[The story](story.md)",
        "docs/story.md": _markdown([f"img/{name}" for name in names]),
    }
    _write(project, files)
    _run(project, scratch / "venv/bin/mkdocs", "build")
    return project / "site"


GENERATORS: dict[str, Generator] = {"Eleventy": eleventy, "Astro": astro, "MkDocs Material": mkdocs_material}


def _html(head: str, body: str) -> str:
    return f"<html><head>{_HEAD}{head}</head><body>{body}</body></html>"


def _markdown(urls: Sequence[str]) -> str:
    return "".join(f"{_PARAGRAPH}\n\n![{number}]({url})\n\n" for number, url in enumerate(urls))


def _save(photos: Sequence[Image.Image], folder: Path) -> list[str]:
    folder.mkdir(parents=True, exist_ok=True)
    names = [f"photo{number}.jpg" for number in range(len(photos))]
    for photo, name in zip(photos, names, strict=True):
        photo.save(folder / name, quality=_JPEG_QUALITY)
    return names


def _write(project: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text)


def _run(folder: Path, *command: str | Path) -> None:
    environment = os.environ | {"ASTRO_TELEMETRY_DISABLED": "1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
