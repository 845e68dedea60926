"""A lossless PQ picture with its credit, gain map and source samples. The file is never made again."""

from pathlib import Path

import bmmv
from tests.fidelity.pictures import CREDIT
from tests.stream.make_vectors import digest

FILE = Path(__file__).with_name("all-sections.bmmv")


def test_every_part_still_reads_the_same():
    extras = bmmv.Extras(FILE)
    found = {gamut: digest(bmmv.decode(FILE, gamut=gamut)) for gamut in ("srgb", "p3", "source")}
    assert found | {"gain map": digest(extras.gain_map().pixels)} == {
        "srgb": "db615f90bc42cd85",
        "p3": "be0e10f1aadb2cbe",
        "source": "239082993720d2c8",
        "gain map": "6a409cf0c42289cd",
    }
    assert (extras.credit.as_dict(), extras.code_points) == (CREDIT, bytes([9, 16]))
