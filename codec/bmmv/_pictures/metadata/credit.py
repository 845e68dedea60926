"""Who made a picture, and on what terms. Nothing else of a file's metadata is ever kept."""

import json
import re
from dataclasses import asdict, dataclass, fields
from html import escape

_LONGEST, _LONGEST_DESCRIPTION = 500, 2000
"""In characters. Even escaped, they all fit in one segment of a JPEG."""
_NOT_TEXT = re.compile("[\\s\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]+")
_LANGUAGES = '<rdf:Alt><rdf:li xml:lang="x-default">{}</rdf:li></rdf:Alt>'
XMP_NAMESPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "photoshop": "http://ns.adobe.com/photoshop/1.0/",
    "xmpRights": "http://ns.adobe.com/xap/1.0/rights/",
}
XMP_PROPERTIES = {
    "creator": ("dc:creator", "<rdf:Seq><rdf:li>{}</rdf:li></rdf:Seq>"),
    "copyright": ("dc:rights", _LANGUAGES),
    "credit_line": ("photoshop:Credit", "{}"),
    "licence": ("xmpRights:WebStatement", "{}"),
    "description": ("dc:description", _LANGUAGES),
}
EXIF_TAGS = {"description": 0x010E, "creator": 0x013B, "copyright": 0x8298}


@dataclass(frozen=True)
class Credit:
    """Each field is one line of plain text, and may be empty. The licence is an http or https URL."""

    creator: str = ""
    copyright: str = ""
    credit_line: str = ""
    licence: str = ""
    description: str = ""

    def __post_init__(self) -> None:
        for name, text in asdict(self).items():
            line = _NOT_TEXT.sub(
                " ", text[: _LONGEST_DESCRIPTION if name == "description" else _LONGEST]
            ).strip()
            is_usable = name != "licence" or re.fullmatch(r"(?i)https?://\S+", line)
            object.__setattr__(self, name, line if is_usable else "")

    def __bool__(self) -> bool:
        return bool(self.as_dict())

    def __str__(self) -> str:
        """One line to show under the picture."""
        rights = [self.copyright, self.credit_line, self.licence]
        creator = "" if any(self.creator in text for text in rights[:2]) else self.creator
        return " \u00b7 ".join(dict.fromkeys(filter(None, [self.description, creator, *rights])))

    def as_dict(self) -> dict[str, str]:
        return {name: text for name, text in asdict(self).items() if text}


def credit_to_json(credit: Credit) -> bytes:
    return json.dumps(credit.as_dict(), ensure_ascii=False, separators=(",", ":")).encode()


def credit_from_json(data: bytes) -> Credit | None:
    try:
        found = dict(json.loads(data))
    except (ValueError, TypeError, RecursionError):
        return None
    return (
        Credit(**{f.name: found[f.name] for f in fields(Credit) if isinstance(found.get(f.name), str)})
        or None
    )


def xmp_packet(credit: Credit | None, other: str = "") -> bytes:
    """`other` is one more rdf:Description. With neither, there is no packet."""
    if credit:
        texts = ((*XMP_PROPERTIES[name], escape(text, False)) for name, text in credit.as_dict().items())
        properties = "".join(f"<{tag}>{form.format(text)}</{tag}>" for tag, form, text in texts)
        spaces = "".join(f' xmlns:{prefix}="{uri}"' for prefix, uri in XMP_NAMESPACES.items())
        other += f'<rdf:Description rdf:about=""{spaces}>{properties}</rdf:Description>'
    rdf = f'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">{other}</rdf:RDF>'
    return f'<x:xmpmeta xmlns:x="adobe:ns:meta/">{rdf}</x:xmpmeta>'.encode() if other else b""
