"""Error against the mean number of candidates, and Ha's necessary conditions (1996, sections 4 and 6)."""

from typing import Any, NamedTuple

import numpy as np

from mes.arrays import TIE, Floats, Ints
from mes.reliability import Belief
from mes.utils.ties import running

LEVELS = np.array([0.5, 0.45, 0.4, 0.35, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05, 0.02, 0.01, 3e-3, 1e-3, 1e-4, 1e-6])
_LONGEST = 20
_RISK = 0.01


class ListCurve(NamedTuple):
    """Ha's rule at each of `t`, and for comparison lists of the best 1, 2, ... classes."""

    t: Floats
    mean_classes: Floats
    error: Floats
    estimated_error: Floats
    """Eq. 36, which uses no labels."""
    top_n_error: Floats


class ListTally:
    """Sums over batches of what each step down in t adds to the lists."""

    def __init__(self, n_classes: int) -> None:
        self._steps = np.zeros((3, len(LEVELS) + 1))  # classes added, true ones among them, their posteriors
        self._unknown_weight = 0.0
        self._ranks = np.zeros(min(n_classes, _LONGEST) + 1)

    def add(self, belief: Belief, y: Ints, weight: Floats) -> None:
        self._add_steps(belief, y, weight)
        self._add_ranks(belief.log_posteriors, y, weight)
        self._unknown_weight += float(weight @ (y < 0))

    def _add_steps(self, belief: Belief, y: Ints, weight: Floats) -> None:
        """Each class but the winner joins the list at the first level of t below its posterior."""
        logs = belief.log_posteriors
        classes = np.arange(len(logs))[:, None]
        step = np.searchsorted(-np.log(LEVELS), TIE - logs, side="right").ravel()
        added = (classes != belief.winner) * weight
        amounts = added, added * (classes == y), added * np.exp(logs)
        for total, amount in zip(self._steps, amounts, strict=True):
            total += np.bincount(step, amount.ravel(), len(total))

    def _add_ranks(self, logs: Floats, y: Ints, weight: Floats) -> None:
        """How many classes stand before the true one. Of equals, the first class leads."""
        lead = logs - logs[y, np.arange(len(y))]
        is_earlier = np.arange(len(logs))[:, None] < y
        is_ahead = (lead > TIE) | ((lead >= -TIE) & is_earlier)
        last = len(self._ranks) - 1
        rank = np.minimum(is_ahead.sum(axis=0), last)
        rank[y < 0] = last  # a label that is no class is on no list
        self._ranks += np.bincount(rank, weight, len(self._ranks))

    def curve(self) -> ListCurve:
        total = self._ranks.sum()
        added, true, expected = running(self._steps) / total
        errors = (true[-1] - true)[1:-1] + self._unknown_weight / total, (expected[-1] - expected)[1:-1]
        return ListCurve(LEVELS, 1 + added[1:-1], *errors, 1 - self._ranks.cumsum()[:-1] / total)

    def conditions(self) -> dict[str, Any]:
        """Whether the curve's slope is −t, never steeper than −½, and flattening, within binomial noise.

        Between two levels of t the slope is minus the share of true classes among those added. That the
        curve never rises needs no test: the lists only grow.
        """
        from scipy.special import betaincinv

        added, true = self._steps[:2, 1:]
        seen, risk = added > 0, _RISK / (2 * len(added))
        false = np.maximum(added - true, 0)
        low = np.where(true > 0, betaincinv(np.maximum(true, TIE), false + 1, risk), 0.0)
        high = np.where(false > 0, betaincinv(true + 1, np.maximum(false, TIE), 1 - risk), 1.0)
        off = seen & ((low > LEVELS) | (high < np.append(LEVELS[1:], 0.0)))
        return {
            "slope_is_minus_t": not off.any(),
            "slope_within_half": bool((low <= 0.5).all()),
            "convex": bool((low <= np.minimum.accumulate(high)).all()),
            "off_below_t": LEVELS[off].tolist(),
        }
