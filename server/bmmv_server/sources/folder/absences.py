"""Tells files that were removed from those of a disk that is not mounted."""

import logging
from pathlib import Path

from bmmv_ingest.scan import Scan, folders_above

from .manifest import Manifest

log = logging.getLogger(__name__)


class Absences:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._missing: set[str] = set()
        self._doubted: set[str] = set()

    def removed(self, manifest: Manifest, scan: Scan) -> set[str]:
        """The known files that are gone for sure. Notes in the manifest which folders hold the others."""
        occupied = {path[: path.rfind("/") + 1] for path in manifest.files.keys() & scan.files.keys()}
        occupied = {folder for deepest in occupied for folder in folders_above(deepest)}
        absent = manifest.files.keys() - scan.files.keys()
        vacated = {folder for path in absent for folder in folders_above(path)} - occupied
        doubted = {folder for folder in vacated if _looks_unmounted(folder, manifest, scan)}
        manifest.folders = {
            folder: scan.folders[folder] if folder in occupied else identity
            for folder, identity in (dict.fromkeys(occupied, "") | manifest.folders).items()
            if folder in occupied or folder in vacated
        }
        for folder in sorted(doubted - self._doubted):
            log.warning(
                "%s has none of its pictures, like an empty mount point. "
                "They are kept until it has a picture again.",
                self._root / folder,
            )
        unknown = (*doubted, *scan.unreadable)
        missing = {path for path in absent if not path.startswith(unknown)}
        # Some programs replace a file by removing it first, so it must be missing from two scans in a row.
        removed, self._missing, self._doubted = missing & self._missing, missing, doubted
        return removed


def _looks_unmounted(folder: str, manifest: Manifest, scan: Scan) -> bool:
    """For a folder that has lost every known file."""
    if folder not in scan.folders:
        return False
    is_another = scan.folders[folder] != manifest.folders.get(folder)
    return is_another or (not folder and len(manifest.files) > 1)
