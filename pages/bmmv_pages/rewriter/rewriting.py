"""Writes a page's plan into the page."""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from threading import Lock
from urllib.parse import quote

from cachetools import LRUCache, cached
from markupsafe import Markup

from bmmv_pages._page import Parts, Scripts, Shown, boot_script, compose, fallback_attributes

from .known import Known
from .page import Page
from .plan import Found, Plan, fallbacks_of

_SIZE_STEP = 100
"""Pages that differ by a few words get the same markup."""


@cached(
    LRUCache(32),
    key=lambda shown, scripts, *rest: (shown, repr(scripts), *rest),
    lock=Lock(),
)
def _composed(shown: tuple[Shown, ...], scripts: Scripts, page_bytes: int, tail: bool) -> Parts:
    """Remembered, since the middleware writes the same pictures into page after page."""
    return compose(shown, scripts, page_bytes, tail)


def variable_of(file: str) -> str:
    """The CSS variable that stands in for a background picture."""
    return f"--bmmv-{hashlib.sha256(quote(file, errors='surrogateescape').encode()).hexdigest()[:8]}"


@dataclass
class Rewriting:
    page: Page
    plan: Plan
    pictures: Known
    file_at: Callable[[str], str | None]
    """The site's file that a URL in the page names."""
    url_of: Callable[[str], str]
    """The other way."""
    size_of: Callable[[str], tuple[int, int] | None]

    def convert(self, scripts: Scripts | None) -> bytes:
        """Without `scripts` it is a fragment, which another page's scripts will stream."""
        page, marked = self.page, self._marked()
        shown = [self._shown(found, with_placeholders=scripts is not None) for found in marked]
        page_bytes = math.ceil(page.compressed_bytes / _SIZE_STEP) * _SIZE_STEP
        parts = _composed(tuple(shown), scripts or Scripts(defaultdict(str)), page_bytes, page.is_closed)
        self._annotate(dict(zip(marked, parts.entries, strict=True)))
        for use, files, *_ in self.plan.unstreamed_links:
            if size := self.size_of(files[0]):
                page.annotate(use.element, {"data-bmmv-size": "{} {}".format(*size)})

        for use, files, *_ in self.plan.streamed:
            if use.kind == "link" and (credit := self.pictures.streams[files[0]].credit):
                page.annotate(use.element, {"data-bmmv-credit": credit})

        def files_of(*kinds: str) -> set[str | None]:
            return {file for use, files, *_ in self.plan.streamed if use.kind in kinds for file in files}

        backgrounds, on_page = files_of("background"), files_of("background", "image")
        page.use_variables(
            lambda url: variable_of(file) if (file := self.file_at(url)) and file in backgrounds else None
        )
        page.drop_preloads(lambda url: self.file_at(url) in on_page)
        if scripts:
            page.add_scripts(parts if marked else Parts([], boot_script(scripts), Markup()))
        return page.edited()

    def _marked(self) -> list[Found]:
        """A link needs no entry of its own if an <img> has one for its URL."""
        streamed = self.plan.streamed
        named = {use.named for use, *_ in streamed if use.kind == "image"}
        return [found for found in streamed if found.use.kind != "link" or found.use.named not in named]

    def _shown(self, found: Found, with_placeholders: bool) -> Shown:
        use, files, *_ = found
        stream, original = self.pictures.streams[files[0]], self.pictures.originals[files[0]]
        # Generators write a picture's own width, and leave its size on the page to CSS.
        width = use.width if use.width != original.width else None
        return Shown(
            self.url_of(stream.path),
            original.width,
            original.height,
            stream.start,
            tuple(stream.placeholders) if with_placeholders and use.kind != "link" else (),
            use.choices[0].descriptor,
            area=width and width**2 * original.height / original.width,
            lazy=use.lazy,
            length=stream.length,
        )

    def _annotate(self, entries: Mapping[Found, str]) -> None:
        page, fallbacks = self.page, fallbacks_of(self.plan, self.pictures)
        backgrounds: dict[int, dict[str, str]] = defaultdict(dict)
        for found, entry in entries.items():
            use, files, *_ = found
            if use.kind == "background":
                backgrounds[use.element][variable_of(files[0])] = entry
                continue
            fallback = Markup()
            if found in fallbacks:
                path, size = fallbacks[found]
                fallback = fallback_attributes(
                    self.url_of(path), size[0], self.pictures.originals[files[0]].width
                )
            attributes = {"data-bmmv": entry, "data-bmmv-for": use.named}
            if use.choices[0].url != use.named:
                attributes["data-bmmv-original"] = use.choices[0].url
            page.annotate(use.element, attributes, fallback)
        for element, variables in backgrounds.items():
            page.annotate(element, {"data-bmmv-backgrounds": json.dumps(variables)})
        for image in {use.image for use, *_ in entries if use.kind == "image" and use.image is not None}:
            page.make_lazy(image)
