"""Applies the rules of `bmmv site` to a picture that has just been encoded: is it worth streaming?"""

import base64
import sys
from pathlib import Path

import bmmv
from bmmv.imaging import in_srgb
from bmmv.probing import is_animated
from bmmv_pages import suitability
from bmmv_server.library.entries import Entry, Likeness


def appraised(entry: Entry, original: Path) -> Entry:
    record, size, is_fetched = entry.record, original.stat().st_size, bool(entry.origin.pointer)
    kind, width, height = bmmv.probe_picture(original, max_pixels=sys.maxsize)
    reason = suitability.reason_to_leave(kind, width * height, size, is_animated(original))
    if reason == suitability.FOREIGN:
        return entry
    sketch = None
    # A JPEG is seldom line art, so it is read again only if its sketch is needed too.
    if not reason and width * height <= suitability.WHOLE_PIXELS and (is_fetched or kind != "JPEG"):
        picture = bmmv.read_picture(original, keep_depth=False, keep_colours=True)
        reason = "line art" if suitability.is_line_art(picture.pixels, record.bytes) else None
        sketch = base64.b64encode(suitability.sketch_of(in_srgb(picture))).decode()
    likeness = Likeness(size=size, sketch=sketch) if is_fetched else None
    return entry.model_copy(
        update={"record": record.model_copy(update={"plain": reason}), "likeness": likeness}
    )
