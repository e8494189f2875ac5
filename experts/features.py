"""The bitmap features of Homenda, Jastrzebska and Pedrycz (section 3.1)."""

from itertools import pairwise

import numpy as np

from experts.bitmaps import Descriptor, is_ink
from experts.learning import Array

_PROFILES = (
    "column_projection",
    "row_projection",
    "column_transitions",
    "row_transitions",
    "left_offsets",
    "right_offsets",
)
_VECTORS = (*_PROFILES, *(f"{name}_differential" for name in _PROFILES), "column_histogram", "row_histogram")
_SUMMARIES = ("min", "argmin", "max", "argmax", "mean", "moment", "peaks")
_SCALARS = ("run_0", "run_45", "run_90", "run_135", "m00", "m10", "m01", "height_to_width")


class BitmapFeatures(Descriptor):
    """Describe a black and white bitmap by 106 features: 7 summaries of each of 14 vectors, and 8 scalars.

    The paper's list comes to more than the 106 that it states. We reach that number by taking no
    differentials of the two histograms. The vectors are taken over the ink's bounding box.

    Parameters
    ----------
    shape : (height, width), optional
        The size of bitmaps that come as flat rows; by default they are square. One side may be -1.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> import experts
    >>> experts.BitmapFeatures().fit_transform(load_digits().images[:2]).shape
    (2, 106)
    """

    def _describe(self, bitmaps: Array) -> Array:
        ink = is_ink(bitmaps)
        features = np.zeros((len(ink), len(self._names())))
        rows, columns = ink.max(axis=2), ink.max(axis=1)
        for index in np.flatnonzero(rows.any(axis=1)):
            ys, xs = np.flatnonzero(rows[index]), np.flatnonzero(columns[index])
            box = ink[index, ys[0] : ys[-1] + 1, xs[0] : xs[-1] + 1]
            features[index] = [x for vector in _vectors(box) for x in _summaries(vector.tolist())] + _scalars(
                box
            )
        return features

    def _names(self) -> list[str]:
        return [f"{vector}_{summary}" for vector in _VECTORS for summary in _SUMMARIES] + list(_SCALARS)


def _vectors(box: Array) -> list[Array]:
    height, width = box.shape
    projections = [box.sum(axis=0), box.sum(axis=1)]
    # Paper lies beyond the box, so ink on its far edge is a change from black to white too.
    transitions = [(lines[:-1] & ~lines[1:]).sum(axis=0) + lines[-1] for lines in (box, box.T)]
    offsets = [np.where(projections[1] > 0, side.argmax(axis=1), width) for side in (box, box[:, ::-1])]
    profiles = projections + transitions + offsets
    histograms = [
        np.bincount(projections[0], minlength=height + 1),
        np.bincount(projections[1], minlength=width + 1),
    ]
    return profiles + [profile[1:] - profile[:-1] for profile in profiles] + histograms


def _summaries(values: list[int]) -> list[float]:
    """The first absolute moment is the mean position, weighted by |value|. A peak may be a plateau."""
    values = values or [0]
    low, high = min(values), max(values)
    mass = sum(map(abs, values))
    moment = sum(position * abs(value) for position, value in enumerate(values)) / mass if mass else 0
    rises = [after > before for before, after in pairwise(values) if after != before]
    peaks = sum(up and not then_up for up, then_up in pairwise([True, *rises, False])) if rises else 0
    return [low, values.index(low), high, values.index(high), sum(values) / len(values), moment, peaks]


def _scalars(box: Array) -> list[float]:
    height, width = box.shape
    # Along the flattened box, with a column of paper between its rows, each direction is a fixed stride.
    flat = np.column_stack([box, np.zeros(height, dtype=bool)]).ravel()
    runs = [_longest_run(flat, stride) for stride in (1, width, width + 1, width + 2)]
    ys, xs = np.nonzero(box)
    return [*runs, len(xs), xs.mean(), ys.mean(), height / width]


def _longest_run(flat: Array, stride: int) -> int:
    length = 0
    while np.count_nonzero(flat):
        flat = flat[:-stride] & flat[stride:]
        length += 1
    return length
