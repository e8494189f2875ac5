"""What a model has learned about the person who looks at its rejects."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mes.arrays import TIE, Bools, Floats, Ints, first_true
from mes.reject.base import Trial
from mes.reliability import Belief
from mes.reviewing.doubt import at, risks
from mes.reviewing.gain import Gain, expected_gain, fit_gain
from mes.reviewing.resolving import fit_trust, resolved_logs, true_class
from mes.utils.folds import assign_folds
from mes.validation.truth import effective_weights

_MOST_CELLS = 1 << 17  # rows times classes
_DISCOUNTS = (1.0, 0.2, 0.02)  # of an older look
_FOLDS = 3
_FEW_RECENT = 15


@dataclass(frozen=True)
class Reviewer:
    trust: Floats
    """The weights of `resolving`."""
    gain: Gain
    looks: int
    """How many looks it has learned from."""
    error_rate: float
    """The person's, on those."""

    @classmethod
    def fit(cls, trial: Trial) -> Self:
        """Learn from those out-of-fold rows that the person looked at.

        Where some are `recent`, the others count only as far as they help to foretell those.
        """
        seen = trial.take(_looked_at(trial))
        weight = effective_weights(seen.weight) if len(seen.y) else seen.weight
        if seen.recent is not None and _FEW_RECENT <= seen.recent.sum() < len(seen.y):
            weight = _best_discounted(replace(seen, weight=weight), seen.recent)
        belief, said = seen.belief, _said(seen)
        trust = fit_trust(belief, said, seen.y, weight)
        informed = risks(np.exp(resolved_logs(trust, belief, said)), belief)
        saved = at(informed, belief.decided) - at(informed, _cheapest(informed, belief))
        error_rate = float(weight @ (said != seen.y) / (weight.sum() or 1.0))
        return cls(trust, fit_gain(belief, saved.clip(0, 1), weight), len(said), error_rate)

    def saving(self, belief: Belief, cautious: bool = True) -> Floats:
        """(n,) what a look is expected to save, on the scale of `doubt.risks`."""
        return expected_gain(self.gain, belief, cautious)

    def resolve(self, belief: Belief, said: Ints) -> tuple[Ints, Floats]:
        """For rows that the person looked at: the final class, and the (K, n) log posteriors behind it."""
        logs = resolved_logs(self.trust, belief, said)
        return _cheapest(risks(np.exp(logs), belief), belief), logs

    def summary(self) -> str:
        return (
            f"Learned from {self.looks:,} looks, in which the person was wrong on {self.error_rate:.1%}. "
            "The final answer weighs theirs with the experts'."
        )


def _said(trial: Trial) -> Ints:
    assert trial.reviewer is not None
    return trial.reviewer


def _looked_at(trial: Trial) -> Ints:
    count = len(trial.classes)
    rows = np.flatnonzero((_said(trial) != count) & (trial.y < count) & (trial.weight > 0))
    return rows[:: max(-(-len(rows) * count // _MOST_CELLS), 1)]


def _cheapest(costs: Floats, belief: Belief) -> Ints:
    if belief.exists is not None:
        costs = costs.copy()
        costs[len(belief.exists) - 1] = np.inf  # "none of them" is no answer
    return first_true(costs <= costs.min(axis=0) + TIE)


def _best_discounted(seen: Trial, recent: Bools) -> Floats:
    """The weights, with the older looks' discounted so that the recent ones are likeliest out of fold."""
    folds = assign_folds(recent.astype(np.intp), seen.groups, _FOLDS, 0)

    def log_likelihood(weight: Floats) -> float:
        total = 0.0
        for fold in np.unique(folds[recent]):
            unseen = recent & (folds == fold)
            trust = fit_trust(seen.belief, _said(seen), seen.y, weight * ~unseen)
            own = seen.take(np.flatnonzero(unseen))
            logs = resolved_logs(trust, own.belief, _said(own))
            total += float(at(logs, true_class(own.belief, _said(own), own.y)) @ own.weight)
        return total

    return max((seen.weight * np.where(recent, 1.0, discount) for discount in _DISCOUNTS), key=log_likelihood)
