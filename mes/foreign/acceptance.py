"""Reaching a wanted true acceptance rate on new natives, and measuring it on natives that had no say.

Thresholds that accept a share θ of the natives that set them accept less of new ones: a little less for one
threshold and many rows, far less for many thresholds or few groups. So θ is itself found out of fold.
"""

from collections.abc import Callable

import numpy as np

from mes.arrays import TIE, Bools, Floats, Ints
from mes.errors import warn
from mes.foreign.base import Guard
from mes.foreign.rows import GuardRows, threshold_folds
from mes.utils.ties import running, tally

Entry = Callable[[Bools, Bools], Floats]
"""Set thresholds on the first natives, and give the θ above which they accept each of the second."""

_SHORTFALL = 0.03
"""How far the held-out rate may lie below the wanted one without a warning."""


class GuardWithTarget(Guard):
    """A guard that can be asked for a share of the natives."""

    held_out_ = False  # an older file's `reached_` was measured on the rows that set the thresholds

    def _set_cut(self, accept: float, scores: Floats, natives: GuardRows, seed: int) -> None:
        """Place one threshold on the natives' out-of-fold scores."""

        def entry(known: Bools, held: Bools) -> Floats:
            cuts, before = _cuts(scores[known], natives.weight[known])
            return np.append(before, 1.0)[np.searchsorted(-cuts, -scores[held], side="right")]

        self.cut_ = cut_for(self._fit_theta(accept, entry, natives, seed), scores, natives.weight)

    def _fit_theta(
        self, accept: float, entry: Entry, natives: GuardRows, seed: int, *, literal: bool = False
    ) -> float:
        """The θ to use, which is `accept` itself where `literal`. Notes the rate that it reaches.

        For that rate each fold meets thresholds, and a θ, that the other folds alone have set.
        """
        fold, weight = threshold_folds(natives, seed), natives.weight

        def theta(known: Bools) -> float:
            return accept if literal else _corrected_theta(accept, entry, known, fold, weight)

        all_rows, accepted = np.ones(len(fold), bool), np.empty(len(fold), bool)
        self.held_out_ = bool(np.ptp(fold))
        for index in np.unique(fold):
            held = fold == index
            known = ~held if self.held_out_ else all_rows
            accepted[held] = entry(known, held) < theta(known) - TIE
        self.reached_ = float(np.average(accepted, weights=weight))
        if self.reached_ < accept - _SHORTFALL:
            warn(f"the guard accepts {self.reached_:.1%} of natives, not {accept:.1%}. {self._remedy()}")
        return theta(all_rows)

    def _remedy(self) -> str:
        """What to do about a guard that accepts too few."""
        return "Give it more rows, or more groups, to set its threshold on."

    def _describe_rate(self, accept: float) -> str:
        rows = "held out" if self.held_out_ else "that set the threshold"
        return f"It aims to accept {accept:.1%} of natives, and accepts {self.reached_:.1%} of those {rows}."


def cut_for(accept: float, scores: Floats, weight: Floats) -> float:
    """A threshold above which lie the fewest whole blocks of equal scores that hold `accept` of the weight.

    It lies half-way between two blocks, so that rounding moves no sample across it.

    >>> cut_for(0.5, np.array([1.0, 2.0, 2.0, 3.0]), np.ones(4))
    1.5
    """
    cuts, before = _cuts(scores, weight)
    return float(cuts[np.searchsorted(before[1:], accept - TIE)])


def _cuts(scores: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """For each block of equal scores, highest first: the cut below it, and the share of weight above it."""
    levels, (totals, sizes) = tally(-scores, weight, np.ones(len(scores)))
    lowest = -levels
    following = np.sort(scores)[::-1][sizes.cumsum()[:-1].astype(np.intp)]
    last = lowest[-1] - 2 * TIE * max(1, abs(lowest[-1]))
    return np.append((lowest[:-1] + following) / 2, last), running(totals)[:-1] / totals.sum()


def _corrected_theta(accept: float, entry: Entry, rows: Bools, fold: Ints, weight: Floats) -> float:
    """The θ at which thresholds from the other folds accept `accept` of these rows.

    It is never below `accept`, where it could leave out a whole block of ties by the luck of the folds.
    """
    folds = np.unique(fold[rows])
    if len(folds) < 2:
        return accept
    rates = np.empty(len(fold))
    for index in folds:
        rates[fold == index] = entry(rows & (fold != index), fold == index)
    return max(accept, -cut_for(accept, -rates[rows], weight[rows]))
