"""The two descriptors that Cordella et al. (1998) measure directly on the bitmap."""

import numpy as np

from experts.bitmaps import Descriptor, cell_means
from experts.learning import Array

_SIDE = 8


class BM(Descriptor):
    """Describe a bitmap by the mean ink, from 0 to 1, in each cell of an 8 × 8 grid laid over it.

    Parameters
    ----------
    shape : (height, width), optional
        The size of bitmaps that come as flat rows; by default they are square. One side may be -1.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> import experts
    >>> experts.BM().fit_transform(load_digits().images[:2]).shape
    (2, 64)
    """

    def _describe(self, bitmaps: Array) -> Array:
        return _grid(bitmaps).reshape(len(bitmaps), -1)

    def _names(self) -> list[str]:
        return [f"bm_{row}_{column}" for row, column in np.ndindex(_SIDE, _SIDE)]


class HA(Descriptor):
    """Describe a bitmap by the first 64 coefficients of its Haar transform.

    They are 8 vertical by 8 horizontal, coarsest first. The bitmap is taken as a function on the unit square,
    so its sides need not be powers of two.

    Parameters
    ----------
    shape : (height, width), optional
        The size of bitmaps that come as flat rows; by default they are square. One side may be -1.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> import experts
    >>> experts.HA().fit_transform(load_digits().images[:2]).shape
    (2, 64)
    """

    def _describe(self, bitmaps: Array) -> Array:
        # The first eight Haar functions are constant on eighths, so the cell means determine the result.
        haar = np.ones((1, 1))
        while len(haar) < _SIDE:
            haar = np.vstack([np.kron(haar, [1, 1]), np.kron(np.eye(len(haar)), [1, -1]) * len(haar) ** 0.5])
        return (haar @ _grid(bitmaps) @ haar.T).reshape(len(bitmaps), -1) / _SIDE**2

    def _names(self) -> list[str]:
        return [f"ha_{row}_{column}" for row, column in np.ndindex(_SIDE, _SIDE)]


def _grid(bitmaps: Array) -> Array:
    _, height, width = bitmaps.shape
    return np.clip(cell_means(_SIDE, height) @ bitmaps @ cell_means(_SIDE, width).T, 0, 1)
