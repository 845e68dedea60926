"""Refuses a start that would expose or remove what another configuration holds in the store.

The store notes how it was last served. A folder store also has a locked file for each configuration that is
running on it. The system drops a lock when its process ends, however it ends.
"""

import fcntl
import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from bmmv import BmmvError, OptionError
from bmmv_ingest.scan import Source
from bmmv_server.errors import StoreFullError
from bmmv_server.library import keys
from bmmv_server.library.library import DamagedError, Library
from bmmv_server.library.records import Model, as_text
from bmmv_server.settings import Settings, is_loopback
from bmmv_server.sources.folder.manifest import Manifest
from bmmv_server.store import FolderStore
from bmmv_server.store.folder import locked

_ANOTHER_STORE = "choose another store with --store"


class Claim(Model):
    """What of a server's settings decides which pictures the store holds, and who gets at them."""

    private: bool
    folder: str | None
    folder_identity: str | None
    exclude: tuple[str, ...]
    metadata: bool
    audience: tuple[str, ...]
    """What opens the server to others than this user. Only a store that nobody named has it."""
    token_digest: str | None

    @classmethod
    def of(cls, settings: Settings, source: Source | None) -> Self:
        signs = {
            "--gallery": settings.publishes_gallery,
            "--host": not is_loopback(settings.host),
            "BMMV_TOKEN": settings.token,
        }
        token = None if settings.store else settings.token
        return cls(
            private=bool(settings.signing_keys),
            folder=as_text(str(source.root)) if source else None,
            folder_identity=_identity_of(source.root) if source else None,
            exclude=tuple(sorted(set(map(as_text, settings.exclude)))),
            metadata=settings.metadata,
            audience=() if settings.store else tuple(sign for sign, is_given in signs.items() if is_given),
            token_digest=token and hashlib.sha256(os.fsencode(token)).hexdigest()[:8],
        )

    def conflict_with(self, other: Self, *, by_default: bool) -> str | None:
        """A setting in which two servers must agree to run side by side."""
        both_have_folders = self.folder and other.folder
        differences = {
            "BMMV_SIGNING_KEYS": self.private != other.private,
            "its folder": both_have_folders and self.folder != other.folder,
            "--exclude": both_have_folders and self.exclude != other.exclude,
            "--no-metadata": both_have_folders and self.metadata != other.metadata,
            "--gallery, --host or BMMV_TOKEN": by_default
            and (self.audience, self.token_digest) != (other.audience, other.token_digest),
        }
        return next((setting for setting, differs in differences.items() if differs), None)


def claim_store(settings: Settings, library: Library, source: Source | None, held: ExitStack) -> None:
    """The claim lasts until `held` is closed."""
    claim, store = Claim.of(settings, source), library.store
    with ExitStack() as starting:
        if store.folder:
            starting.enter_context(locked(store.folder / keys.FORMAT))
            for other in _running_on(store.folder):
                if setting := claim.conflict_with(other, by_default=not settings.store):
                    raise OptionError(
                        f"{store.location} is in use by a server that differs in {setting}; "
                        f"stop that one, or {_ANOTHER_STORE}"
                    )
        last = _last_claim(library)
        others = _other_folders(library, source)
        if not settings.reconfigure and (harm := _harm_of(claim, last, library, source, others)):
            raise OptionError(
                f"{store.location} {harm}; {_ANOTHER_STORE}, or start once with --reconfigure if you mean it"
            )
        # A full disk must not keep a server from starting, since deleting is how it gets space again.
        with suppress(StoreFullError):
            if source and others:
                _adopt(library, source.root, others)
            if claim != last:
                library.save(keys.SERVED, claim)
            if store.folder:
                _announce(FolderStore(store.folder), claim, held)


