"""The reject rule that knows what a look gains."""

import math
from typing import ClassVar

import numpy as np

from mes.arrays import TINY, Floats
from mes.reject.base import Rejector, Threshold, Trial
from mes.reject.chow import Chow
from mes.reject.cost import CostOptimal
from mes.reject.least_cost import LeastCost
from mes.reliability import Belief
from mes.reviewing.reviewer import Reviewer

_BREAK_EVEN = math.log(2)  # the score of ψ = ½


def minimises_cost(rule: Rejector) -> bool:
    """Whether this is a rule that seeks the least cost, and takes the person to be right in doing so."""
    return type(rule) in (CostOptimal, LeastCost, Chow) and rule.needs_costs()


class WorthALook(Threshold):
    """Rejects where a look is expected to save more than it costs.

    It ranks by ψ = price / (price + saving), which is ½ where the two are equal.
    """

    spec_name: ClassVar[str] = "reviewer"
    reads_support: ClassVar[bool] = True

    def needs_costs(self) -> bool:
        return True

    def reads_probabilities(self) -> bool:
        return True

    def search(self, trial: Trial) -> float:
        return _BREAK_EVEN

    def fit(self, trial: Trial) -> None:
        super().fit(trial)
        self.reviewer_ = Reviewer.fit(trial)
        self.price_ = trial.need_losses("reviewer").chow  # None where costs differ by class
        self.share_ = float(np.average(~self.accept(trial.belief), weights=trial.weight))

    def price(self, belief: Belief) -> Floats:
        """(n,) what a look costs, on the scale of `Reviewer.saving`."""
        if belief.losses is None:
            return np.full(len(belief.a), self.price_)
        return belief.losses.rejected @ np.exp(belief.log_posteriors)

    def score(self, belief: Belief) -> Floats:
        saving = np.maximum(self.reviewer_.saving(belief), TINY)
        return np.logaddexp(0.0, np.log(np.maximum(self.price(belief), TINY)) - np.log(saving))

    def summary(self) -> str:
        if not self.share_:
            return "On no fitting row was a look expected to save what it costs."
        return f"Rejects where a look is expected to save more than it costs: {self.share_:.1%} at fitting."


def reviewer_beside(rule: Rejector, trial: Trial) -> Reviewer:
    """What is learned of the person from the rows that `rule` was fitted on."""
    return rule.reviewer_ if isinstance(rule, WorthALook) else Reviewer.fit(trial)
