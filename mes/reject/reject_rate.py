"""An operating point given as a reject rate."""

import numpy as np

from mes.arrays import TIE
from mes.reject.base import Capped, Threshold, Trial
from mes.utils.rule import option
from mes.utils.ties import sweep


class RejectRate(Threshold, Capped):
    """Rejects the least reliable samples, up to a share of the out-of-fold rows; ties are not split."""

    max_reject: float = option(ge=0, le=1, doc="The largest share of samples that may be rejected.")

    def search(self, trial: Trial) -> float:
        thresholds, (rejected,) = sweep(trial.ranked(self.score(trial.belief)), trial.weight)
        within = thresholds[rejected <= (self.max_reject + TIE) * rejected[-1]]
        return float(within.max(initial=-np.inf))

    def tighten(self, trial: Trial) -> None:
        self.threshold_ = min(self.threshold_, self.search(trial))

    def missed(self, trial: Trial) -> str:
        forced = float(np.average(~trial.belief.eligible, weights=trial.weight))
        if forced <= self.max_reject + TIE:
            return ""
        return (
            f"The cap of {100 * self.max_reject:g}% rejects cannot be kept: {forced:.1%} of the samples have "
            "no answer, or none that the combiner can decide on. Mend the experts, or raise max_reject."
        )
