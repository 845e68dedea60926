"""The container of sections. tests/fidelity has what they hold."""

from dataclasses import replace

import pytest

import bmmv
from bmmv._stream.container.header import write_header
from bmmv._stream.container.sections import HEAD_BYTES, NewSection, sections_of
from tests.support.server import photo

BODIES = {b"ONE ": b"first BMMS body", b"NONE": b"", b"LAST": bytes(range(200))}


@pytest.fixture(scope="module")
def plain():
    return bmmv.encode(photo())


@pytest.fixture(scope="module")
def extended(plain):
    header = bmmv.info(plain)
    sections = (part for item in BODIES.items() for part in NewSection.of(*item).written())
    return write_header(replace(header, has_sections=True)) + plain[header.size :] + b"".join(sections)


def intact(data):
    def read(start, end):
        return data[start:end]

    found = {section.type: section.body(read) for section in sections_of(bmmv.info(data), read)}
    assert all(body in (None, BODIES[type]) for type, body in found.items())
    return [type for type, body in found.items() if body is not None]


def owners(extended):
    """For each byte of the sections: its offset, and its section's type."""
    types = [type for type, body in BODIES.items() for _ in range(HEAD_BYTES + len(body))]
    return enumerate(types, bmmv.info(extended).length)


def test_sections_leave_the_picture_as_it_is(plain, extended):
    assert intact(extended) == list(BODIES)
    assert (bmmv.info(plain).has_sections, bmmv.info(extended).has_sections) == (False, True)
    assert (bmmv.decode(extended) == bmmv.decode(plain)).all()


def test_any_damaged_byte_loses_only_its_own_section(extended):
    for at, type in owners(extended):
        damaged = extended[:at] + bytes([extended[at] ^ 0x41]) + extended[at + 1 :]
        assert intact(damaged) == [other for other in BODIES if other != type]


def test_a_cut_keeps_the_sections_before_it(extended):
    for at, type in owners(extended):
        assert intact(extended[:at]) == list(BODIES)[: list(BODIES).index(type)]
