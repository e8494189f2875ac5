import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_digits

from experts import ARG, BM, HA, MA, BitmapFeatures

every_descriptor = pytest.mark.parametrize("kind", [BM, HA, MA, ARG, BitmapFeatures])
DIGITS = load_digits().images[:12]


@every_descriptor
def test_layout_grey_range_and_batch_do_not_matter(kind):
    tall = np.pad(DIGITS, ((0, 0), (1, 2), (0, 0)))
    expected = kind().transform(tall)
    assert_allclose(kind(shape=(11, 8)).transform(tall.reshape(12, -1)), expected)
    assert_allclose(
        kind().transform(tall * np.linspace(1 / 16, 255 / 16, 12)[:, None, None]), expected, atol=1e-9
    )
    assert_allclose(kind().transform(tall[3:4].astype(np.uint8).tolist()), expected[3:4], atol=1e-12)


@every_descriptor
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (5, 3), (28, 28), (90, 40)])
def test_blanks_dots_and_noise_of_any_size(kind, shape):
    bitmaps = (
        np.random.default_rng(0).random((6, *shape)) < np.array([0, 0, 0.05, 0.3, 0.6, 0.9])[:, None, None]
    )
    bitmaps[1, 0, 0] = True
    features = kind().transform(bitmaps)
    assert features.shape == (6, len(kind().get_feature_names_out()))
    assert np.isfinite(features).all()
    assert not features[0].any()


@pytest.mark.parametrize(
    ("shape", "X", "message"),
    [
        (None, np.ones((2, 65)), "65 columns are not a square"),
        ((8, 9), np.ones((2, 64)), "64 columns do not fit"),
        ((4, 16), DIGITS, r"the bitmaps are \(8, 8\)"),
        (8, DIGITS, "height, width"),
    ],
)
def test_wrong_shapes_are_refused(shape, X, message):
    with pytest.raises(ValueError, match=message):
        BM(shape=shape).fit(X)


def test_bm_equals_block_means_of_the_enlarged_bitmap():
    bitmap = np.random.default_rng(0).integers(0, 2, (13, 5))
    expected = np.kron(bitmap, np.ones((8, 8))).reshape(8, 13, 8, 5).mean(axis=(1, 3))
    assert_allclose(BM().transform([bitmap])[0], expected.ravel(), atol=1e-12)


def test_ha_is_the_corner_of_the_full_haar_transform():
    def haar(lines):
        if len(lines) == 1:
            return lines
        return np.vstack([haar((lines[::2] + lines[1::2]) / 2**0.5), (lines[::2] - lines[1::2]) / 2**0.5])

    bitmap = np.random.default_rng(0).integers(0, 2, (32, 32))
    assert_allclose(HA().transform([bitmap])[0], haar(haar(bitmap).T).T[:8, :8].ravel() / 32, atol=1e-12)


def named_features(bitmap):
    return dict(
        zip(BitmapFeatures().get_feature_names_out(), BitmapFeatures().transform([bitmap])[0], strict=True)
    )


def test_bitmap_features_of_a_letter_f():
    features = named_features(np.pad([[1, 1, 1], [1, 0, 0], [1, 1, 0], [1, 0, 0]], 2))
    expected = {
        "row_projection_max": 3,
        "row_projection_argmin": 1,
        "row_projection_mean": 7 / 4,
        "row_projection_moment": (1 + 4 + 3) / 7,
        "row_projection_peaks": 2,
        "row_projection_differential_min": -2,
        "row_histogram_argmax": 1,
        "column_transitions_max": 2,
        "column_transitions_argmax": 1,
        "left_offsets_max": 0,
        "right_offsets_mean": 5 / 4,
        "m00": 7,
        "m10": 4 / 7,
        "m01": 8 / 7,
        "height_to_width": 4 / 3,
    }
    assert len(features) == 106
    assert {name: features[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("width", [1, 2, 7])
def test_longest_runs_match_a_walk_from_each_pixel(width):
    for bitmap in np.random.default_rng(0).random((10, 9, width)) < 0.6:
        ink = set(zip(*np.nonzero(bitmap), strict=True))
        features = named_features(bitmap)
        for angle, (dy, dx) in {0: (0, 1), 45: (-1, 1), 90: (1, 0), 135: (1, 1)}.items():
            runs = [next(k for k in range(11) if (y + k * dy, x + k * dx) not in ink) for y, x in ink]
            assert features[f"run_{angle}"] == max(runs)
