"""A certified error rate among the accepted samples."""

from typing import ClassVar

import numpy as np

from mes.arrays import Floats, Ints
from mes.errors import warn
from mes.reject.base import Threshold, Trial
from mes.reject.reserved import HOLDOUT_DOC, as_counts
from mes.rule import option
from mes.ties import sweep

_STARTS = 6


def upper_bound(errors: Floats, accepted: Floats, risk: float) -> Floats:
    """Clopper and Pearson's exact one-sided bound on a binomial rate, which fails with chance `risk`."""
    from scipy.special import betaincinv

    right = accepted - errors
    return np.where(right > 0, betaincinv(errors + 1, np.where(right > 0, right, 1.0), 1 - risk), 1.0)


class Guarantee(Threshold):
    """The most coverage whose error among accepted samples is at most `max_error`, at a stated confidence.

    The search is fixed-sequence testing from a few starts. From each it moves to more coverage for as
    long as the bound holds, so only a walk's first wrong step can break the promise, and the starts alone
    share the risk. They depend on the number of rows, never on the errors. Ties are accepted whole.
    """

    reads_support: ClassVar[bool] = False
    max_error: float = option(gt=0, lt=1, doc="The largest error rate among accepted samples.")
    confidence: float = option(default=0.95, gt=0, lt=1, doc="The chance that the promise holds.")
    holdout: float = option(default=0.5, gt=0, lt=1, doc=HOLDOUT_DOC)

    def reserve(self) -> float:
        return self.holdout

    def search(self, trial: Trial) -> float:
        weight, self.caveat_ = as_counts(trial.weight)
        wrong = trial.belief.winner != trial.y
        thresholds, rejected = sweep(trial.ranked(trial.belief.score), weight, weight * wrong)
        # From here on, in the order of growing coverage.
        thresholds, (accepted, errors) = thresholds[::-1], (rejected[:, -1:] - rejected)[:, ::-1]
        starts = self._starts(accepted)
        bounds = upper_bound(errors, accepted, (1 - self.confidence) / len(starts))
        failures = np.append(np.flatnonzero(bounds > self.max_error), len(bounds))
        ends = failures[np.searchsorted(failures, starts)]
        self.rows_ = float(weight.sum())
        self.certified_ = bool((ends > starts).any())
        best = (ends[ends > starts].max() - 1) if self.certified_ else starts[bounds[starts].argmin()]
        self.bound_, self.coverage_ = float(bounds[best]), float(accepted[best] / self.rows_)
        if not self.certified_:
            warn(self.summary())
        return float(thresholds[best]) if self.certified_ else np.inf

    def _starts(self, accepted: Floats) -> Ints:
        """Positions spread from the fewest rows that could pass with no error at all, up to every row."""
        fewest = np.log((1 - self.confidence) / _STARTS) / np.log1p(-self.max_error)
        most = max(accepted[-1], 1.0)
        sizes = np.geomspace(min(max(fewest, most / 32), most), most, _STARTS)
        return np.unique(np.minimum(np.searchsorted(accepted, sizes), len(accepted) - 1))

    def summary(self) -> str:
        basis = f"{100 * self.confidence:g}% confidence on {self.rows_:,.0f} held-out rows"
        if not self.certified_:
            return (
                f"An error of at most {100 * self.max_error:g}% cannot be certified at {basis}, so "
                f"everything is rejected. These rows could certify {np.ceil(1e4 * self.bound_) / 100:g}%, "
                f"accepting {self.coverage_:.1%} of samples. Raise max_error, or give more rows."
            )
        return (
            f"{super().summary()} Promise: at most {100 * self.max_error:g}% of accepted samples are wrong, "
            f"at {basis}, of which {self.coverage_:.1%} were accepted. It assumes that those rows and new "
            f"samples are independent draws from one distribution, and that the experts never saw them."
            f"{self.caveat_}"
        )
