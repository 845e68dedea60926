"""The URLs that a run uses: those of a list of paths, their renditions and IIIF twins, and signatures."""

import re
from pathlib import Path
from urllib.parse import quote, unquote

from yarl import URL

from bmmv import OptionError

from .scenario import Scenario

_SPARE_SECONDS = 600
_STREAM = re.compile(r"(?P<root>.*?)/(?:from/(?P<path>.+)|images/(?P<id>[^/]+))\.bmmv")
_FORMAT = r"\.(?:jpg|webp|png|avif)"
_RENDITION = re.compile(rf"/(?:from/.+|images/[0-9a-f]{{32}}|iiif/[23]/.+/[^/]+/[^/]+/[^/]+/[^/]+){_FORMAT}$")
_WITH_QUERY = re.compile(rf"{_FORMAT}\?\w+=")
_CARD = "width=400&height=300&fit=cover"
_SIGNATURE = re.compile(r"((?:signature=|~)[0-9]+\.)[0-9a-f]{64}")


def root_of(url: URL) -> str:
    return re.sub(r"/(images(/[0-9a-f]{32}\.\w+)?|(from|iiif/[23])/.+\.\w+)$", "", url.raw_path.rstrip("/"))


def listing_of(url: URL) -> URL:
    return url.with_path(f"{root_of(url)}/images", encoded=True, keep_query=True)


def signed(url: URL, scenario: Scenario) -> URL:
    """With --sign, the URL with a signature that outlasts the run."""
    if not scenario.sign:
        return url
    from bmmv_server import sign

    return URL(sign(str(url), scenario.seconds + 3 * scenario.timeout + _SPARE_SECONDS), encoded=True)


def listed_urls(scenario: Scenario) -> list[URL]:
    """A line of --paths is a picture's path, or the URL, on the same host, of a stream or a rendition."""
    assert scenario.paths
    try:
        lines = Path(scenario.paths).read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise OptionError(f"{scenario.paths}: {getattr(error, 'strerror', 'it is not UTF-8')}") from None
    service, urls = URL(scenario.url), []
    for line in dict.fromkeys(filter(None, map(str.strip, lines))):
        url = _url_of(line, service)
        if not url.absolute or url.origin() != service.origin():
            raise OptionError(f"{scenario.paths}: {without_signatures(line)} is not on {service.origin()}")
        urls.append(signed(url, scenario))
    if not urls:
        raise OptionError(f"{scenario.paths} holds no path")
    return urls


def _url_of(line: str, service: URL) -> URL:
    path, query = line.rsplit("?", 1) if _WITH_QUERY.search(line) else (line, "")
    is_url = re.match(r"https?://", line) or (_RENDITION.search(path) and line.startswith("/"))
    if is_url or line.partition("?")[0].endswith(".bmmv"):
        return service.join(URL(line))
    path = quote(path.removeprefix("./").lstrip("/")) + ("" if query else ".bmmv")
    return service.with_path(f"{root_of(service)}/from/{path}", encoded=True).with_query(query)


def is_rendition(url: URL) -> bool:
    return re.search(f"{_FORMAT}$", url.path) is not None


def rendition_of(url: URL) -> URL:
    """A card's JPEG of the picture whose stream is at `url`."""
    path = url.raw_path.removesuffix(".bmmv") + ".jpg"
    return url.with_path(path, encoded=True, keep_query=True).update_query(_CARD)


def is_iiif(url: URL) -> bool:
    return url.path.endswith("/info.json") or url.query_string.endswith("/info.json")


def iiif_of(url: URL) -> URL:
    """The info.json of the picture whose stream is at `url`."""
    if is_iiif(url):
        return url
    match = _STREAM.fullmatch(url.raw_path)
    if match is None:
        raise OptionError(f"{url.with_query(None)} is no picture of a bmmv server; give an info.json's URL")
    name = quote(unquote(match["path"] or match["id"]), safe="")
    return url.with_path(f"{match['root']}/iiif/3/{name}/info.json", encoded=True, keep_query=True)


def without_signatures(text: str) -> str:
    """Reports get passed around."""
    return _SIGNATURE.sub(r"\1...", text)
