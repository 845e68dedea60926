"""Finds the pictures before the clock starts, and keeps a copy of each to check later answers against."""

import asyncio
import hashlib
from contextlib import closing, suppress
from dataclasses import dataclass, field
from random import Random

from pydantic import BaseModel, ValidationError
from yarl import URL

import bmmv
from bmmv_pages import digest_of

from .addresses import (
    iiif_of,
    is_iiif,
    is_rendition,
    listed_urls,
    listing_of,
    rendition_of,
    root_of,
    signed,
    without_signatures,
)
from .client import CORRUPT, TIMEOUT, Answer, Enough, Failure, Request, Session, open_client
from .credentials import authorization
from .markup import Markup, read_markup
from .recording import Recording
from .scenario import VISITOR_MIX, Scenario
from .target import Rendition, Target
from .tiles import Pyramid
from .uploads import Uploads
from .visit import LARGEST_BODY

ZOOMS_PER_PICTURE = 3
MOST_BYTES_KEPT = 512 * 2**20
LARGEST_LISTING = 16 * 2**20
LARGEST_PAGE = 1000
DOWNLOADS_AT_ONCE = 4
FIRST_SCRIPTS = ("loader.js", "decoder.wasm.js")
"""What every page of progressive pictures loads."""


class _Listed(BaseModel):
    url: str
    sha256: str | None = None


class _Listing(BaseModel):
    items: list[_Listed]
    next: str | None = None


@dataclass
class Survey:
    targets: list[Target] = field(default_factory=list)
    pyramids: list[Pyramid] = field(default_factory=list)
    renditions: list[Rendition] = field(default_factory=list)
    uploads: Uploads | None = None
    recording: Recording | None = None
    page: URL | None = None
    """The page that browsers open, if the URL is one that anybody may see."""
    scripts: list[URL] = field(default_factory=list)
    unasked: list[URL] = field(default_factory=list)
    """URLs that are kept for first requests."""
    failures: list[tuple[URL, Failure]] = field(default_factory=list)
    left_out: int = 0
    """Pictures for which the time or the memory ran out."""


async def survey(scenario: Scenario, recording: Recording | None) -> Survey:
    """Takes at most twice the timeout: once for the page and the listing, and once for the pictures."""
    async with open_client(scenario.timeout, scenario.insecure) as client:
        with closing(Session(client)) as session:
            if not recording:
                return await _survey_pictures(session, scenario)
            try:
                await session.connect(recording.steps[0].request.url)
            except Failure as error:
                raise bmmv.FetchError(f"{recording.steps[0].request.url.origin()}: {error}") from error
            return Survey(recording=recording)


async def _survey_pictures(session: Session, scenario: Scenario) -> Survey:
    url, found = without_signatures(scenario.url), Survey()
    if scenario.upload:
        found.uploads = Uploads(scenario)
    if scenario.visitors.keys() == {"uploader"}:
        return found
    try:
        async with asyncio.timeout(scenario.timeout):
            in_page = await _read_page(session, scenario, found)
            wanted = (
                _from_paths(scenario, found) if scenario.paths else await _find(session, scenario, in_page)
            )
    except (Failure, TimeoutError) as error:
        raise bmmv.FetchError(f"cannot list the pictures at {url}: {str(error) or TIMEOUT}") from error
    except bmmv.BmmvError:
        raise
    except ValueError as error:
        raise bmmv.FetchError(f"cannot list the pictures at {url}: a URL is malformed ({error})") from error
    if not wanted and not found.unasked:
        raise bmmv.FetchError(f"{url} has no pictures; upload some first")
    await _download_all(session, wanted, scenario, found)
    for what, is_needed, copies in (
        ("a stream", _needs_streams(scenario), found.targets),
        ("an info.json", "iiif" in scenario.visitors, found.pyramids),
        ("a rendition", "rendition" in scenario.visitors, found.renditions),
    ):
        if is_needed and not copies:
            reason = Failure(TIMEOUT, "see --timeout") if found.left_out else "the URLs name none"
            where, failure = found.failures[0] if found.failures else (url, reason)
            raise bmmv.FetchError(without_signatures(f"cannot download {what} from {where}: {failure}"))
    return found


def _needs_streams(scenario: Scenario) -> bool:
    return not scenario.visitors.keys().isdisjoint(VISITOR_MIX)


