"""Pages of 100 records, following `next` through the whole listing (records added at 100 a second)"""

import hashlib
import statistics
import time
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path

from bmmv_server.library import keys
from bmmv_server.library.entries import Entry, Place, Provenance
from bmmv_server.library.records import KEY_DIGITS, Record
from tests.support.server import serve

from .stock import Stock

HEAD = ("Pictures", "Pages", "Median, ms", "Slowest, ms")


def run(stock: Stock, seconds: int) -> Iterator[Sequence[object]]:
    for count in (1000, 100_000):
        store = stock.home / f"listing-{count}"
        _fill(store, stock.records[0], count)
        with serve(store) as server:
            server.wait_until_idle()
            times, seen, cursor = [], set(), ""
            while cursor is not None:
                start = time.perf_counter()
                response = server.client.get("/images", params={"cursor": cursor})
                times.append((time.perf_counter() - start) * 1000)
                page = response.json()
                seen |= {item["id"] for item in page["items"]}
                cursor = page["next"]
        if len(seen) != count:
            raise SystemExit(f"the listing gave {len(seen)} of {count} pictures")
        yield f"{count:,}", f"{len(times):,}", round(statistics.median(times)), round(max(times))


def _fill(store: Path, like: Record, count: int) -> None:
    """Only what the listing reads, and without waiting for the disk."""
    for number in range(count):
        digest = hashlib.sha256(b"%d" % number).hexdigest()
        created = like.created + timedelta(milliseconds=10 * number)
        record = like.model_copy(update={"id": digest[:32], "created": created})
        entry = Entry(
            record=record,
            origin=Provenance(key=digest[:KEY_DIGITS], sha256=digest),
            places=(Place(name=record.name, created=created),),
        )
        for key, text in ((keys.record_key(digest), entry.model_dump_json()), (entry.index, "")):
            (store / key).parent.mkdir(parents=True, exist_ok=True)
            (store / key).write_text(text)
