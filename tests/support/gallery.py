"""An exported gallery of pictures that are encoded already."""

from bmmv_server import pages
from bmmv_server.library.albums import Albums, Item


def exported_files(records):
    """By path, all but the pictures' own files."""
    albums = Albums(Item.of(record.id, record.name, "", "name") for record in records)
    return dict(pages.static_site(pages.Site(exported=True), albums, {one.id: one for one in records}))
