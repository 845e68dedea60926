"""Where the state lives: named blobs in a folder or a bucket. `library` says what the names mean."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from bmmv import OptionError

from .folder import FolderStore
from .interface import Stat, Store

__all__ = ["FolderStore", "Stat", "Store", "import_cluster", "open_store"]


def import_cluster(module: str, wanted_for: str) -> ModuleType:
    """Loads a part that needs the optional libraries."""
    try:
        return import_module(f"bmmv_server.cluster.{module}")
    except ModuleNotFoundError as error:
        raise OptionError(
            f"{wanted_for} needs the package's 'cluster' extra ({error.name} is not installed); "
            "run pip install '.[cluster]' in the project's folder"
        ) from error


def open_store(location: str) -> Store:
    if location.startswith("s3://"):
        bucket: Store = import_cluster("s3", "an s3:// store").S3Store(location)
        return bucket
    if "://" in location:
        raise OptionError(f"the store must be a folder or s3://BUCKET/PREFIX, not {location}")
    return FolderStore(Path(location).expanduser())
