"""The threshold that gives a wanted true acceptance rate."""

import numpy as np

from mes.arrays import TIE, Floats
from mes.ties import running, tally


def cut_for(accept: float, scores: Floats, weight: Floats) -> float:
    """A threshold above which lie the fewest whole blocks of equal scores that hold `accept` of the weight.

    It lies half-way between two blocks, so that rounding moves no sample across it.

    >>> cut_for(0.5, np.array([1.0, 2.0, 2.0, 3.0]), np.ones(4))
    1.5
    """
    levels, (totals,) = tally(-scores, weight)
    reached = running(totals)[1:] / totals.sum()
    block = min(int(np.searchsorted(reached, accept - TIE)), len(levels) - 1)
    lowest = -float(levels[block])
    rejected = scores[scores < lowest]
    return (lowest + float(rejected.max())) / 2 if len(rejected) else lowest - 2 * TIE * max(1, abs(lowest))


def share_above(scores: Floats, cut: float, weight: Floats) -> float:
    return float(np.average(scores > cut, weights=weight))


def aim(accept: float, reached: float) -> str:
    return f"It aims to accept {accept:.1%} of natives, and accepts {reached:.1%} of those held out."
