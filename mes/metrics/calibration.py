"""How well the best posterior foretells a right answer."""

import numpy as np

from mes.arrays import Bools, Floats

BINS = 15


def calibration_bins(confidence: Floats, right: Bools, weight: Floats) -> Floats:
    """(3, BINS) sums of weight, confidence and right answers in equal bins of confidence; they add up."""
    index = np.minimum((confidence * BINS).astype(np.intp), BINS - 1)
    return np.array([np.bincount(index, weight * amount, BINS) for amount in (1.0, confidence, right)], float)


def calibration_error(bins: Floats) -> float:
    """The mean gap between confidence and accuracy (the expected calibration error)."""
    return float(np.abs(bins[1] - bins[2]).sum() / bins[0].sum())
