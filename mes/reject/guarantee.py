"""A certified error rate among the accepted samples."""

import numpy as np

from mes.arrays import Floats
from mes.errors import warn
from mes.reject.base import Threshold, Trial
from mes.reject.reserved import HOLDOUT_DOC, as_counts
from mes.rule import option
from mes.ties import sweep

_STARTS = (1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)


def upper_bound(errors: Floats, accepted: Floats, risk: float) -> Floats:
    """Clopper and Pearson's exact one-sided bound on a binomial rate, which fails with chance `risk`."""
    from scipy.special import betaincinv

    right = accepted - errors
    return np.where(right > 0, betaincinv(errors + 1, np.where(right > 0, right, 1.0), 1 - risk), 1.0)


class Guarantee(Threshold):
    """The most coverage whose error among accepted samples is at most `max_error`, at a stated confidence.

    The search is fixed-sequence testing with fallback. The risk 1 − confidence is shared among a few fixed
    coverages. From each, a walk moves to more coverage for as long as the bound holds, so only its first
    wrong step can break the promise; a walk that reaches the next start hands its share on. Ties are
    accepted whole.
    """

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
        best, self.bound_, self.certified_ = self._walk(accepted, errors)
        self.rows_ = float(weight.sum())
        self.coverage_ = float(accepted[best] / self.rows_)
        if not self.certified_:
            warn(self.summary())
        return float(thresholds[best]) if self.certified_ else np.inf

    def _walk(self, accepted: Floats, errors: Floats) -> tuple[int, float, bool]:
        """The last certified position and its bound; or else the start with the least bound."""
        sizes = max(accepted[-1], 1.0) * np.array(_STARTS)
        starts = np.unique(np.minimum(np.searchsorted(accepted, sizes), len(accepted) - 1)).tolist()
        share, carried = (1 - self.confidence) / len(starts), 0.0
        certified, offers = None, []
        for start, stop in zip(starts, [*starts[1:], len(accepted)], strict=True):
            bounds = upper_bound(errors[start:stop], accepted[start:stop], share + carried)
            passed = int(np.append(bounds > self.max_error, True).argmax())
            carried = share + carried if passed == len(bounds) else 0.0
            offers.append((float(bounds[0]), start))
            if passed:
                certified = start + passed - 1, float(bounds[passed - 1]), True
        return certified or (min(offers)[1], min(offers)[0], False)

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
