"""An exported gallery of pictures that are encoded already."""

from bmmv_server import pages
from bmmv_server.library.albums import Albums, Item
from bmmv_server.library.records import Record


def exported_files(records: list[Record]) -> dict[str, bytes]:
    """By path, all but the pictures' own files."""
    albums = Albums(Item.of(record.id, record.name, "", "name") for record in records)
    return dict(pages.static_site(pages.Site(exported=True), albums, {one.id: one for one in records}))
