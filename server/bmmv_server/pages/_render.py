"""One function for each page. Every URL is relative, so a site works under any path."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import jinja2
from markupsafe import Markup

from bmmv_common.markup import FALLBACK_SIDE, SCRIPTS, built, page_markup, scale_within
from bmmv_server.library.records import Record

from ._assets import inline_script_hashes, script_path, script_url, styles
from ._links import Links

PAGE_SIZE = 48

Writes = Literal["open", "token", "none"]
"""Who may add and delete pictures."""

_RACE_SIDE = 1100
_SNIPPET_WIDTH = 800
_ROOT_TO_COME = "https://root.invalid/"
"""Only the browser knows the site's address for certain, so the viewer's script puts it in for this."""


def gallery(
    records: Sequence[Record],
    *,
    next_url: str | None = None,
    first_url: str | None = None,
    writes: Writes = "none",
    pending: int = 0,
    exported: bool = False,
) -> str:
    """One page of pictures; `pending` more are still being encoded."""
    links = [Links(record, exported) for record in records]
    return _render(
        "gallery",
        exported=exported,
        links=links,
        markup=page_markup([one.for_markup for one in links], server=""),
        next_url=next_url,
        first_url=first_url,
        writes=writes,
        pending=pending,
    )


def viewer(
    record: Record,
    *,
    previous: Record | None = None,
    following: Record | None = None,
    writes: Writes = "none",
    exported: bool = False,
) -> str:
    """The zoom viewer, which stands one folder below the root."""
    links = Links(record, exported)
    return _render(
        "view",
        exported=exported,
        links=links,
        tile=page_markup([links.for_markup], server="", inline=False).pictures[0],
        previous_url=previous and Links(previous, exported).viewer,
        next_url=following and Links(following, exported).viewer,
        writes=writes,
        snippet=_snippet(links),
        root_to_come=_ROOT_TO_COME,
    )


def race(record: Record | None, choices: Sequence[Record], listing_query: str = "") -> str:
    """One picture in several formats over a simulated link. `listing_query` signs for any of the choices."""
    if record is None:
        return _render("race", record=None)
    if all(choice.id != record.id for choice in choices):
        choices = [record, *choices]
    scale = scale_within(record.width, record.height, _RACE_SIDE)
    return _render(
        "race", record=record, links=Links(record), choices=choices, scale=scale, listing_query=listing_query
    )


def not_found(root: str = "../", what: str = "picture") -> str:
    """What a browser gets for a picture or a page that is not there."""
    return _render("missing", root=root, what=what)


def static_site(records: Sequence[Record]) -> Iterator[tuple[str, bytes]]:
    """The path and content of every file of a static site, but for those under images/."""
    batches = [records[start : start + PAGE_SIZE] for start in range(0, len(records) or 1, PAGE_SIZE)]
    for number, batch in enumerate(batches, 1):
        page = gallery(
            batch,
            next_url=f"page-{number + 1}.html" if number < len(batches) else None,
            first_url="./" if number > 1 else None,
            exported=True,
        )
        yield "index.html" if number == 1 else f"page-{number}.html", page.encode()
    padded = [None, *records, None]
    for previous, record, following in zip(padded, records, padded[2:], strict=False):
        page = viewer(record, previous=previous, following=following, exported=True)
        yield f"view/{record.id}.html", page.encode()
    for name in (*SCRIPTS, "bmmv.js", "gallery.js", "view.js"):
        yield script_path(name), built(name)


def fallback_scale(record: Record) -> int:
    """The scale of the JPEG that visitors without JavaScript get."""
    return scale_within(record.width, record.height, FALLBACK_SIDE)


def _snippet(links: Links) -> str:
    record = links.for_markup.model_copy(update={"url": f"/{links.stream}"})
    markup = page_markup(
        [record], server=_ROOT_TO_COME, width=min(record.width, _SNIPPET_WIDTH), inline=False
    )
    image = Markup('<img alt="{}" style="max-width:100%;height:auto" {}>')
    return f"{markup.head}\n{image.format(record.name, markup.pictures[0].attributes)}"


def _render(template: str, *, exported: bool = False, **values: Any) -> str:
    return _environment.get_template(f"{template}.html").render(exported=exported, **values)


_environment = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_environment.globals.update(script_url=script_url, styles=styles, inline_script_hashes=inline_script_hashes)
