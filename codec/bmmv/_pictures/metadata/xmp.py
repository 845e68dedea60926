"""Reads the properties of XMP packets."""

import re
from xml.etree import ElementTree

from .text import as_text

_MOST_BYTES = 1 << 22
_PACKET = re.compile(rb"<(x:x[am]pmeta|rdf:RDF)\b(?:.*?</\1>|.*)", re.DOTALL)
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"


def xmp_values(packets: bytes) -> dict[str, list[str]]:
    """The picture's own properties, by namespace and name. Each has one text, or those of its list.

    A file may have several packets. A property comes from the first that fills it in.
    """
    values: dict[str, list[str]] = {}
    for packet in _PACKET.finditer(packets, 0, _MOST_BYTES):
        values = {name: texts for name, texts in _properties(packet[0]).items() if any(texts)} | values
    return values


def _properties(packet: bytes) -> dict[str, list[str]]:
    try:
        # A packet starts after any DOCTYPE, so it can define no entities.
        root = ElementTree.fromstring(as_text(packet))
    except ElementTree.ParseError:
        return {}
    values: dict[str, list[str]] = {}
    path = f"{_RDF}Description" if root.tag == f"{_RDF}RDF" else f"*/{_RDF}Description"
    for description in root.iterfind(path):
        values |= {name: [text] for name, text in description.attrib.items()}
        for child in description:
            items = sorted(child.iter(f"{_RDF}li"), key=lambda item: item.get(_LANGUAGE) != "x-default")
            values[child.tag] = [
                item.get(f"{_RDF}resource", item.text or "").strip() for item in items or [child]
            ]
    return {name.replace("{", "").replace("}", ""): texts for name, texts in values.items()}
