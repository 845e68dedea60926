"""A lossless stream is someone's only copy, so no change to it may pass in silence."""

from pathlib import Path

import numpy as np
import pytest

import bmmv
from tests.stream.pictures import sample

PIXELS = sample(13, 9, 3)


@pytest.fixture(scope="module", params=["plain", "with other sections"])
def master(request):
    extras = {} if request.param == "plain" else {"gamut": "p3", "credit": bmmv.Credit("Ann")}
    return bmmv.encode(bmmv.Picture(PIXELS, **extras), lossless=True)


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]


def test_a_flipped_bit_anywhere_fails_verify_and_never_gives_other_pixels(master):
    assert bmmv.verify(master) is True
    for at in range(len(master)):
        with pytest.raises(bmmv.StreamError):
            bmmv.verify(flipped(master, at))
        if at < master.rindex(b"BMMSCSUM"):
            with pytest.raises(bmmv.StreamError):
                bmmv.decode(flipped(master, at), gamut="source")
        else:
            assert np.array_equal(bmmv.decode(flipped(master, at), gamut="source"), PIXELS)


def test_a_cut_file_decodes_but_is_never_said_to_match(master):
    for size in range(bmmv.info(master).size, len(master), 7):
        assert bmmv.decode(master[:size]).shape == PIXELS.shape
        if not master[size:].startswith(b"BMMS"):
            with pytest.raises(bmmv.StreamError, match="cut short"):
                bmmv.verify(master[:size])


def test_bytes_after_the_checksum_do_not_hide_it(master):
    assert bmmv.verify(master + bytes(100)) is True
    with pytest.raises(bmmv.StreamError, match="checksum"):
        bmmv.decode(flipped(master, 60) + bytes(100))


def test_a_decoder_checks_once_it_has_been_fed_the_whole_file(master):
    damaged, decoder = flipped(master, bmmv.info(master).length - 2), bmmv.Decoder()
    decoder.feed(damaged[:-1])
    assert decoder.render().shape == PIXELS.shape
    decoder.feed(damaged[-1:])
    with pytest.raises(bmmv.StreamError, match="checksum"):
        decoder.render()


def test_lossy_and_earlier_streams_say_that_they_have_none():
    earlier = Path(__file__).parents[1] / "fidelity/all-sections.bmmv"
    assert bmmv.verify(bmmv.encode(PIXELS)) is bmmv.verify(earlier) is False
    with pytest.raises(bmmv.StreamError, match="section at byte"):
        bmmv.verify(flipped(earlier.read_bytes(), earlier.stat().st_size - 5))


def test_a_budget_counts_the_checksum():
    size = len(bmmv.encode(PIXELS, lossless=True))
    assert len(bmmv.encode(PIXELS, lossless=True, max_bytes=size)) == size
    with pytest.raises(bmmv.OptionError, match="more than"):
        bmmv.encode(PIXELS, lossless=True, max_bytes=size - 1)