def _from_paths(scenario: Scenario, found: Survey) -> list[_Listed]:
    """The pictures to download. If some visitors make first requests, at least half are left to them."""
    urls, count = listed_urls(scenario), scenario.pictures
    if "first" in scenario.visitors:
        count = min(count, max(len(urls) // 2, 1)) if len(scenario.visitors) > 1 else 0
        found.unasked.extend(urls[count:])
    return [_Listed(url=str(url)) for url in urls[:count]]


async def _read_page(session: Session, scenario: Scenario, found: Survey) -> list[URL]:
    """Finds the page and the scripts that browsers load, if the host has them. Returns the page's streams."""
    url, markup = URL(scenario.url), Markup([], [])
    if not (is_iiif(url) or is_rendition(url) or url.path.endswith(".bmmv")):
        html = await _start_of(session, url, LARGEST_LISTING, "text/html", answer := Answer())
        if (page := URL(answer.url, encoded=True)).host == url.host:
            markup = read_markup(page, html)
            found.page = page if markup.streams else None
    if "browser" in scenario.visitors:
        folder = url.with_path(f"{root_of(url)}/static", encoded=True)
        servers = [(folder / name).with_query(v=digest_of(name)) for name in FIRST_SCRIPTS]
        scripts = markup.scripts if found.page else servers
        found.scripts = [script for script in scripts if await _start_of(session, script, 1, "javascript")]
    return markup.streams


async def _start_of(
    session: Session, url: URL, size: int, kind: str = "", answer: Answer | None = None
) -> bytes:
    """At least `size` bytes of a file, or nothing if there is none of this content type."""
    answer, body = answer or Answer(), bytearray()

    def receive(chunk: bytes) -> float:
        if answer.status == 200 and kind in (answer.header(b"content-type") or ""):
            body.extend(chunk)
        if not 0 < len(body) < size:
            raise Enough
        return 0

    await session.send(Request(url), answer, receive)
    return bytes(body)


async def _find(session: Session, scenario: Scenario, in_page: list[URL]) -> list[_Listed]:
    url, count = URL(scenario.url), scenario.pictures
    if is_iiif(url):
        # Encoded as it was given, since an identifier's %2F must stay.
        return [_Listed(url=str(signed(URL(scenario.url, encoded=True), scenario)))]
    if is_rendition(url):
        return [_Listed(url=str(signed(URL(scenario.url, encoded="%" in scenario.url), scenario)))]
    if url.path.endswith(".bmmv"):
        return [_Listed(url=str(signed(url, scenario)))]
    listing = signed(listing_of(url), scenario)
    # For the token, a private server would leave the streams' URLs unsigned.
    headers = {} if "signature" in listing.query else authorization(listing)
    items: list[_Listed] = []
    query = {"limit": str(min(count, LARGEST_PAGE))}
    while len(items) < count:
        try:
            page = _Listing.model_validate_json(
                await session.get(Request(listing.update_query(query), headers), LARGEST_LISTING)
            )
        except (Failure, ValidationError) as error:
            if not items and in_page:
                return [_Listed(url=str(stream)) for stream in in_page[:count]]
            if not items and (await _start_of(session, url, 4)).startswith(b"BMMV"):
                return [_Listed(url=str(url))]
            reason = error if isinstance(error, Failure) else "not a listing"
            raise Failure(f"GET {listing.path}: {reason}") from error
        items += [_Listed(url=str(listing.join(URL(item.url))), sha256=item.sha256) for item in page.items]
        if not page.next or not page.items:
            break
        query["cursor"] = page.next
    return items[:count]


async def _download_all(session: Session, wanted: list[_Listed], scenario: Scenario, found: Survey) -> None:
    copies: dict[int, Target] = {}
    pyramids: dict[int, Pyramid] = {}
    renditions: dict[int, Rendition] = {}
    queue = iter(enumerate(wanted))
    names_renditions = any(is_rendition(URL(item.url, encoded=True)) for item in wanted)
    tried = kept = 0

    async def copy_stream(place: int, url: URL, sha256: str | None) -> None:
        nonlocal kept
        if _needs_streams(scenario):
            copies[place] = await _download(session, url, sha256, found)
            kept += len(copies[place].data)
        if "zoomer" in scenario.visitors:
            _plan_zooms(copies[place], Random(scenario.seed + place), found)
        if "iiif" in scenario.visitors:
            pyramids[place] = Pyramid(iiif_of(url), await session.get(Request(iiif_of(url)), LARGEST_LISTING))

    async def download_some() -> None:
        nonlocal tried, kept
        for place, item in queue:
            url = URL(item.url, encoded=True)
            try:
                if "rendition" in scenario.visitors and is_rendition(url) == names_renditions:
                    address = url if names_renditions else rendition_of(url)
                    renditions[place] = Rendition.of(
                        address, await session.get(Request(address), LARGEST_BODY)
                    )
                    kept += len(renditions[place].data)
                if not is_rendition(url):
                    await copy_stream(place, url, item.sha256)
            except Failure as error:
                found.failures.append((url, error))
            tried += 1
            if kept > MOST_BYTES_KEPT:
                return

    with suppress(TimeoutError):
        async with asyncio.timeout(scenario.timeout):
            await asyncio.gather(*(download_some() for _ in range(DOWNLOADS_AT_ONCE)))
    found.left_out = len(wanted) - tried
    found.targets = [copies[place] for place in sorted(copies)]
    found.renditions = [renditions[place] for place in sorted(renditions)]
    found.pyramids = [pyramids[place] for place in sorted(pyramids)]


async def _download(session: Session, url: URL, sha256: str | None, found: Survey) -> Target:
    data = await session.get(Request(url), MOST_BYTES_KEPT)
    try:
        header = bmmv.info(data)
    except bmmv.BmmvError as error:
        raise Failure(CORRUPT, str(error)) from error
    if sha256 and hashlib.sha256(data).hexdigest() != sha256:
        # It stays in the run, so that a server that spoils every stream still gets its report.
        found.failures.append((url, Failure(CORRUPT, "the stream does not match its record's sha256")))
    return Target(url, data, header)


def _plan_zooms(target: Target, random: Random, found: Survey) -> None:
    try:
        for _ in range(ZOOMS_PER_PICTURE):
            target.plan_zoom(random)
    except bmmv.BmmvError as error:
        found.failures.append((target.url, Failure(CORRUPT, str(error))))
        target.zooms = [[]]
