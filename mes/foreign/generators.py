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
    """Make foreigners by turning each bitmap a quarter anticlockwise: the paper's set A.

    A bitmap that is not square is stretched back to its frame.

    Parameters
    ----------
    bitmaps : ndarray of shape (n_samples, height * width)
        The natives' pixels, row by row.
    shape : (height, width), optional
        The size of a bitmap; by default it is square.

    Returns
    -------
    ndarray of shape (n_samples, height * width)
        One made-up foreigner for each bitmap.

    Examples
    --------
    >>> import numpy as np
    >>> from mes.foreign.generators import rotated
    >>> rotated(np.array([[1.0, 2.0, 3.0, 4.0]]))
    array([[2., 4., 1., 3.]])
    """
    height, width = _frame(bitmaps.shape[1], shape)
    turned = np.rot90(np.arange(height * width).reshape(height, width))
    return bitmaps[:, turned[np.ix_(_nearest(width, height), _nearest(height, width))].ravel()]


def overlapped(bitmaps: Floats, *, shape: Sequence[int] | None = None, seed: int = 0) -> Floats:
    """Make foreigners by printing a random bitmap, rotated, over each one: the paper's set B.

    Parameters
    ----------
    bitmaps : ndarray of shape (n_samples, height * width)
        The natives' pixels, row by row.
    shape : (height, width), optional
        The size of a bitmap; by default it is square.
    seed : int, default=0
        Seeds the choice of the other bitmap.

    Returns
    -------
    ndarray of shape (n_samples, height * width)
        One made-up foreigner for each bitmap.

    Examples
    --------
    >>> import numpy as np
    >>> from mes.foreign.generators import overlapped
    >>> overlapped(np.array([[1.0, 0.0, 0.0, 0.0]]))
    array([[1., 0., 1., 0.]])
    """
    others = rotated(bitmaps, shape=shape)[np.random.default_rng(seed).permutation(len(bitmaps))]
    paper, ink = _paper_and_ink(bitmaps)
    return np.fmax(bitmaps, others) if ink > paper else np.fmin(bitmaps, others)


def random_pixels(bitmaps: Floats, *, seed: int = 0) -> Floats:
    """Make foreigners that have a random number of inked pixels, spread uniformly.

    Parameters
    ----------
    bitmaps : ndarray of shape (n_samples, height * width)
        The natives' pixels, row by row.
        They give only the size, and the values of paper and ink.
    seed : int, default=0
        Seeds the pixels.

    Returns
    -------
    ndarray of shape (n_samples, height * width)
        One made-up foreigner for each bitmap.

    Examples
    --------
    >>> import numpy as np
    >>> from mes.foreign.generators import random_pixels
    >>> random_pixels(np.eye(16)).shape
    (16, 16)
    """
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
