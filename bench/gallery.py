"""How long the gallery takes with many pictures, against the plain listing, which does not slow down."""

import argparse
import hashlib
import json
import statistics
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import psutil

from bench.common import print_table
from bmmv_server.library import keys
from bmmv_server.library.entries import Entry, Place
from tests.support.server import Server, photo, serve

_PATHS = (
    "/images?limit=48",
    "/",
    "/?album=2001/7&page=3",
    "/?search=dsc_12",
    "/images?search=dsc_12&limit=48",
)


def fill(store: Path, count: int) -> None:
    """With copies of the store's one record. No page reads their streams."""
    (file,) = store.glob(f"{keys.RECORDS}*/*")
    model = Entry.model_validate_json(file.read_bytes())
    for number in range(count):
        key = hashlib.sha256(b"%d" % number).hexdigest()[:24]
        changes = {
            "id": key + model.record.id[24:],
            "name": f"{2000 + number % 25}/{number % 12}/DSC_{number}.jpg",
            "created": model.record.created - timedelta(seconds=10 * number),
        }
        origin = model.origin.model_copy(update={"key": key})
        record = model.record.model_copy(update=changes)
        entry = Entry(
            record=record, origin=origin, places=(Place(name=record.name, created=record.created),), taken=""
        )
        for blob, text in ((keys.record_key(key), entry.model_dump_json()), (entry.index, "")):
            (store / blob).parent.mkdir(parents=True, exist_ok=True)
            (store / blob).write_text(text)


def seconds_for(server: Server, path: str) -> float:
    began = time.monotonic()
    server.client.get(path).raise_for_status()
    return time.monotonic() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", type=int, default=100_000)
    with tempfile.TemporaryDirectory() as store:
        with serve(store) as server:
            server.upload(photo())
            fill(Path(store), parser.parse_args().pictures)
            began = time.monotonic()
            for file in Path(store).glob(f"{keys.RECORDS}*/*"):
                json.loads(file.read_bytes())
            floor = time.monotonic() - began
            first = seconds_for(server, _PATHS[-1])
            server.stop()
        with serve(store) as server:
            server.wait_until_idle()
            process = psutil.Process(server.process.pid)
            before = process.memory_info().rss
            later = seconds_for(server, _PATHS[-1])
            grown = (process.memory_info().rss - before) >> 20
            medians = [statistics.median(seconds_for(server, path) for _ in range(9)) for path in _PATHS]
    starts = [["The first ever", first, first / floor], ["After a restart", later, later / floor]]
    print_table("The first search", ["When", "Seconds", "Over parsing every record's JSON"], starts)
    rows = [[path, round(1000 * one), one / medians[0]] for path, one in zip(_PATHS, medians, strict=True)]
    print_table(f"Later requests, with {grown} MB more memory", ["Request", "ms", "Over the listing"], rows)


if __name__ == "__main__":
    main()
