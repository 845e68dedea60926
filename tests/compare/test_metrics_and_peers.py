import math
from xml.etree import ElementTree

import numpy as np
import pytest
import skimage.data
from skimage import metrics

import bmmv
from bmmv.compare import PEERS, line_chart, psnr, ssim

PHOTO = skimage.data.astronaut()[:150, 170:290]


@pytest.mark.parametrize("pixels", [PHOTO, PHOTO[:, :, 1], PHOTO.astype(np.uint16) * 257])
def test_metrics_agree_with_scikit_image(pixels):
    other = np.roll(pixels, 1, axis=0)
    channels = 2 if pixels.ndim == 3 else None
    expected = metrics.structural_similarity(
        pixels,
        other,
        channel_axis=channels,
        gaussian_weights=True,
        use_sample_covariance=False,
        data_range=np.iinfo(pixels.dtype).max,
    )
    assert ssim(pixels, other) == pytest.approx(expected)
    assert psnr(pixels, other) == pytest.approx(metrics.peak_signal_noise_ratio(pixels, other))


@pytest.mark.parametrize("pixels", [PHOTO, PHOTO[:1, :1], PHOTO[:3]])
def test_equal_pictures_of_any_size_are_perfect(pixels):
    assert psnr(pixels, pixels) == math.inf
    assert ssim(pixels, pixels) == pytest.approx(1)


@pytest.mark.parametrize("metric", [psnr, ssim])
@pytest.mark.parametrize(
    "pair", [(PHOTO, PHOTO[1:]), (PHOTO, PHOTO.astype(np.uint16)), (PHOTO / 2, PHOTO / 2)]
)
def test_unlike_pictures_are_refused(metric, pair):
    with pytest.raises(bmmv.OptionError):
        metric(*pair)


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.parametrize("pixels", [PHOTO, PHOTO[:, :, 1]], ids=["colour", "gray"])
def test_a_peer_fills_a_budget_and_its_curve_passes_just_above(name, pixels):
    peer = PEERS[name]
    data = peer.fit(pixels, 3000)
    assert 2600 < len(data) <= 3000
    fitted = psnr(pixels, peer.decode(data, gray=pixels.ndim == 2))
    too_small, score = peer.scores(pixels, [10, 3000])
    assert too_small is None
    assert 28 < fitted <= score < fitted + 1
    assert peer.fit(pixels, 10) is None


def test_a_peer_names_what_it_cannot_take():
    with pytest.raises(bmmv.OptionError, match="8-bit gray or RGB"):
        PEERS["jpeg"].encode(PHOTO.astype(np.uint16), 50)
    with pytest.raises(bmmv.OptionError, match="as WebP"):
        PEERS["webp"].encode(np.zeros((1, 17_000), np.uint8), 50)


def test_a_charts_labels_stay_text():
    labels = ["<b>&", "_costs $1 or $2"]
    chart = line_chart({label: [(1, 2), (30, 4)] for label in labels}, x_label='"x"', y_label="y", log_x=True)
    root = ElementTree.fromstring(chart.replace("xlink:", ""))
    assert set(labels) <= {element.text for element in root.iter("text")}
    assert root.get("aria-label") == 'y against "x"'
