"""A weighted mean with its standard error, where the rows of a group rise and fall together."""

import numpy as np

from mes.arrays import Floats, Ints


def mean_and_error(values: Floats, weight: Floats, groups: Ints | None) -> tuple[float, float]:
    """`groups` are codes from 0.

    >>> mean_and_error(np.array([1.0, 1.0, 3.0, 3.0]), np.ones(4), None)
    (2.0, 0.5)
    """
    share = weight / weight.sum()
    mean = float(share @ values)
    deviations = share * (values - mean)
    if groups is not None:
        deviations = np.bincount(groups, deviations)
    return mean, float(np.linalg.norm(deviations))
