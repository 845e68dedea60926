"""An HTML page, read as a browser reads it and edited in place, so that every other byte stays as it was."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from selectolax.lexbor import LexborHTMLParser, LexborNode

_OFFSET = "bmmv-at"
TAG_NAME = re.compile(rb"<[a-zA-Z][a-zA-Z0-9-]*(?=[\s/>])")
_ATTRIBUTE = re.compile(rb"""[\s/]*([^\s/>][^\s/>=]*)(?:\s*=\s*(?:"[^"]*"|'[^']*'|[^\s>]*))?""")
_TAG_END = re.compile(rb"[\s/]*>?")
_END_OF_STYLE = re.compile(rb"</style[\s/>]", re.I)
_END_OF_SCRIPT = re.compile(rb"</script\s*>", re.I)
_DOCTYPE = re.compile(rb"(?:\xef\xbb\xbf|\s|<!--.*?-->|<\?[^>]*>)*+<!doctype", re.I | re.S)


class Attribute(NamedTuple):
    name: str
    start: int
    end: int
    text: bytes
    """As the page has it, from its name to the end of its value."""


class Document:
    """The parser gives no positions, so it gets a copy in which everything like a tag says where it begins.

    Those that come out as elements were tags indeed, and not text in a comment, a script or an attribute.
    Edits are ASCII, which every encoding of the web but UTF-16 holds as it is. In that one no tag is found.
    """

    def __init__(self, content: bytes, tags: re.Pattern[bytes] = TAG_NAME) -> None:
        """`tags` finds the starts of those that `select` may give. Marking fewer takes less time."""
        self._content = content
        self._selected: dict[int, LexborNode] = {}
        self._edits: list[tuple[int, int, str]] = []
        marked = tags.sub(lambda tag: b"%s %s=%d " % (tag[0], _OFFSET.encode(), tag.start()), content)
        self._tree = LexborHTMLParser(marked + b"<bmmv-end>", encoding=True, scripting=True)
        end = self._tree.css_first("bmmv-end")
        self.is_closed = end is not None
        """Whether markup at its end would be markup, and not part of a tag, a comment or a text area."""
        if end is not None:
            end.decompose()

    def append(self, markup: str) -> None:
        self.insert(len(self._content), markup)

    @property
    def has_doctype(self) -> bool:
        return bool(_DOCTYPE.match(self._content))

    def select(self, selector: str, in_templates: bool = False) -> list[LexborNode]:
        """The matching elements that have a tag of their own, in order."""
        trees = [self._tree, *self._templates] if in_templates else [self._tree]
        found = {int(at): node for tree in trees for node in tree.css(selector) if (at := _offset_of(node))}
        self._selected |= found
        return list(found.values())

    def element_at(self, start: int) -> LexborNode:
        if start not in self._selected:
            self.select("*", in_templates=True)
        return self._selected[start]

    def matching(self, selector: str) -> list[LexborNode]:
        """Also the elements that the parser implies, such as a <body> with no tag."""
        return self._tree.css(selector)

    def attribute(self, node: LexborNode, name: str) -> str:
        """Without the offsets that anything like a tag in it was given."""
        return re.sub(rf" {_OFFSET}=\d+ ", "", node.attributes.get(name) or "")

    def raw_text(self, node: LexborNode) -> str:
        """Of a <style>. Bytes that are not UTF-8 are kept, so that `offset_in_text` can count them."""
        start = self.end_of(node)
        end = _END_OF_STYLE.search(self._content, start)
        return self._content[start : end and end.start()].decode(errors="surrogateescape")

    def offset_in_text(self, node: LexborNode, before: str) -> int:
        return self.end_of(node) + len(before.encode(errors="surrogateescape"))

    @cached_property
    def _templates(self) -> list[LexborHTMLParser]:
        """The parser keeps their contents out of reach, so they are parsed again as plain elements."""
        contents = (node.html or "" for node in self._tree.css("template"))
        return [
            LexborHTMLParser(re.sub(r"(</?)template\b", r"\1div", html), scripting=True) for html in contents
        ]

    def start_of(self, node: LexborNode) -> int:
        return int(_offset_of(node) or 0)

    def end_of(self, node: LexborNode) -> int:
        """Where its start tag ends."""
        last = max((found.end for found in self.attributes_of(node)), default=self._after_name(node))
        return _end_of_match(_TAG_END, self._content, last)

    def start_tag(self, node: LexborNode) -> str:
        return self._content[self.start_of(node) : self.end_of(node)].decode("ascii", "ignore")

    def insert(self, at: int, markup: str) -> None:
        self._edits.append((at, at, markup))

    def add_attributes(self, node: LexborNode, markup: str) -> None:
        self.insert(self._after_name(node), f" {markup}")

    def attributes_of(self, node: LexborNode) -> Iterator[Attribute]:
        at = self._after_name(node)
        while found := _ATTRIBUTE.match(self._content, at):
            yield Attribute(
                found[1].lower().decode("latin-1"), found.start(1), found.end(), found[0].lstrip()
            )
            at = found.end()

    def remove(self, start: int, end: int) -> None:
        self._edits.append((start, end, ""))

    def remove_attribute(self, attribute: Attribute) -> None:
        """With the space before it, unless a minifier has left the next attribute no other."""
        before, after = self._content[attribute.start - 1], self._content[attribute.end : attribute.end + 1]
        self.remove(attribute.start - (before == ord(" ") and after in b" \t\r\n/>"), attribute.end)

    def remove_element(self, node: LexborNode) -> None:
        """A script, or one that has no content."""
        end = _END_OF_SCRIPT.search(self._content, self.end_of(node)) if node.tag == "script" else None
        self.remove(self.start_of(node), end.end() if end else self.end_of(node))

    def edited(self) -> bytes:
        parts, at = [], 0
        for start, end, markup in sorted(self._edits, key=lambda edit: edit[0]):
            parts += [self._content[at:start], markup.encode("ascii", "xmlcharrefreplace")]
            at = end
        return b"".join([*parts, self._content[at:]])

    def _after_name(self, node: LexborNode) -> int:
        return _end_of_match(TAG_NAME, self._content, self.start_of(node))


def _offset_of(node: LexborNode) -> str | None:
    return node.attrs.get(_OFFSET)


def _end_of_match(pattern: re.Pattern[bytes], content: bytes, at: int) -> int:
    found = pattern.match(content, at)
    return found.end() if found else at
