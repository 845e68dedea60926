"""Lists the files of a folder of pictures."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

# Thumbnails, bins and snapshots that storage appliances and desktops keep among their users' files.
_SYSTEM_NAMES = frozenset(
    (
        *("@eadir", "@tmp", "@sharebin", "@sharesnap", "@synoresource", "#recycle", "#snapshot"),  # Synology
        *("@recycle", "@recently-snapshot", "@__thumb", "@transcode"),  # QNAP
        *("$recycle.bin", "recycler", "system volume information", "thumbs.db", "ehthumbs.db", "desktop.ini"),
        *("iphoto library", "photo booth library", "ipod photo cache", "captureone", "thmbnl"),  # Photo apps
        *("__macosx", "network trash folder", "temporary items", "lost+found", "~snapshot", "trashbox"),
    )
)
# Photo apps' libraries hold previews, edits and deleted pictures. A camera's sidecars are thumbnails.
_SYSTEM_SUFFIXES = (
    *(".photoslibrary", ".photolibrary", ".aplibrary", ".apvault", ".migratedphotolibrary"),  # Apple
    *(".migratedaplibrary", ".imovielibrary", ".fcpbundle"),
    *(".lrdata", ".lrlibrary", ".lrcat-data", ".cocatalog", ".cocatalogdb"),  # Lightroom, Capture One
    *(".thm", ".lrv", ".lrprev", ".cop", ".cot"),
)


class Signature(NamedTuple):
    """Changes whenever a file does."""

    size: int
    modified_ns: int
    changed_ns: int

    @classmethod
    def of(cls, stat: os.stat_result) -> "Signature":
        return cls(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)


class Label(NamedTuple):
    name: str
    created: datetime
    credit: str | None = None


@dataclass(frozen=True)
class Source:
    root: Path
    labels: Mapping[str, Label] | None = None
    """If given, only these files are served."""
    exclude: Sequence[str] = ()
    """Shell patterns. One with a slash inside or in front matches a path from the root, any other a name."""

    def hides(self, path: str) -> bool:
        """Whether a file is ignored, or any folder above it."""
        return any(self.leaves_out(part.rstrip("/")) for part in (*folders_above(path)[1:], path))

    def leaves_out(self, path: str) -> bool:
        """Whether a file or folder is ignored. The folders above it are not looked at."""
        name = path.rpartition("/")[2]
        if name.startswith(".") or name.lower() in _SYSTEM_NAMES or name.lower().endswith(_SYSTEM_SUFFIXES):
            return True
        if self.labels is not None and path not in self.labels:
            return True
        # An accent can be one character or two, and keyboards and file systems differ in which they use.
        return any(
            fnmatchcase(
                normalize("NFC", path if "/" in pattern.rstrip("/") else name),
                normalize("NFC", pattern).removeprefix("./").strip("/"),
            )
            for pattern in self.exclude
        )


@dataclass
class Scan:
    """Paths are relative to the folder."""

    files: dict[str, Signature] = field(default_factory=dict)
    passed_over: dict[str, str] = field(default_factory=dict)
    """With the reason for each."""
    unreadable: list[str] = field(default_factory=list)
    """The start of every path about which nothing is known."""
    folders: dict[str, str] = field(default_factory=dict)
    """Each folder, as the start of its files' paths, with its device and inode. A mount changes those."""


def signature_at(source: Source, store: Path | None, path: str) -> Signature | None:
    """Of one file, or None if a scan would not list it."""
    file = source.root / path
    if source.hides(path):
        return None
    try:
        if file.resolve() != file or (store and file.is_relative_to(store)) or not file.is_file():
            return None
        return Signature.of(file.stat())
    except (OSError, RuntimeError):
        return None


class Contents(NamedTuple):
    files: list[str]
    folders: list[str]


def contents_of(source: Source, store: Path | None, folder: str) -> Contents:
    """The paths that a scan would list in one folder, and those of the subfolders that it would enter."""
    contents, listed = Contents([], []), listed_path(source, folder) if folder else ""
    if listed is None:
        return contents
    with suppress(OSError, RuntimeError):
        if (place := source.root / listed).resolve() != place or (store and place.is_relative_to(store)):
            return contents
        with os.scandir(place) as entries:
            for entry in entries:
                if source.leaves_out(path := f"{listed}/{entry.name}".removeprefix("/")):
                    continue
                if entry.is_file(follow_symlinks=False):
                    contents.files.append(path)
                elif entry.is_dir(follow_symlinks=False) and Path(entry.path) != store:
                    contents.folders.append(path)
    return contents


def listed_path(source: Source, path: str) -> str | None:
    """How a scan spells a path, which may differ in Unicode's form of accents. None if no scan lists it.

    Where letter case does not count, as on macOS, another spelling would get past the patterns that hide it.
    """
    listed = Path()
    for part in path.split("/"):
        try:
            names = os.listdir(source.root / listed)  # noqa: PTH208
        except OSError:
            return None
        wanted = normalize("NFC", part)
        name = (
            part if part in names else next((one for one in names if normalize("NFC", one) == wanted), None)
        )
        if name is None:
            return None
        listed /= name
    return None if source.hides(listed.as_posix()) else listed.as_posix()


def folders_above(path: str) -> list[str]:
    """From the root down, each as the start of its files' paths."""
    return ["", *(path[: at + 1] for at, letter in enumerate(path) if letter == "/")]


def scan(source: Source, store: Path | None) -> Scan:
    found, folders = Scan(), [""]
    while folders:
        folder = folders.pop()
        try:
            with os.scandir(source.root / folder) as listing:
                entries = list(listing)
            identity = (source.root / folder).stat()
            found.folders[folder] = f"{identity.st_dev}:{identity.st_ino}"
        except OSError as error:
            found.passed_over[folder or str(source.root)] = str(error.strerror)
            found.unreadable.append(folder)
            continue
        for entry in entries:
            path = folder + entry.name
            if source.leaves_out(path):
                continue
            try:
                if entry.is_symlink():
                    found.passed_over[path] = "symbolic links are not followed"
                elif entry.is_file():
                    found.files[path] = Signature.of(entry.stat())
                elif entry.is_dir() and Path(entry.path) != store:
                    folders.append(f"{path}/")
            except OSError as error:
                found.passed_over[path] = str(error.strerror)
                found.unreadable.append(path)
    return found
