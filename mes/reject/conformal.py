"""Split-conformal candidate sets."""

import numpy as np

from mes.arrays import TIE, Bools, Floats
from mes.errors import listing, warn
from mes.reject.base import CandidateRule, Trial, with_winner
from mes.reject.reserved import HOLDOUT_DOC, as_counts
from mes.reliability import Belief
from mes.rule import option
from mes.ties import above, sweep


class Conformal(CandidateRule):
    """Keeps the classes whose posterior is high enough for the list to hold the truth at a wanted rate."""

    coverage: float = option(gt=0, lt=1, doc="The least chance that the list holds the true class.")
    per_class: bool = option(default=False, doc="Keep the promise for each true class by itself.")
    holdout: float = option(default=0.5, gt=0, lt=1, doc=HOLDOUT_DOC)

    def reserve(self) -> float:
        return self.holdout

    def fit(self, trial: Trial) -> None:
        weight, self.caveat_ = as_counts(trial.weight)
        surprise = -trial.belief.log_posteriors[trial.y, np.arange(len(trial.y))]
        codes = range(len(trial.classes))
        if self.per_class:
            limits = [self._quantile(surprise[trial.y == code], weight[trial.y == code]) for code in codes]
        else:
            limits = [self._quantile(surprise, weight)] * len(codes)
        self.limits_ = np.array(limits)
        self.rows_ = float(weight.sum())
        if np.isinf(self.limits_).any():
            always = listing(trial.classes.names[np.isinf(self.limits_)])
            warn(f"too few held-out rows for this coverage: {always} will be on every list. Give more rows.")

    def _quantile(self, surprise: Floats, weight: Floats) -> float:
        """The ⌈(n + 1) · coverage⌉-th smallest surprise, or ∞ where there are not that many."""
        # The row to come counts as one more, of unknown and so of infinite surprise.
        limits, (covered,) = sweep(np.append(surprise, np.inf), np.append(weight, 1.0))
        return float(limits[np.searchsorted(covered, self.coverage * covered[-1] - TIE)])

    def select(self, belief: Belief) -> Bools:
        return with_winner(~above(-belief.log_posteriors, self.limits_[:, None]), belief)

    def summary(self) -> str:
        scope = "for each true class" if self.per_class else "over all classes together"
        return (
            f"Promise: the list holds the true class at least {100 * self.coverage:g}% of the time {scope}, "
            f"on average over calibration sets like these {self.rows_:,.0f} held-out rows. It assumes that "
            f"they and new samples are exchangeable.{self.caveat_}"
        )
