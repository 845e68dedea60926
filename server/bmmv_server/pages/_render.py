"""One function for each page. Every URL is relative, so a site works under any path."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import jinja2
from markupsafe import Markup

from bmmv_pages import page_markup, scale_within
from bmmv_server.library.albums import GalleryPage, Item, Position
from bmmv_server.library.records import Record

from ._assets import inline_script_hashes, script_url, styles
from ._links import Picture, Site

_RACE_SIDE = 1100
_SNIPPET_WIDTH = 800
_ROOT_TO_COME = "https://root.invalid/"
"""Only the browser knows the site's address for certain, so the page's script puts it in for this."""
_COVER = 380, 285
_WINDOW = 1280, 800
"""A usual one, in CSS pixels."""
_TALLEST, _WIDEST = 0.6, 2.6
"""A picture whose width over its height is outside these is cropped in its tile."""
_ROW_GROWTH = 1.15
"""About how much a row of tiles grows to fill the page's width."""
_REFUSALS = {
    401: ("This gallery is private", "Ask its owner for a link."),
    403: ("This link does not open this page", "If it has expired, ask its owner for a new one."),
    404: ("No such page", "Nothing is at this address."),
}


def gallery(site: Site, page: GalleryPage, records: Mapping[str, Record], pending: str = "") -> str:
    """`records` are by key. `pending` says what the page is still waiting for."""
    pictures = [_picture(site, item, records) for item in page.shown]
    covers, row = len(page.albums), _row_height(page.total + len(page.album.albums))
    shapes = [min(max(one.record.width / one.record.height, _TALLEST), _WIDEST) for one in pictures]
    boxes = [_COVER] * covers + [
        (round(s * row * _ROW_GROWTH), round(row * _ROW_GROWTH)) for s in shapes[covers:]
    ]
    markup = page_markup([one.for_markup for one in pictures], server="", width=boxes)
    tiles = list(zip(pictures, markup.pictures, shapes, strict=True))
    return _render(
        "gallery",
        site,
        page=page,
        markup=markup,
        covers=list(zip(page.albums, tiles[:covers], strict=True)),
        tiles=tiles[covers:],
        row=row,
        pending=pending,
    )


def viewer(
    site: Site,
    record: Record,
    position: Position | None = None,
    neighbours: Mapping[str, Record] = {},
    expires: int | None = None,
) -> str:
    """One picture, a folder below the root. `expires` is when its signature does."""
    picture = Picture(site, record.model_copy(update={"name": position.item.path}) if position else record)
    width = max(min(_WINDOW[0], _WINDOW[1] * record.width // record.height), 1)
    previous, following = (
        _picture(site, item, neighbours).page if item and item.key in neighbours else None
        for item in ((position.previous, position.following) if position else (None, None))
    )
    album = site.page(position.item.album, position.page) if position else site.page()
    return _render(
        "view",
        site,
        picture=picture,
        markup=page_markup([picture.for_markup], server="", width=width),
        album_url=album if site.may_browse else None,
        previous_url=previous,
        next_url=following,
        snippet=_snippet(picture),
        root_to_come=_ROOT_TO_COME,
        expires=expires and datetime.fromtimestamp(min(expires, 2**37), UTC),
    )


def race(site: Site, record: Record | None, choices: Sequence[Record]) -> str:
    """One picture in several formats over a simulated link."""
    if record is None:
        return _render("race", site, picture=None)
    if all(choice.id != record.id for choice in choices):
        choices = [record, *choices]
    scale = scale_within(record.width, record.height, _RACE_SIDE)
    return _render("race", site, picture=Picture(site, record), choices=choices, scale=scale)


def refusal(site: Site, root: str, status: int, reason: str, *, missing: str = "") -> str:
    """What a browser gets in place of an error's JSON."""
    heading, advice = _REFUSALS.get(status, ("This page cannot be shown", ""))
    if status == 404 and missing:
        heading, advice = f"No such {missing}", "It may have been renamed or deleted."
    reason = "" if status in (401, 404) else f"{reason[:1].upper()}{reason[1:].rstrip('.')}."
    return _render("refusal", site, root=root, status=status, heading=heading, reason=reason, advice=advice)


def sign_in(site: Site, complaint: str) -> str:
    return _render("sign-in", site, complaint=complaint)


def _picture(site: Site, item: Item, records: Mapping[str, Record]) -> Picture:
    return Picture(site, records[item.key].model_copy(update={"name": item.path}))


def _row_height(count: int) -> int:
    """In CSS pixels, on a wide screen. A few pictures are shown large."""
    return 600 if count == 1 else 280 if count <= 6 else 230


def _snippet(picture: Picture) -> str:
    record = picture.for_markup.model_copy(update={"url": f"/{picture.file('bmmv')}", "placeholders": None})
    markup = page_markup(
        [record], server=_ROOT_TO_COME, width=min(record.width, _SNIPPET_WIDTH), inline=False
    )
    image = Markup('<img alt="{}" style="max-width:100%;height:auto" {}>')
    return f"{markup.head}\n{image.format(picture.alt, markup.pictures[0].attributes)}"


def _render(template: str, site: Site, **values: Any) -> str:
    return _environment.get_template(f"{template}.html").render(site=site, **values)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


_environment = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_environment.globals.update(
    script_url=script_url, styles=styles, inline_script_hashes=inline_script_hashes, counted=_counted
)
