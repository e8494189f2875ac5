import numpy as np
import pytest

from mes.errors import MesError
from mes.foreign.generators import overlapped, random_pixels, rotated

BITMAPS = 255.0 * (np.random.default_rng(0).random((200, 16)) < 0.2)


def test_rotation_is_a_quarter_turn():
    assert (rotated(BITMAPS).reshape(-1, 4, 4) == np.rot90(BITMAPS.reshape(-1, 4, 4), axes=(1, 2))).all()


def test_a_tall_frame_turns_its_top_half_into_its_left_half():
    top = np.repeat([[1.0, 0.0]], 4, axis=1)
    assert rotated(top, shape=[4, 2]).reshape(4, 2).tolist() == [[1, 0]] * 4


def test_overlap_adds_ink_on_either_colour_of_paper():
    stroke = np.array([[0.0, 9, 0] * 3])
    cross = np.array([[0, 9, 0, 9, 9, 9, 0, 9, 0]])
    assert (overlapped(stroke) == cross).all()
    assert (overlapped(9 - stroke) == 9 - cross).all()


def test_random_pixels_run_from_blank_to_full():
    made = random_pixels(BITMAPS)
    assert set(made.ravel()) == {0, 255}
    assert made.mean(axis=1).min() < 20 < 235 < made.mean(axis=1).max()


@pytest.mark.parametrize("shape", [[3, 5], [16], [-4, -4]])
def test_a_wrong_shape_is_refused(shape):
    with pytest.raises(MesError, match="16 features"):
        rotated(BITMAPS, shape=shape)
