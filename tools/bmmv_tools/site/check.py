"""`bmmv site --check`: tries a published site, and says what its host does well and what to change."""

import re
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple
from urllib.parse import urljoin

import bmmv
from bmmv_pages.rewriter import allows_inline_scripts, needed_changes

from .hosts import IIS_ADVICE
from .published import Answer, Host, PublishedPage, find_converted_page, origin_of

_RANGE_BYTES = 2048
_STREAMS_TRIED = 12
_LONG_SECONDS = 30 * 24 * 3600
_FOR_EVER = "send 'Cache-Control: max-age=31536000, immutable' for *.bmmv and bmmv/*, whose names hold a hash"


class Verdict(Enum):
    GOOD = "good"
    ADVICE = "advice"
    LOSS = "problem"
    """Visitors wait longer, or load more, than they would on the site as it was built."""


class Finding(NamedTuple):
    topic: str
    verdict: Verdict
    text: str


def check_site(url: str) -> tuple[str, list[Finding]]:
    """The page that was tried, which is at `url` or linked from there, and what was found."""
    with Host() as host:
        page = find_converted_page(host, url)
        streams = [
            host.get(stream, f"0-{_RANGE_BYTES - 1}", page.url) for stream in page.streams[:_STREAMS_TRIED]
        ]
        scripts = [host.get(script) for script in page.scripts]
        served = [answer for answer in streams if not _stream_fault(answer, page)]
        findings = [*_streams(streams, page), *_scripts(scripts), *_policy(page), *_rocket_loader(page)]
        scripts = [answer for answer in scripts if not _file_fault(answer)]
        if served:
            findings += _ranges(host, served[0], page)
            findings += _missing_files(host, served[0])
        findings += _compression(page.answer, scripts, served)
        findings += _caching(page.answer, [*served[:1], *scripts])
    return page.url, findings


def _file_fault(answer: Answer) -> str | None:
    if answer.failure:
        return f"cannot be fetched ({answer.failure})"
    if answer.status not in (200, 206):
        return f"is answered with status {answer.status}"
    return "is answered with an HTML page" if answer.body.lstrip().startswith(b"<") else None


def _stream_fault(answer: Answer, page: PublishedPage) -> str | None:
    if fault := _file_fault(answer):
        iis = answer.status == 404 and "iis" in answer.headers.get("server", "").lower()
        return f"{fault}. " + (f"IIS serves none until {IIS_ADVICE}" if iis else "Publish the *.bmmv files")
    own = origin_of(page.url)
    if origin_of(answer.url) != own and answer.headers.get("access-control-allow-origin") not in ("*", own):
        return f"comes from another origin, which must send 'Access-Control-Allow-Origin: {own}'"
    if answer.encoding and not answer.body:
        return None  # That it is compressed is reported by itself.
    try:
        length = bmmv.info(answer.body).length
    except bmmv.BmmvError:
        return "is not a stream. Publish the *.bmmv files unchanged, as binary files"
    if not answer.encoding and (answer.file_bytes or length) < length:
        return f"is cut off after {answer.file_bytes:,} of {length:,} bytes. Publish it again"
    return None


def _streams(answers: list[Answer], page: PublishedPage) -> Iterator[Finding]:
    faults = [f"{one.name} {fault}" for one in answers if (fault := _stream_fault(one, page))]
    if faults:
        count = f"{len(faults)} of {len(answers)} tried fail, so visitors get the original pictures, late"
        yield Finding("Streams", Verdict.LOSS, f"{count}: {faults[0]}")
    else:
        yield Finding("Streams", Verdict.GOOD, f"{len(answers)} tried, and all are served")


def _scripts(answers: list[Answer]) -> Iterator[Finding]:
    findings = []
    for answer in answers:
        sent = f"{answer.name} is sent as {answer.media_type or 'no type'}"
        if fault := _file_fault(answer):
            text = f"{answer.name} {fault}. Publish the bmmv folder, and let the host serve .js"
            findings.append(Finding("Scripts", Verdict.LOSS, text))
        elif answer.name.endswith(".js") and not re.search("(java|ecma)script", answer.media_type):
            text = f"{sent}, which browsers may refuse to run. Send .js as text/javascript"
            findings.append(Finding("Types", Verdict.LOSS, text))
    if answers and not findings:
        findings.append(Finding("Types", Verdict.GOOD, "the scripts are served, with the right types"))
    yield from findings


def _policy(page: PublishedPage) -> Iterator[Finding]:
    if not (policy := page.answer.headers.get("content-security-policy")):
        return
    changes = [f"add {need}" for need in needed_changes(policy, page.url)]
    inline = [script for script in page.own_scripts if "src" not in script]
    if any("nonce" not in script for script in inline) and not allows_inline_scripts(policy):
        changes.append("convert the site with --csp")
    if changes:
        text = f"the Content Security Policy keeps pictures from streaming: {'; '.join(changes)}"
        yield Finding("Policy", Verdict.LOSS, text)
    else:
        yield Finding("Policy", Verdict.GOOD, "the Content Security Policy lets pictures stream")


