"""Converts one page of a site with the pictures that are ready now."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import bmmv
from bmmv_pages import SCRIPTS, Scripts, digest_of
from bmmv_pages.rewriter import (
    Fallback,
    Found,
    Original,
    Page,
    Rewriting,
    Stream,
    allows_inline_scripts,
    limit_exceeded_by,
    needed_changes,
    plan_page,
    related_files,
    resolved,
    script_nonce,
)
from bmmv_pages.suitability import is_one_photograph

from .names import Place, name_in
from .pictures import Picture
from .settings import SiteSettings

_MOST_PICTURES = 2000


class Conversion:
    """Reads a page. `names` then has the pictures that `converted` needs to hear of."""

    def __init__(
        self,
        content: bytes,
        policies: Sequence[str],
        place: Place,
        target: str,
        settings: SiteSettings,
    ) -> None:
        self._place, self._settings = place, settings
        self._found: list[Found] = []
        self.names: list[str] = []
        if limit_exceeded_by(content):
            return
        self._page = page = Page(content, policies, only_tags=("img", "source", *["a"] * settings.enlarge))
        self._policy = ",".join(page.policies)
        self._nonce = script_nonce(self._policy)
        # A fragment's relative URLs lead on from the page that takes it in, which is not known.
        self._base = resolved(place.root, target, page.base) if page.is_whole else None
        if page.is_amp or needed_changes(self._policy, place.root, self._nonce):
            return
        if self._base and not self._base.startswith(resolved(place.root) or ""):
            return  # Our own URLs would lead to the other host too.
        for use in page.uses():
            names = [self._name_at(choice.url) for choice in use.choices]
            if names[0]:
                self._found.append(Found(use, tuple(filter(None, names))))
        self.names = list(dict.fromkeys(name for found in self._found for name in found.files))[
            :_MOST_PICTURES
        ]

    def converted(self, pictures: Mapping[str, Picture | None], root: str) -> bytes | None:
        """None if nothing changes. `root` is the path of our own routes, with its last slash."""
        # Until all the files of an <img> are ready, nobody knows whether they hold one photograph.
        waiting = {use.image for use, files, *_ in self._found if not all(map(pictures.__contains__, files))}
        found = [
            one
            for one in self._found
            if pictures.get(one.files[0]) and (one.use.image is None or one.use.image not in waiting)
        ]
        known = _Known({name: one for name, one in pictures.items() if one}, related_files(found))
        plan = plan_page(found, known)
        if not (plan.streamed or plan.unstreamed_links):
            return None
        rewriting = Rewriting(
            self._page,
            plan,
            known,
            self._name_at,
            lambda path: root + path,
            lambda name: known.originals[name][:2],
        )
        return rewriting.convert(self._scripts(root) if self._page.is_whole else None)

    def _name_at(self, url: str) -> str | None:
        if not (self._base or url.lstrip().lower().startswith(("/", "http:", "https:"))):
            return None
        return name_in(self._base or self._place.root, url, self._place, self._settings.prefixes)

    def _scripts(self, root: str) -> Scripts:
        urls = {name: f"{root}static/{name}?v={digest_of(name)}" for name in SCRIPTS}
        strict = not (self._nonce or allows_inline_scripts(self._policy))
        return Scripts(
            urls, strict, self._nonce, {"viewer": urls["viewer.js"]} if self._settings.enlarge else {}
        )


class _Known:
    """See `Known`. Of the `related` files that hold one photograph, all take the stream of the best."""

    def __init__(self, pictures: Mapping[str, Picture], related: list[list[str]]) -> None:
        self.originals: dict[str, Original] = {name: one.original for name, one in pictures.items()}
        self.streams: dict[str, Stream] = {name: one.stream for name, one in pictures.items() if one.stream}
        for group in related:
            ranked = sorted(self.streams.keys() & group, key=lambda name: (self.originals[name], name))
            for number, name in reversed(list(enumerate(ranked[:-1]))):
                for better in reversed(ranked[number + 1 :]):
                    if _are_twins(pictures[name], pictures[better]):
                        self.streams[name] = self.streams[better]
                        break

    def fallback_of(self, path: str, width: float) -> Fallback:
        return _fallback(self.streams[path].path, self.streams[path].start, self.originals[path], width)


def _are_twins(one: Picture, other: Picture) -> bool:
    shapes = one.original.shape, other.original.shape
    return bool(one.sketch and other.sketch and is_one_photograph((one.sketch, other.sketch), shapes))


@lru_cache(1024)
def _fallback(stream: str, start: bytes, original: Original, width: float) -> Fallback:
    size, suffix = original.size_near(width), "jpg" if bmmv.info(start).channels % 2 else "webp"
    return Fallback(f"{stream.removesuffix('bmmv')}{suffix}?width={size[0]}", size)
