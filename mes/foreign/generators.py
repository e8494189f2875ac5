"""Semi-synthetic foreigners made from native bitmaps (Homenda et al., sections 3.1 and 4.4).

Each function takes (n, height × width) bitmaps, row by row, and gives as many foreigners in the same form.
`shape` is (height, width); without it the bitmaps are square.
"""

import math
from collections.abc import Sequence

import numpy as np

from mes.arrays import Floats, Ints
from mes.errors import OptionError


def rotated(bitmaps: Floats, *, shape: Sequence[int] | None = None) -> Floats:
    """Set A: a quarter turn anticlockwise, stretched back to the frame where that is not square.

    >>> rotated(np.array([[1.0, 2.0, 3.0, 4.0]]))
    array([[2., 4., 1., 3.]])
    """
    height, width = _frame(bitmaps.shape[1], shape)
    turned = np.rot90(np.arange(height * width).reshape(height, width))
    return bitmaps[:, turned[np.ix_(_nearest(width, height), _nearest(height, width))].ravel()]


def overlapped(bitmaps: Floats, *, shape: Sequence[int] | None = None, seed: int = 0) -> Floats:
    """Set B: each bitmap, with the rotation of one drawn at random printed over it."""
    others = rotated(bitmaps, shape=shape)[np.random.default_rng(seed).permutation(len(bitmaps))]
    paper, ink = _paper_and_ink(bitmaps)
    return np.fmax(bitmaps, others) if ink > paper else np.fmin(bitmaps, others)


def random_pixels(bitmaps: Floats, *, seed: int = 0) -> Floats:
    """A random number of inked pixels, spread uniformly."""
    rng = np.random.default_rng(seed)
    paper, ink = _paper_and_ink(bitmaps)
    return np.where(rng.random(bitmaps.shape) < rng.random((len(bitmaps), 1)), ink, paper)


def _frame(size: int, shape: Sequence[int] | None) -> tuple[int, int]:
    sides = [math.isqrt(size)] * 2 if shape is None else list(shape)
    if len(sides) != 2 or min(sides) < 1 or sides[0] * sides[1] != size:
        wanted = "a square bitmap" if shape is None else f"a bitmap of shape {sides}"
        raise OptionError(
            f"the guard's {size} features are not {wanted}. Set `features` to the pixel columns, and "
            "`shape` to [height, width].",
            "shape",
        )
    return sides[0], sides[1]


def _nearest(old: int, new: int) -> Ints:
    return ((np.arange(new) + 0.5) * old / new).astype(np.intp)


def _paper_and_ink(bitmaps: Floats) -> tuple[float, float]:
    """The two extreme values. Paper is the one that covers more."""
    low, high = float(np.nanmin(bitmaps)), float(np.nanmax(bitmaps))
    return (low, high) if np.nanmean(bitmaps) <= (low + high) / 2 else (high, low)