def _rocket_loader(page: PublishedPage) -> Iterator[Finding]:
    if not re.search(
        rb"rocket-loader(\.min)?\.js|text/rocketscript|[0-9a-f]-text/javascript", page.answer.body
    ):
        return
    if all(
        one.get("data-cfasync") == "false" and "-" not in (one.get("type") or "") for one in page.own_scripts
    ):
        yield Finding("Rocket Loader", Verdict.GOOD, "it is on, and leaves bmmv's scripts alone")
    else:
        text = "it delays bmmv's scripts, so pictures load twice. Convert the site again, or turn it off"
        yield Finding("Rocket Loader", Verdict.LOSS, text)


def _ranges(host: Host, first: Answer, page: PublishedPage) -> Iterator[Finding]:
    """A second range overlaps the first, which shows a cache that answers them all alike."""
    start, end = len(first.body) // 2, len(first.body) - 1
    second = host.get(first.url, f"{start}-{end}", page.url) if first.body and first.status == 206 else first
    if second.status == 200 and any("data-parts" in script for script in page.own_scripts):
        yield Finding("Ranges", Verdict.GOOD, "the host ignores Range, and the site's streams are in parts")
    elif second.status == 200:
        text = (
            "the host ignores Range and sends the whole file, so visitors load more than their screens need. "
            "Turn on range requests, or convert the site with --no-ranges"
        )
        yield Finding("Ranges", Verdict.LOSS, text)
    elif second.body != first.body[start:] or not second.headers.get("content-range", "").startswith(
        f"bytes {start}-{end}/"
    ):
        text = "the host answers with other bytes than were asked for. Make its cache heed the Range header"
        yield Finding("Ranges", Verdict.LOSS, text)
    else:
        yield Finding("Ranges", Verdict.GOOD, "the host sends just the bytes that are asked for")


def _missing_files(host: Host, stream: Answer) -> Iterator[Finding]:
    absent = urljoin(stream.url, "no-such-picture.00000000000000.bmmv")
    if (status := host.get(absent, f"0-{_RANGE_BYTES - 1}").status) in (200, 206):
        text = (
            f"one is answered with status {status} and a page, which caches may keep in a stream's place. "
            "Add a 404.html, or turn off the fallback to index.html for *.bmmv"
        )
        yield Finding("Missing files", Verdict.ADVICE, text)
    elif status:
        yield Finding("Missing files", Verdict.GOOD, f"one is answered with status {status}")


def _compression(page: Answer, scripts: list[Answer], streams: list[Answer]) -> Iterator[Finding]:
    plain = ["the page"] * (not page.encoding) + [one.name for one in scripts if not one.encoding]
    encoding = next((one.encoding for one in streams if one.encoding), None)
    if encoding:
        text = (
            f"streams are sent with {encoding}, which saves nothing and breaks ranges. Turn it off for *.bmmv"
        )
        yield Finding("Compression", Verdict.LOSS, text)
    if plain:
        text = f"not compressed: {', '.join(plain)}. Turn on gzip or Brotli for .html and .js"
        yield Finding("Compression", Verdict.ADVICE, text)
    elif not encoding:
        yield Finding("Compression", Verdict.GOOD, "the page and scripts are compressed, and streams are not")


def _caching(page: Answer, files: list[Answer]) -> Iterator[Finding]:
    refused = [one.name for one in files if "no-store" in one.cache_control]
    brief = [one.name for one in files if _lifetime(one) < _LONG_SECONDS]
    if refused and "no-store" not in page.cache_control:
        text = f"{refused[0]} may not be stored, so every page fetches it again; {_FOR_EVER}"
        yield Finding("Caching", Verdict.LOSS, text)
    elif brief:
        yield Finding("Caching", Verdict.ADVICE, f"browsers ask for {brief[0]} again soon; {_FOR_EVER}")
    elif files:
        yield Finding("Caching", Verdict.GOOD, "browsers keep streams and scripts for a month or more")
    if _lifetime(page) >= _LONG_SECONDS:
        text = (
            "browsers keep the page for longer than the streams that it names may last. Shorten its max-age"
        )
        yield Finding("Caching", Verdict.ADVICE, text)
    if any(one.headers.get("cf-cache-status") == "DYNAMIC" for one in files if one.name.endswith(".bmmv")):
        text = "Cloudflare passes each range on to your server. Add a Cache Rule that makes *.bmmv eligible"
        yield Finding("Caching", Verdict.ADVICE, text)


def _lifetime(answer: Answer) -> int:
    """The seconds for which a browser uses it without asking."""
    found = re.search(r"(?<![\w-])max-age=(\d{1,12})", answer.cache_control)
    return int(found[1]) if found and not re.search("no-cache|no-store", answer.cache_control) else 0
