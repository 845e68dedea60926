"""What a page makes a browser fetch from the page's own host."""

from typing import NamedTuple

from selectolax.lexbor import LexborHTMLParser
from yarl import URL


class Markup(NamedTuple):
    scripts: list[URL]
    streams: list[URL]


def read_markup(page: URL, html: bytes) -> Markup:
    tree = LexborHTMLParser(html)

    def addresses(selector: str, attribute: str) -> list[URL]:
        values = ((node.attributes[attribute] or "").split() for node in tree.css(f"{selector}[{attribute}]"))
        urls = (page.join(URL(words[0])) for words in values if words)
        return [url for url in urls if url.absolute and url.origin() == page.origin()]

    scripts = addresses("link[rel=modulepreload]", "href") + addresses("script", "src")
    return Markup(list(dict.fromkeys(scripts)), list(dict.fromkeys(addresses("img", "data-bmmv"))))
