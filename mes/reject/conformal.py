"""Split-conformal candidate sets."""

import numpy as np

from mes.arrays import TIE, Bools, Floats
from mes.errors import listing, warn
from mes.reject.base import CandidateRule, Trial, with_winner
from mes.reject.bounds import Units, rate_bound
from mes.reject.promise import HOLDOUT_DOC, WITHDRAWN, caveat
from mes.reject.strata import PER_DOC, Strata, kinds_in
from mes.reliability import Belief
from mes.utils.rule import option
from mes.utils.ties import above, sweep


class Conformal(CandidateRule):
    """Keeps the classes whose posterior is high enough for the list to hold the truth at a wanted rate."""

    coverage: float = option(gt=0, lt=1, doc="The least chance that the list holds the true class.")
    per_class: bool = option(default=False, doc="Keep the promise for each true class by itself.")
    holdout: float = option(default=0.5, gt=0, lt=1, doc=HOLDOUT_DOC)

    per: str | None = option(default=None, doc=PER_DOC)

    withdrawn_ = False
    kinds_ = tuple[str, ...]()

    def _strata(self, belief: Belief) -> Strata:
        return Strata(self.per, self.kinds_, len(belief.support) if self.per_class else 1)

    def reserve(self) -> float:
        return self.holdout

    def fit(self, trial: Trial) -> None:
        units, self.kinds_ = trial.units(), kinds_in(trial.belief.context, self.per)
        strata = self._strata(trial.belief)
        surprise = -trial.belief.log_posteriors[trial.y, np.arange(len(trial.y))]
        of_rows = strata.of(trial.belief, trial.y)
        parts = [np.flatnonzero(of_rows == part) for part in range(strata.count)]
        limits, least = zip(*(self._limit(surprise[rows], trial.units(rows)) for rows in parts), strict=True)
        self.limits_ = np.array(limits) if self.per else np.resize(limits, len(trial.classes))
        self.basis_, self.caveat_ = units.describe(), caveat(units)
        if not np.isinf(self.limits_).all():
            self.caveat_ += f" For this one fit it is at least {min(least):.1%}, at 95% confidence."
        if self.per:
            self.caveat_ += (
                f" A sample of any other {self.per} than these {len(self.kinds_)} lists every class."
            )
            if scarce := strata.named(np.isinf(self.limits_), trial.classes.names):
                warn(
                    f"too few held-out rows for this coverage, so nothing is left off the lists of "
                    f"{listing(scarce)}. Give more rows."
                )
        elif np.isinf(self.limits_).any():
            always = listing(trial.classes.names[np.isinf(self.limits_)])
            warn(f"too few held-out rows for this coverage: {always} will be on every list. Give more rows.")

    def _limit(self, surprise: Floats, units: Units) -> tuple[float, float]:
        """The greatest surprise to list, or ∞; and a lower bound on the coverage that it gives.

        For plain rows it is the ⌈(n + 1) · coverage⌉-th smallest.
        """
        # The next row or group counts as one more, with the greatest weight and an infinite surprise.
        limits, (covered,) = sweep(np.append(surprise, np.inf), np.append(units.weight, 1.0))
        limit = float(limits[np.searchsorted(covered, self.coverage * covered[-1] - TIE)])
        return limit, 1.0 if np.isinf(limit) else 1 - rate_bound(surprise > limit - TIE, units, 0.05)

    def select(self, belief: Belief) -> Bools:
        classes = np.arange(len(belief.support))[:, None]
        limits = self.limits_[self._strata(belief).of(belief, classes)]
        return with_winner(~above(-belief.log_posteriors, limits), belief)

    def summary(self) -> str:
        if np.isinf(self.limits_).all():
            return (
                f"Lists every class, as {self.basis_} are too few for a coverage of {100 * self.coverage:g}%."
            )
        if self.withdrawn_:
            return WITHDRAWN
        scope = "for each true class" if self.per_class else "over all classes together"
        scope += f" in each {self.per}" if self.per else ""
        return (
            f"Promise: the list holds the true class at least {100 * self.coverage:g}% of the time {scope}, "
            f"on average over calibration sets like these {self.basis_}. It assumes that "
            f"they and new ones are exchangeable.{self.caveat_}"
        )
