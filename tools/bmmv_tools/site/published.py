"""Reads a published site as a browser would, for `bmmv site --check`."""

import re
import time
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import httpx
from selectolax.lexbor import LexborHTMLParser

import bmmv
from bmmv_pages.rewriter import MAX_PAGE_BYTES, limit_exceeded_by, resolved

from .generated import SCRIPT

_SECONDS = 20
_PAGES_TRIED = 30
_RANGE_ANSWER_BYTES = 1 << 16
"""Of an answer that ignores its range, no more is read."""
_READABLE_ENCODINGS = ("", "gzip", "deflate")


@dataclass(frozen=True)
class Answer:
    url: str
    """After any redirects."""
    status: int = 0
    headers: httpx.Headers = field(default_factory=httpx.Headers)
    body: bytes = b""
    """Empty if it cannot be decompressed."""
    failure: str | None = None

    @property
    def name(self) -> str:
        return urlsplit(self.url).path.rpartition("/")[2]

    @property
    def media_type(self) -> str:
        return str(self.headers.get("content-type", "")).partition(";")[0].strip().lower()

    @property
    def encoding(self) -> str:
        return str(self.headers.get("content-encoding", "")).lower().removeprefix("identity")

    @property
    def cache_control(self) -> str:
        return str(self.headers.get("cache-control", "")).lower()

    @property
    def file_bytes(self) -> int | None:
        size = self.headers.get("content-range" if self.status == 206 else "content-length", "")
        found = re.search(r"(?:^|/)(\d{1,18})$", size)
        return int(found[1]) if found else None


class Host:
    def __init__(self) -> None:
        self._client = httpx.Client(
            follow_redirects=True, timeout=_SECONDS, headers={"Accept-Encoding": "gzip, deflate"}
        )

    def __enter__(self) -> "Host":
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def get(self, url: str, byte_range: str | None = None, page: str | None = None) -> Answer:
        """`page` is the URL of the page whose script would ask."""
        # Browsers ask for a range uncompressed, and hosts that compress everything else obey that.
        headers = {"Range": f"bytes={byte_range}", "Accept-Encoding": "identity"} if byte_range else {}
        headers |= {"Origin": origin_of(page)} if page else {}
        try:
            with self._client.stream("GET", url, headers=headers) as response:
                body = _start_of(response, _RANGE_ANSWER_BYTES if byte_range else MAX_PAGE_BYTES)
                return Answer(str(response.url), response.status_code, response.headers, body)
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            return Answer(url, failure=str(error) or type(error).__name__)


def _start_of(response: httpx.Response, most: int) -> bytes:
    body, deadline = bytearray(), time.monotonic() + _SECONDS
    if (
        response.headers.get("content-encoding", "").lower().removeprefix("identity")
        not in _READABLE_ENCODINGS
    ):
        return b""
    try:
        for part in response.iter_bytes():
            body += part
            if len(body) > most or time.monotonic() > deadline:
                break
    except httpx.DecodingError:
        return b""
    return bytes(body)


class PublishedPage:
    def __init__(self, answer: Answer) -> None:
        self.answer, self.url = answer, answer.url
        text = "" if limit_exceeded_by(answer.body) else answer.body.decode(errors="replace")
        tree = LexborHTMLParser(text)
        base = tree.css_first("base[href]")
        self._base = next(iter(_resolved(self.url, [base.attributes["href"]] if base else [])), self.url)
        fields = ((node.attributes["data-bmmv"] or "").split() for node in tree.css("[data-bmmv]"))
        self.streams = _resolved(self._base, [some[0] for some in fields if some])
        words = (word for word in re.split(r"""[\s"'`<>=(),]+""", text) if "bmmv/" in word)
        self.scripts = _resolved(self._base, [word for word in words if re.search(rf"{SCRIPT}$", word)])
        self.own_scripts = [
            node.attributes
            for node in tree.css("script")
            if re.search(rf"{SCRIPT}|data-bmmv|[.]bmmv", node.html or "")
            and "json" not in (node.attributes.get("type") or "")
        ]
        """The attributes of each <script> that the conversion added."""
        links = [node.attributes["href"] for node in tree.css("a[href]")]
        for node in tree.css("meta[http-equiv=refresh i]"):
            links[:0] = re.findall(r"url\s*=\s*['\"]?([^'\"]+)", node.attributes.get("content") or "", re.I)
        self.links = [link for link in _resolved(self._base, links) if _is_page_beside(link, self.url)]


def find_converted_page(host: Host, url: str) -> PublishedPage:
    """The page at `url`, or if that shows no stream, the nearest one on the same site that does."""
    if not re.match("https?://", url, re.I):
        raise bmmv.OptionError(f"{url}: give the site's full URL, such as https://example.org/")
    entry = host.get(url)
    if entry.status != 200:
        raise bmmv.BmmvError(f"{url}: {entry.failure or f'the host answers with status {entry.status}'}")
    queue = [entry.url]
    for tried, link in enumerate(queue):
        if tried == _PAGES_TRIED:
            break
        page = PublishedPage(host.get(link) if tried else entry)
        if page.streams:
            return page
        queue += [
            new for new in page.links[:_PAGES_TRIED] if new not in queue and _is_page_beside(new, entry.url)
        ]
    raise bmmv.BmmvError(
        f"{url}: neither this page nor those near it have a picture converted by 'bmmv site'; "
        "name a page that has, and publish any .gz or .br copy of it too"
    )


def origin_of(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}".lower()


def _resolved(base: str, urls: list[str | None]) -> list[str]:
    found = (resolved(base, url) for url in filter(None, urls))
    return list(dict.fromkeys(url.partition("#")[0] for url in found if url))


def _is_page_beside(link: str, page: str) -> bool:
    name = urlsplit(link).path.rpartition("/")[2].lower()
    return origin_of(link) == origin_of(page) and ("." not in name or name.endswith((".html", ".htm")))