def follow_renamed_folder(settings: Settings) -> None:
    """A default store is named after its folder's path, so it moves when the folder has."""
    wanted = Path(settings.store_location)
    if settings.store or not settings.folder or wanted.exists():
        return
    root = settings.folder.resolve()
    for found in sorted(wanted.parent.glob(f"*/{keys.FORMAT}")):
        with suppress(OSError, BmmvError), locked(found):
            if _has_moved_to(Library(FolderStore(found.parent)), root):
                if any(_running_on(found.parent)):
                    break
                found.parent.rename(wanted)
                return
    else:
        return
    raise OptionError(f"{root} is still served under its earlier name; stop that server first")


def _harm_of(
    claim: Claim, last: Claim | None, library: Library, source: Source | None, others: dict[str, Manifest]
) -> str | None:
    if last and last.private and not claim.private:
        return "holds private pictures, which anyone could read now that BMMV_SIGNING_KEYS is not set"
    wider = sorted(set(claim.audience) - set(last.audience)) if last and not (source or claim.private) else []
    if wider and library.store.keys(keys.ORIGINALS, "", 1):
        return f"holds the uploads of a server that ran without {wider[0]}, and this one would serve them"
    if source and not all(manifest.describes(source.root) for manifest in others.values() if manifest.files):
        return "holds the pictures of another folder, which this server would remove"
    return None


def _last_claim(library: Library) -> Claim | None:
    with suppress(DamagedError):
        return library.load(Claim, keys.SERVED)
    return None


def _manifests(library: Library) -> dict[str, Manifest]:
    return {key: Manifest.load(library.store, key) for key in library.all_keys(keys.FOLDERS)}


def _other_folders(library: Library, source: Source | None) -> dict[str, Manifest]:
    """What the store knows of other folders, if it knows nothing of this one."""
    return {} if source is None or library.store.stat(Manifest.key_for(source.root)) else _manifests(library)


def _adopt(library: Library, root: Path, others: dict[str, Manifest]) -> None:
    """Makes the pictures follow the files of this folder. Those that it lacks go at the first scan."""
    merged = Manifest(metadata=all(manifest.metadata for manifest in others.values()))
    for manifest in others.values():
        merged.files |= manifest.files
        merged.left |= manifest.left | {key for _, key in manifest.files.values()}
    merged.save(library.store, Manifest.key_for(root))
    for key in others:
        library.store.delete(key)


def _has_moved_to(library: Library, root: Path) -> bool:
    """Whether the store's folder is now at `root` and no longer where it was. A copy gets its own store."""
    manifests = [manifest for manifest in _manifests(library).values() if manifest.files]
    last = _last_claim(library)
    if not manifests:
        return last is not None and last.folder_identity == _identity_of(root)
    if len(manifests) > 1 or not (manifest := manifests[0]).describes(root):
        return False
    if last and last.folder:
        return not manifest.describes(Path(last.folder))
    # The first releases noted the folder only in its pictures' records.
    entries = filter(None, (library.entry_if_whole(manifest.files[path][1]) for path in manifest.sample))
    return not any(entry.origin.path and entry.origin.path.exists() for entry in entries)


def _identity_of(folder: Path) -> str:
    """Renaming keeps it. A new folder may get a removed one's inode, but not its time."""
    stat = folder.stat()
    return f"{stat.st_ino}:{stat.st_mtime_ns}"


def _running_on(folder: Path) -> Iterator[Claim]:
    """Also clears the files of the servers that have ended."""
    for file in sorted((folder / keys.SERVERS).glob("*.json")):
        with suppress(OSError, ValueError), file.open("rb") as opened:
            try:
                fcntl.flock(opened, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                yield Claim.model_validate_json(opened.read())
            else:
                file.unlink()


def _announce(store: FolderStore, claim: Claim, held: ExitStack) -> None:
    data = claim.model_dump_json().encode()
    key = f"{keys.SERVERS}{hashlib.sha256(data).hexdigest()[:24]}.json"
    store.create(key, data)
    file = held.enter_context(Path(store.location, key).open("rb"))  # noqa: SIM115
    with suppress(OSError):  # Not every disk has locks.
        fcntl.flock(file, fcntl.LOCK_SH)
