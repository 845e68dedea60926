"""Finds background pictures in CSS, and puts a variable around each so that a script can replace it."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import tinycss2

from .uses import PICTURE_SUFFIX

_GROUPS = ("media", "supports", "layer", "container")
_URL = re.compile(r"""url\(\s*(?:"(?:\\.|[^"])*"|'(?:\\.|[^'])*'|(?:\\.|[^)])*)\s*\)""", re.I | re.S)
_PSEUDO_ELEMENT = re.compile(r"::?(?:before|after)\b", re.I)


class Background(NamedTuple):
    selector: str
    """Of the elements that have it, themselves or in a pseudo-element."""
    url: str
    start: int
    end: int
    """Of its `url()` in the text."""


class Rule(NamedTuple):
    selector: str
    """A single one."""
    media: tuple[str, ...]
    """The queries that must all hold."""
    declarations: list[Any]


class Styles:
    """A style sheet, or with `inline` the declarations of a `style` attribute."""

    def __init__(self, text: str, inline: bool = False) -> None:
        self.text = text
        self.imports: list[str] = []
        # The parser counts lines and columns after it has merged line ends.
        self._plain = re.sub(r"[\r\f]", " ", text)
        self._lines = [0, *accumulate(len(line) + 1 for line in self._plain.split("\n"))]
        self.backgrounds: list[Background] = []
        if inline:
            self.backgrounds += self._declared("", self._plain)
        elif PICTURE_SUFFIX.search(re.sub(r"""["')]""", "?", text)) or "@import" in text:
            self.backgrounds += self._in_rules(tinycss2.parse_stylesheet(self._plain))

    @cached_property
    def rules(self) -> list[Rule]:
        return list(_rules_in(tinycss2.parse_stylesheet(self._plain, skip_comments=True), ()))

    def edits(self, variable_of: Callable[[str], str | None]) -> list[tuple[int, str]]:
        """What to insert where. `variable_of` names the variable for a URL, if it has one."""
        named = ((one, variable_of(one.url)) for one in self.backgrounds)
        return [edit for one, name in named if name for edit in ((one.start, f"var({name},"), (one.end, ")"))]

    def edited(self, variable_of: Callable[[str], str | None]) -> str:
        text = self.text
        for at, addition in reversed(self.edits(variable_of)):
            text = text[:at] + addition + text[at:]
        return text

    def _in_rules(self, rules: Iterable[Any]) -> Iterator[Background]:
        for rule in rules:
            if rule.type == "qualified-rule":
                selector = _PSEUDO_ELEMENT.sub("", tinycss2.serialize(rule.prelude))
                yield from self._declared(selector, rule.content)
            elif rule.type == "at-rule" and rule.lower_at_keyword in _GROUPS and rule.content:
                yield from self._in_rules(tinycss2.parse_rule_list(rule.content))
            elif rule.type == "at-rule" and rule.lower_at_keyword == "import":
                texts = (token.value if token.type == "string" else _url_of(token) for token in rule.prelude)
                self.imports += filter(None, texts)

    def _declared(self, selector: str, content: Any) -> Iterator[Background]:
        for declaration in tinycss2.parse_blocks_contents(content):
            if declaration.type != "declaration" or declaration.lower_name not in (
                "background",
                "background-image",
            ):
                continue
            # A variable would make a browser accept another's prefixed gradient, and then show nothing.
            if any(token.type == "function" and token.name.startswith("-") for token in declaration.value):
                continue
            for token in declaration.value:
                start = self._lines[token.source_line - 1] + token.source_column - 1
                url, found = _url_of(token), _URL.match(self._plain, start)
                if url and found and PICTURE_SUFFIX.search(url):
                    yield Background(selector, url, start, found.end())


def declarations_in(content: Any) -> list[Any]:
    return [one for one in tinycss2.parse_blocks_contents(content) if one.type == "declaration"]


def _rules_in(rules: Iterable[Any], media: tuple[str, ...]) -> Iterator[Rule]:
    for rule in rules:
        if rule.type == "qualified-rule":
            declarations = declarations_in(rule.content)
            for is_comma, tokens in groupby(rule.prelude, lambda token: token == ","):
                if not is_comma:
                    yield Rule(tinycss2.serialize(tokens).strip(), media, declarations)
        elif rule.type == "at-rule" and rule.lower_at_keyword in _GROUPS and rule.content:
            query = [tinycss2.serialize(rule.prelude)] * (rule.lower_at_keyword in ("media", "container"))
            yield from _rules_in(tinycss2.parse_rule_list(rule.content), (*media, *query))


def _url_of(token: Any) -> str | None:
    if token.type == "function" and token.lower_name == "url":
        return next((part.value for part in token.arguments if part.type == "string"), None)
    return token.value if token.type == "url" else None
