"""A visit that a browser has recorded in a HAR file, as the requests that are safe to send again."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pydantic import AwareDatetime, BaseModel, Field, ValidationError
from yarl import URL

from bmmv import OptionError

from .client import Request

# A list of what may be sent, since a site can keep a credential in a header of any name.
_HARMLESS_HEADERS = re.compile(
    r"(?i)(if-)?range|accept(-encoding|-language)?|if-none-match|if-modified-since|cache-control"
    r"|sec-fetch-(dest|mode|site)"
)
_CREDENTIAL_IN_QUERY = re.compile(
    r"(?i)(.*(token|secret|password|api[-_]?key|sess(ion)?[-_]?id)|session|auth|authorization|jwt)=.*"
)


class _Header(BaseModel):
    name: str
    value: str


class _Request(BaseModel):
    method: str
    url: str
    headers: list[_Header] = []


class _Response(BaseModel):
    status: int = 200


class _Entry(BaseModel):
    started: AwareDatetime = Field(alias="startedDateTime")
    time: float | None = Field(None, allow_inf_nan=False)
    request: _Request
    response: _Response = _Response()
    chromium_cache: str | bool | None = Field(None, alias="_fromCache")
    safari_source: str = Field("", alias="_fetchType")

    @property
    def reached_a_server(self) -> bool:
        is_cached = self.chromium_cache or "Cache" in self.safari_source
        return self.response.status >= 200 and not is_cached

    def header(self, name: str) -> str:
        return next((header.value for header in self.request.headers if header.name.lower() == name), "")


class _Log(BaseModel):
    entries: list[_Entry]


class _File(BaseModel):
    log: _Log


class Step(NamedTuple):
    second: float
    """When the request was made, counted from the first."""
    after: Sequence[int]
    """The steps that ended between the start of the last step and of this one."""
    request: Request
    status: int


class Recording(NamedTuple):
    page: URL
    steps: list[Step]
    left_out: Counter[str]
    """How many requests are not replayed, by the reason."""


def read_recording(path: str, url: str | None, other_hosts: Sequence[str]) -> Recording:
    """With `url`, the requests to the page's own host go to that URL's instead."""
    try:
        entries = _File.model_validate_json(Path(path).read_text(encoding="utf-8-sig")).log.entries
        on_the_web = [entry for entry in entries if re.match("https?://", entry.request.url)]
        return _recording(path, sorted(on_the_web, key=lambda entry: entry.started), url, other_hosts)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise OptionError(f"{path} is not a HAR file: {place}{': ' * bool(place)}{first['msg']}") from None
    except ValueError as error:
        raise OptionError(f"{path} is not a HAR file: {error}") from None


def _recording(path: str, entries: list[_Entry], url: str | None, other_hosts: Sequence[str]) -> Recording:
    if not entries:
        raise OptionError(f"{path} holds no request")
    page = _page_of(entries)
    home = URL(url).origin() if url else page.origin()
    kept: list[tuple[_Entry, URL]] = []
    left_out: Counter[str] = Counter()
    for entry in filter(lambda entry: entry.reached_a_server, entries):
        address = URL(entry.request.url, encoded=True)
        is_home = address.origin() == page.origin()
        if not is_home and {address.host, f"{address.host}:{address.port}"}.isdisjoint(other_hosts):
            left_out[f"to {address.host_port_subcomponent}, which --also-host does not name"] += 1
        elif entry.request.method not in ("GET", "HEAD"):
            left_out["with a method other than GET or HEAD"] += 1
        else:
            kept.append((entry, _moved(address, home if is_home else address.origin())))
    if not kept:
        raise OptionError(f"{path} holds no GET request that {page.origin()} answered")
    return Recording(_moved(page, home).with_query(None), _steps(kept), left_out)


def _page_of(entries: list[_Entry]) -> URL:
    """The first request is for the page, unless the recording began later, or the site redirected it."""
    first = entries[0]
    is_for_a_page = first.header("sec-fetch-dest") == "document" or "text/html" in first.header("accept")
    referrer = "" if is_for_a_page else first.header("referer")
    page = URL(referrer if re.match("https?://", referrer) else first.request.url, encoded=True)
    if 300 <= first.response.status < 400:
        site = (page.host or "").removeprefix("www.")
        for entry in entries:
            address = URL(entry.request.url, encoded=True)
            if entry.response.status == 200 and (address.host or "").removeprefix("www.") == site:
                return address
    return page


def _moved(address: URL, origin: URL) -> URL:
    """The address on `origin`, without a user name, a password or a token."""
    query = [part for part in address.raw_query_string.split("&") if not _CREDENTIAL_IN_QUERY.fullmatch(part)]
    return URL(f"{origin}{address.raw_path}?{'&'.join(query)}".removesuffix("?"), encoded=True)


def _steps(kept: list[tuple[_Entry, URL]]) -> list[Step]:
    starts = [(entry.started - kept[0][0].started).total_seconds() for entry, _ in kept]
    after: list[list[int]] = [[] for _ in range(len(kept) + 1)]
    steps = []
    for number, (entry, address) in enumerate(kept):
        ended = starts[number] + max(entry.time or 0, 0) / 1000
        after[bisect_right(starts, ended)].append(number)
        headers = {
            header.name.title(): header.value
            for header in entry.request.headers
            if _HARMLESS_HEADERS.fullmatch(header.name) and re.fullmatch("[ -~]+", header.value)
        }
        # The recording holds the request that followed a redirect, and a new one could lead to any host.
        request = Request(address, headers, entry.request.method, follows_redirects=False)
        steps.append(Step(starts[number], after[number], request, entry.response.status))
    return steps
