"""The pages and scripts of an exported gallery."""

import json
from collections.abc import Callable, Iterator, Mapping

from bmmv_pages import SCRIPTS
from bmmv_server.library.albums import Albums, Position
from bmmv_server.library.records import Record, worth_sharp_placeholders

from ._assets import script, script_path
from ._links import Site, exported_view
from ._render import gallery, viewer


def static_site(
    site: Site,
    albums: Albums,
    records: Mapping[str, Record],
    placeholders: Callable[[Record], list[str] | None] = lambda record: None,
) -> Iterator[tuple[str, bytes]]:
    """The path and content of every file but those under images/. The top page comes after all others."""

    def sharp(keys: list[str]) -> dict[str, Record]:
        chosen = worth_sharp_placeholders([records[key] for key in keys])
        return {
            key: record.model_copy(update={"placeholders": placeholders(record)})
            if record.id in chosen
            else record
            for key in keys
            for record in [records[key]]
        }

    for name in (*SCRIPTS, "bmmv.js", "gallery.js"):
        yield script_path(name), script(name)
    found: dict[str, list[tuple[str, str, str]]] = {}
    for album in reversed(albums.by_path.values()):
        items = album.items
        for index, item in enumerate(items):
            position, record = Position.at(items, index), records[item.key]
            description = (record.attribution or {}).get("description", "")
            found.setdefault(site.page(album.path, position.page), []).append(
                (record.id, item.path, description)
            )
            html = viewer(site, sharp([item.key])[item.key], position, records)
            yield exported_view(item.path), html.encode()
        for number in range(albums.page(album.path).last, 0, -1):
            page = albums.page(album.path, number)
            html = gallery(site, page, sharp([item.key for item in page.shown]))
            yield site.page(album.path, number), html.encode()
    # A static host cannot search, so the browser does, in each page's ids, paths and descriptions.
    yield "search.json", json.dumps(dict(sorted(found.items())), separators=(",", ":")).encode()
