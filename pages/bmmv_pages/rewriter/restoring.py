"""Takes our markup out of a page again, whatever else has been edited in it since.

Pages that nobody has touched come back byte for byte.
"""

import re

from selectolax.lexbor import LexborNode

from .document import Document

_VARIABLE = re.compile(
    rb"""var\(--bmmv-[0-9a-f]{8},\s*(url\((?:"(?:\\.|[^"])*"|'(?:\\.|[^'])*'|&quot;.*?&quot;|\\.|[^)])*+\))\)""",
    re.I | re.S,
)
_PLACEHOLDER = re.compile(rb"<!--bmmv [\w+/= ]+-->")
_OURS = "data-bmmv"


def restored_css(content: bytes) -> bytes:
    return _VARIABLE.sub(rb"\1", content)


def restored(content: bytes, is_ours: re.Pattern[str]) -> bytes:
    """`is_ours` finds the URLs of our streams and scripts. Markup for others, such as a server's, stays."""
    if b"bmmv" not in content:
        return content
    document = Document(content)
    for node in document.select("script[data-loader], link[rel=modulepreload], meta[data-bmmv-copy]"):
        url = node.attributes.get("data-loader") or node.attributes.get("href") or ""
        if node.tag == "meta" or is_ours.search(url):
            document.remove_element(node)
    marked = ", ".join(
        f"[{_OURS}{name}]" for name in ("", "-backgrounds", "-loading", "-rel", "-size", "-credit")
    )
    for node in document.select(marked, in_templates=True):
        if is_ours.search(entry := node.attributes.get(_OURS) or "") or not entry:
            _restore_attributes(document, node)
    return restored_css(_PLACEHOLDER.sub(b"", document.edited()))


def _restore_attributes(document: Document, node: LexborNode) -> None:
    attributes = list(document.attributes_of(node))
    if f"{_OURS}-loading" in node.attributes:
        for lazy in [one for one in attributes if one.name == "loading"][:1]:
            document.remove_attribute(lazy)
    for one in attributes:
        if one.name in (f"{_OURS}-loading", f"{_OURS}-rel") and node.attributes[one.name]:
            document.remove(one.start, one.start + len(f"{_OURS}-"))
        elif one.name.startswith(_OURS) or (one.name in ("srcset", "sizes") and b"#bmmv" in one.text):
            document.remove_attribute(one)
