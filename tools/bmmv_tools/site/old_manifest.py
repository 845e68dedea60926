"""Reads `.bmmv-site.json`, in which release 1.0 kept its state inside the output."""

from pathlib import Path
from urllib.parse import unquote

from pydantic import BaseModel, ValidationError

OLD_MANIFEST = ".bmmv-site.json"


class _Manifest(BaseModel):
    files: list[str] = []


def old_paths(folder: Path) -> list[str]:
    """The files that it wrote there. Its streams were resized for their pages, so none is reused."""
    try:
        manifest = _Manifest.model_validate_json((folder / OLD_MANIFEST).read_bytes())
    except (FileNotFoundError, ValidationError):
        return []
    return [OLD_MANIFEST, *(unquote(path, errors="surrogateescape") for path in manifest.files)]
