"""What the descriptors share: reading rows as bitmaps, and resampling them."""

from math import isqrt
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from experts.learning import Array

_BLOCK_PIXELS = 1_000_000


class Descriptor(TransformerMixin, BaseEstimator):
    """A stateless description of bitmaps, given as (n, h, w) or as (n, h·w) rows.

    Rows are square unless `shape` is (h, w); one side may be -1, as in NumPy. Each bitmap is scaled by
    itself: its lowest value is paper and its highest is ink, and a bitmap of one value is blank.
    """

    def __init__(self, *, shape: tuple[int, int] | None = None) -> None:
        self.shape = shape

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Note the number of pixels. Nothing else is learned.

        Parameters
        ----------
        X : array-like of shape (n_samples, height, width) or (n_samples, height * width)
            The bitmaps. In each, the lowest value is paper and the highest is ink.
        y : ignored
            It is there for pipelines.

        Returns
        -------
        self
            This descriptor.
        """
        self._bitmaps(X, reset=True)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Describe each bitmap by one row of features.

        Parameters
        ----------
        X : array-like of shape (n_samples, height, width) or (n_samples, height * width)
            The bitmaps. In each, the lowest value is paper and the highest is ink.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The features, in the order of `get_feature_names_out`.
        """
        bitmaps = self._bitmaps(X, reset=False)
        step = max(1, _BLOCK_PIXELS // bitmaps[0].size)
        blocks = (bitmaps[start : start + step] for start in range(0, len(bitmaps), step))
        return np.concatenate([self._describe(_unit_range(block)) for block in blocks])

    def get_feature_names_out(self, input_features: object = None) -> Array:
        """Give the names of the columns that `transform` makes.

        Parameters
        ----------
        input_features : ignored
            It is there for pipelines.

        Returns
        -------
        ndarray of str
            One name for each feature.
        """
        return np.array(self._names(), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.three_d_array = True
        return tags

    def _describe(self, bitmaps: Array) -> Array:
        """The features of (n, h, w) bitmaps in [0, 1]."""
        raise NotImplementedError

    def _names(self) -> list[str]:
        raise NotImplementedError

    def _bitmaps(self, X: Any, reset: bool) -> Array:
        X = X if hasattr(X, "shape") else np.asarray(X)
        given = tuple(X.shape[1:]) if len(X.shape) == 3 else None
        if given:
            X = np.reshape(X, (X.shape[0], given[0] * given[1]))
        rows = validate_data(self, X, reset=reset)
        shape = given if given and self.shape is None else self._shape(rows.shape[1])
        if given and given != shape:
            raise ValueError(f"{type(self).__name__}: the bitmaps are {given}, but shape is {self.shape}.")
        return rows.reshape(len(rows), *shape)

    def _shape(self, pixels: int) -> tuple[int, ...]:
        name = type(self).__name__
        if self.shape is None:
            if isqrt(pixels) ** 2 != pixels:
                raise ValueError(
                    f"{name}: {pixels} columns are not a square bitmap. "
                    "Give shape=(height, width), or leave out the columns that are not pixels."
                )
            return isqrt(pixels), isqrt(pixels)
        sides = list(self.shape) if np.iterable(self.shape) else []
        if len(sides) != 2 or not all(isinstance(s, Integral) and (int(s) > 0 or s == -1) for s in sides):
            raise ValueError(f"{name}: shape must be (height, width) in pixels; got {self.shape!r}.")
        try:
            return np.empty(pixels, dtype=bool).reshape(sides).shape
        except ValueError:
            raise ValueError(
                f"{name}: {pixels} columns do not fit shape {self.shape}. Correct the shape or the columns."
            ) from None


def _unit_range(bitmaps: Array) -> Array:
    ink = bitmaps.astype(np.float64)
    ink -= ink.min(axis=(1, 2), keepdims=True)
    top = ink.max(axis=(1, 2), keepdims=True)
    return ink / np.where(top > 0, top, 1)


def is_ink(bitmaps: Array) -> Array:
    """Pixels at half the grey range or above; the margin keeps rounding from deciding an exact half."""
    return bitmaps > 0.5 - 1e-6


def cell_means(cells: int, pixels: int) -> Array:
    """The (cells, pixels) matrix that averages a line over equal cells, sharing the pixels on an edge."""
    edges = np.linspace(0, pixels, cells + 1)
    covered = np.clip(edges[:, None] - np.arange(pixels), 0, 1)
    return np.diff(covered, axis=0) * cells / pixels
