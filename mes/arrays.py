"""The array types of the code base, and the tolerance under which two scores are one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Array = NDArray[Any]

TIE = 1e-9
"""Scores closer than this are equal. Rounding then cannot move a sample across a threshold or change a
winner, whatever the batch size, the order of a sum or the runtime."""

TINY = 1e-30
"""Stands for a support of zero, so that every logarithm is finite."""


def safe_log(values: Array, floor: float = TINY) -> Floats:
    return np.log(np.maximum(values, floor))


def floored(values: Floats, floor: float, out: Floats) -> Floats:
    """`np.maximum(values, floor)`. `clip` runs three times as fast, and is slower to start."""
    return np.maximum(values, floor, out=out) if values.size < 1024 else values.clip(floor, np.inf, out=out)


def log_normalise(support: Floats) -> Floats:
    """Turn (K, n) log support into log posteriors."""
    shifted = support - support.max(axis=0)
    return shifted - np.log(np.exp(shifted).sum(axis=0))


def normalise(support: Floats) -> Floats:
    """Turn (K, n) log support into posteriors."""
    shares = np.exp(support - support.max(axis=0))
    shares /= shares.sum(axis=0)
    return shares


def first_true(mask: Bools) -> Ints:
    """`mask.argmax(axis=0)` for a mask with a true value in each column, without argmax's transposition."""
    if mask.size < 1024:
        return mask.argmax(axis=0)
    last = len(mask) - 1
    countdown = np.arange(last, -1, -1, dtype=np.min_scalar_type(last)).reshape(-1, *[1] * (mask.ndim - 1))
    return last - (mask * countdown).max(axis=0).astype(np.intp)


def never_alone(rows: Ints) -> Ints:
    """A single row twice. NumPy sums one column in another order than several, and the last digit differs."""
    return rows.repeat(2) if len(rows) == 1 else rows
