"""Estimates how large a page's CSS shows each <img>, so that its fallback can be of a fitting size.

Only a browser can know. This follows widths, heights, grids and columns down from the window of a phone and
of a laptop, and takes whatever it does not understand to be as wide as its parent. A wrong estimate changes
how sharp or heavy a fallback is, and never the picture's box.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import tinycss2
from selectolax.lexbor import LexborNode, SelectolaxError

from .css import Rule, Styles, declarations_in
from .document import Document

_WINDOWS = (400, 1280)
_UNITS = {"px": 1, "": 1, "em": 16, "rem": 16, "ch": 8, "pt": 4 / 3}
_LENGTH = r"(\d{1,9}(?:\.\d+)?|\.\d+)(px|r?em|ch|pt|vw|%|)"
_SIZES = ("width", "max-width", "min-width", "height", "max-height", "object-fit")
_PLACES = ("position", "flex", "flex-grow", "grid-column", "grid-area")
_PROPERTIES = frozenset([*_SIZES, *_PLACES, "grid-template-columns", "column-count", "columns"])
_Style = dict[str, str]


class Extent(NamedTuple):
    """In CSS pixels. A picture is shown no larger than `width` and `height`, but it covers `covered`."""

    width: float
    height: float = math.inf
    covered: float = 0
    """The height of a box that it fills."""

    def width_of(self, width: int, height: int) -> float:
        return max(min(self.width, self.height * width / height), self.covered * width / height)


def extents(document: Document, sheets_at: Callable[[str], Iterable[Styles]]) -> dict[int, Extent]:
    chains = {document.start_of(image): _chain_to(image) for image in document.select("img")}
    nodes = {node.mem_id: node for chain in chains.values() for node in chain}
    matches = list(_matches(document, _rules(document, sheets_at), nodes)) if chains else []
    found = defaultdict(list)
    for window in _WINDOWS:
        styles = _cascade(matches, nodes, window)
        for at, chain in chains.items():
            found[at].append(_extent([styles[node.mem_id] for node in chain], window))
    return {at: Extent(*map(max, *both)) for at, both in found.items()}


def _chain_to(node: LexborNode) -> list[LexborNode]:
    chain = [node]
    while (parent := chain[-1].parent) and parent.is_element_node:
        chain.append(parent)
    return chain[::-1]


def _rules(document: Document, sheets_at: Callable[[str], Iterable[Styles]]) -> Iterator[Rule]:
    for node in document.select("style, link[rel~=stylesheet i][href]"):
        href, media = node.attributes.get("href") or "", node.attributes.get("media") or ""
        for styles in [Styles(document.raw_text(node))] if node.tag == "style" else sheets_at(href):
            for rule in styles.rules:
                if any(one.lower_name in _PROPERTIES for one in rule.declarations):
                    yield rule._replace(media=(*rule.media, media))


def _matches(
    document: Document, rules: Iterable[Rule], nodes: dict[int, LexborNode]
) -> Iterator[tuple[Rule, list[int]]]:
    """The weakest rule first."""
    classes = {name for node in nodes.values() for name in (node.attributes.get("class") or "").split()}
    # Most of a framework's rules are for classes that no picture is in, and need not be tried.
    likely = (
        rule
        for rule in rules
        if not (last := re.search(r"\.([\w-]+)$", rule.selector))
        or last[1] in classes
        or "\\" in rule.selector
    )
    for rule in sorted(likely, key=_specificity):
        with suppress(SelectolaxError, UnicodeError):
            yield rule, [node.mem_id for node in document.matching(rule.selector) if node.mem_id in nodes]


def _specificity(rule: Rule) -> list[int]:
    plain = re.sub(r"\\.|:where\([^)]*\)", "", rule.selector)
    return [len(re.findall(kind, plain)) for kind in ("#", r"[.:\[]", r"(?:^|[\s>+~])\w")]


def _cascade(
    matches: list[tuple[Rule, list[int]]], nodes: dict[int, LexborNode], window: int
) -> dict[int, _Style]:
    declared: dict[int, list[Any]] = defaultdict(list)
    for rule, keys in matches:
        for key in keys if all(_holds(query, window) for query in rule.media) else ():
            declared[key] += rule.declarations
    styles = {}
    for key, node in nodes.items():
        attributes = node.attributes
        style = {name: attributes.get(name) or "auto" for name in ("width", "height") if node.tag == "img"}
        every = [*declared[key], *declarations_in(attributes.get("style") or "")]
        for one in sorted(every, key=lambda one: one.important):
            if one.lower_name in _PROPERTIES:
                style[one.lower_name] = tinycss2.serialize(one.value).strip().lower()
        styles[key] = style
    return styles


def _holds(queries: str, window: int) -> bool:
    def holds(query: str) -> bool:
        bounds = re.findall(rf"(min-width\s*:|max-width\s*:|width\s*[<>]=?)\s*({_LENGTH})", query)
        return "print" not in query and all(
            (window >= (_length(text, window, window) or 0)) == ("min" in kind or ">" in kind)
            for kind, text, *_ in bounds
        )

    return any(holds(query) != query.strip().startswith("not") for query in queries.lower().split(","))


def _length(text: str | None, whole: float, window: int) -> float | None:
    if least := re.fullmatch(r"min\(([^()]*)\)", text or ""):
        return min(
            filter(None, (_length(one.strip(), whole, window) for one in least[1].split(","))), default=None
        )
    found = re.fullmatch(_LENGTH, text or "")
    return (
        float(found[1]) * (_UNITS | {"%": whole / 100, "vw": window / 100})[found[2]] or None
        if found
        else None
    )


def _extent(chain: list[_Style], window: int) -> Extent:
    """`chain` has the styles from the root down to the <img>."""
    width = positioned = float(window)
    for parent, style in zip([{}, *chain], chain, strict=False):
        position = style.get("position", "static")
        room = {"absolute": positioned, "fixed": window}.get(position) or _cell(parent, style, width, window)
        grows = not re.match(r"0|none|initial", style.get("flex-grow") or style.get("flex") or "0")
        asked, most, least = (
            _length(style.get(f"{kind}width"), room, window) for kind in ("", "max-", "min-")
        )
        # Without a width, a block fills its parent, and a picture is as wide as its file.
        unasked = math.inf if style is chain[-1] else room
        width = max(min(asked if asked and not grows else unasked, most or math.inf), least or 0)
        positioned = positioned if position == "static" else width
    height, tallest = (_length(chain[-1].get(name), 0, window) for name in ("height", "max-height"))
    if asked:
        return Extent(width, covered=height or 0 if chain[-1].get("object-fit") == "cover" else 0)
    return Extent(width, min(height or math.inf, tallest or math.inf))


def _cell(parent: _Style, child: _Style, width: float, window: int) -> float:
    """How wide one of the parent's columns is."""
    if child.keys() & {"grid-column", "grid-area"}:
        return width
    tracks = parent.get("grid-template-columns", "")
    if fitted := re.match(
        rf"repeat\(\s*auto-fi(ll|t)\s*,\s*(?:minmax\(\s*)?(min\([^()]*\)|{_LENGTH})", tracks
    ):
        return width / max(width // (_length(fitted[2], width, window) or width), 1)
    counted = re.fullmatch(r"repeat\(\s*(\d{1,3})\s*,\s*(?:1fr|minmax\(0\w*,\s*1fr\))\s*\)", tracks)
    if re.fullmatch(r"(1fr\s*)+", tracks):
        return width / tracks.count("fr")
    columns = counted or re.fullmatch(r"(\d{1,3})", parent.get("column-count") or parent.get("columns") or "")
    return width / max(int(columns[1]), 1) if columns else width
