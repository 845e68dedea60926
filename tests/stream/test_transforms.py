"""Each tuned kernel against a plain version."""

import numpy as np
import pytest
import pywt

from bmmv._stream.transform import wavelet
from bmmv._stream.transform.restoration import restore
from bmmv._stream.transform.scale_layers import halve, merge_rows, predict_rows, split_rows

SHAPES = [(1, 1), (1, 9), (2, 2), (3, 5), (7, 1), (16, 16), (21, 34)]


def noise(shape, seed=0):
    return np.random.default_rng(seed).integers(-5000, 5000, shape, np.int32)


@pytest.mark.parametrize("shape", [(16, 16), (21, 34), (33, 19)])
def test_the_wavelet_is_pywavelets_bior4_4(shape):
    plane = noise(shape).astype(float)
    low, details = wavelet.analyse(plane[None])
    expected_low, (along_y, along_x, diagonal) = pywt.dwt2(plane, "bior4.4", "reflect")
    height, width = shape

    def inner(band, rows, columns):  # PyWavelets keeps two more coefficients at each edge.
        return band[2 : 2 + rows, 2 : 2 + columns]

    np.testing.assert_allclose(low[0], inner(expected_low, *low.shape[1:]), atol=1e-6)
    sizes = [(-(-height // 2), width // 2), (height // 2, -(-width // 2)), (height // 2, width // 2)]
    for ours, theirs, size in zip(details[0], (-along_x, -along_y, diagonal), sizes, strict=True):
        np.testing.assert_allclose(ours[: size[0], : size[1]], inner(theirs, *size), atol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_wavelet_inverts(shape):
    planes = noise((2, *shape)).astype(float)
    np.testing.assert_allclose(wavelet.synthesise(*wavelet.analyse(planes), *shape[::-1]), planes, atol=1e-8)


def plain_split(samples, round_up):
    """Along the first axis, as docs/format.md has it."""
    pairs = len(samples) // 2
    samples = np.concatenate([samples, samples[-1:]])[: len(samples) + len(samples) % 2]
    means, differences = (samples[::2] + samples[1::2] + round_up) >> 1, samples[::2] - samples[1::2]
    s = np.pad(means, [(2, 2), (0, 0)], "symmetric")
    differences[:pairs] -= ((22 * (s[1:-3] - s[3:-1]) - 3 * (s[:-4] - s[4:]) + 32) >> 6)[:pairs]
    return means, differences


@pytest.mark.parametrize("shape", SHAPES)
def test_a_scale_layer_matches_its_plain_form_and_inverts_exactly(shape):
    plane = noise(shape)
    low, high = (band.T for band in plain_split(plane.T, 0))
    (expected_means, vertical), (horizontal, diagonal) = plain_split(low, 1), plain_split(high, 1)

    means, details = np.empty(vertical.shape, np.int32), np.empty((3, *vertical.shape), np.int32)
    split_rows(plane, means, details, 0)
    predict_rows(means, details[1], shape[0] // 2)
    predict_rows(details[0], details[2], shape[0] // 2)
    np.testing.assert_array_equal(means, expected_means)
    np.testing.assert_array_equal(halve(plane[None])[0], expected_means)
    np.testing.assert_array_equal(details, [horizontal, vertical, diagonal])

    merged = np.empty_like(plane)
    merge_rows(means, details, shape[0] // 2, 0, merged)
    np.testing.assert_array_equal(merged, plane)


def test_the_restoration_filter_matches_its_plain_form():
    plane, reach = noise((20, 37)) // 8, 300
    centre, total = plane[2:-2, 2:-2], 0
    for y, x in [(-2, 0), (2, 0), (0, -2), (0, 2), (-1, -1), (-1, 1), (1, -1), (1, 1)]:
        difference = np.roll(plane, (-y, -x), (0, 1))[2:-2, 2:-2] - centre
        bound = np.maximum(reach - abs(difference) // 2, 0)
        total += difference.clip(-bound, bound)
    expected = plane.copy()
    expected[2:-2, 2:-2] += (3 * total + 16) >> 5
    assert (expected != plane).mean() > 0.5
    np.testing.assert_array_equal(restore(plane, reach), expected)
