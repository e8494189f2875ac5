"""Sums and tests over the fields of (F, n) arrays."""

import numpy as np

from mes.arrays import Bools, Floats


def any_field(marks: Bools) -> Bools:
    return np.asarray(marks.any(axis=0))


def every_field(marks: Bools) -> Bools:
    return np.asarray(marks.all(axis=0))


def sum_of_fields(values: Floats) -> Floats:
    """Added in one order for a batch of any size, which NumPy's own sum is not."""
    total = values[0].copy()
    for own in values[1:]:
        total += own
    return total


def running_sums(values: Floats) -> Floats:
    """As `cumsum` over the fields, in place. NumPy's own goes one document at a time, which is slow."""
    for place in range(1, len(values)):
        values[place] += values[place - 1]
    return values
