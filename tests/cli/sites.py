"""What the tests of `bmmv site` share."""

from pathlib import Path
from urllib.parse import unquote, urljoin

from selectolax.lexbor import LexborHTMLParser

import bmmv
from tests.support.server import photo, picture_bytes

PHOTO = picture_bytes(photo(1, 300, 200))
OTHER = picture_bytes(photo(2, 240, 240))


def write(folder, files):
    for name, content in files.items():
        (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def contents(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns)
        for path in Path(folder).rglob("*")
        if path.is_file()
    }


def streams_of(page, prefix="/", folder="out"):
    """The size of each stream that the page names, found as a browser finds it."""
    tree = LexborHTMLParser(Path(folder, page).read_bytes().decode("latin-1"))
    base = urljoin(prefix + page, (tree.css_first("base") or tree.root).attributes.get("href") or "")
    nodes = tree.css("img[data-bmmv], source[data-bmmv]")
    urls = (node.attributes["data-bmmv"].split()[0] for node in nodes)
    headers = (bmmv.info(Path(folder, unquote(urljoin(base, url)).removeprefix(prefix))) for url in urls)
    return [(header.width, header.height) for header in headers]
