"""A certified error rate among the accepted samples."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Bools, Floats, safe_log
from mes.context import join_contexts
from mes.errors import listing, warn
from mes.reject.base import Threshold, Trial
from mes.reject.bounds import RiskCurve, rate_bound
from mes.reject.promise import HOLDOUT_DOC, WITHDRAWN, caveat
from mes.reject.strata import PER_DOC, Strata, kinds_in
from mes.reliability import Belief
from mes.utils.rule import option
from mes.utils.ties import above, sweep

_STARTS = (1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)


class Certificate(NamedTuple):
    threshold: float
    """+∞ where nothing is certified; `bound` and `coverage` are then the best that could be."""
    bound: float
    coverage: float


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
    per_class: bool = option(
        default=False, doc="Keep the promise among the samples accepted as each class, for all at once."
    )

    per: str | None = option(default=None, doc=PER_DOC)

    withdrawn_ = False
    kinds_ = tuple[str, ...]()

    @property
    def is_stratified(self) -> bool:
        return self.per_class or self.per is not None

    def _strata(self, classes: int) -> Strata:
        return Strata(self.per, self.kinds_, classes if self.per_class else 1)

    def thresholds(self, belief: Belief) -> Floats:
        """(n,) the score above which each row is accepted."""
        if not self.is_stratified:
            return np.full(len(belief.a), self.threshold_)
        classes = len(self.thresholds_) // (len(self.kinds_) + 1)
        return self.thresholds_[self._strata(classes).of(belief, belief.decided)]

    def reserve(self) -> float:
        return self.holdout

    def score(self, belief: Belief) -> Floats:
        if belief.losses is None:
            return belief.score
        others = np.arange(len(belief.support))[:, None] != belief.decided
        return -safe_log((np.exp(belief.log_posteriors) * others).sum(axis=0))

    def search(self, trial: Trial) -> float:
        units, risk = trial.units(), 1 - self.confidence
        self.basis_, self.caveat_ = units.describe(), caveat(units)
        if self.is_stratified:
            return self._search_each(trial)
        threshold, self.bound_, self.coverage_ = self._certify(trial, risk)
        self.certified_ = bool(threshold < np.inf)
        if not self.certified_:
            warn(self.summary())
        elif worse := self._classes_over(trial, threshold):
            self.caveat_ += (
                f" It is weak for some classes: of the held-out rows accepted as {listing(worse)}, clearly "
                "more were wrong. `per_class: true` promises it for each."
            )
        return threshold

    def aim(self, *trials: Trial) -> None:
        """Without any promise, take the threshold at which these rows' own error is `max_error`."""
        scores = np.concatenate([trial.ranked(self.score(trial.belief)) for trial in trials])
        decided = np.concatenate([trial.belief.decided for trial in trials])
        wrong = decided != np.concatenate([trial.y for trial in trials])
        excess = np.concatenate([trial.weight for trial in trials]) * (wrong - self.max_error)

        def lowest_within(rows: Bools) -> float:
            thresholds, (rejected,) = sweep(scores[rows], excess[rows])
            return float(thresholds[np.argmax(rejected[-1] - rejected <= 0)])

        self.threshold_ = lowest_within(np.ones(len(scores), bool))
        self.kinds_ = kinds_in(join_contexts([trial.belief.context for trial in trials]), self.per)
        strata = self._strata(len(trials[0].classes))
        parts = np.concatenate([strata.of(trial.belief, trial.belief.decided) for trial in trials])
        self.thresholds_ = np.full(strata.count, self.threshold_)
        for part in np.unique(parts):
            self.thresholds_[part] = lowest_within(parts == part)
        self.basis_, self.certified_, self.withdrawn_ = "", True, True

    def _search_each(self, trial: Trial) -> float:
        """The strata share the risk, so that the promise holds for all of them at once."""
        self.kinds_ = kinds_in(trial.belief.context, self.per)
        strata = self._strata(len(trial.classes))
        parts = strata.of(trial.belief, trial.belief.decided)
        met = np.unique(parts)
        risk = (1 - self.confidence) / len(met)
        found = [self._certify(trial.take(np.flatnonzero(parts == part)), risk) for part in met]
        self.thresholds_ = np.full(strata.count, np.inf)
        self.thresholds_[met] = [certificate.threshold for certificate in found]
        self.certified_ = bool((self.thresholds_ < np.inf).any())
        if not self.certified_:
            self.bound_, coverage, part = min((*one[1:], part) for one, part in zip(found, met, strict=True))
            self.coverage_ = coverage * float(np.average(parts == part, weights=trial.weight))
            warn(self.summary())
            return np.inf
        accepted = self.accept(trial.belief) & trial.belief.eligible
        self.coverage_ = float(np.average(accepted, weights=trial.weight))
        if closed := strata.named(self.thresholds_ == np.inf, trial.classes.names):
            words = (
                f"It cannot be certified for {listing(closed)}, so every such sample is "
                "rejected. Raise max_error, or give more rows."
            )
            self.caveat_ += f" {words}"
            warn(f"guarantee: {words}")
        if self.per:
            self.caveat_ += f" A sample of any other {self.per} than these {len(self.kinds_)} is rejected."
        return float(self.thresholds_.min())

    def _certify(self, trial: Trial, risk: float) -> Certificate:
        units = trial.units()
        wrong = trial.belief.decided != trial.y
        curve = RiskCurve.of(trial.ranked(self.score(trial.belief)), wrong, units)
        coverage = curve.accepted / units.weight.sum()

        sizes = curve.accepted[-1] * np.array(_STARTS)
        places = np.searchsorted(curve.accepted, sizes).clip(max=len(coverage) - 1)
        starts = np.unique(places).tolist()
        share = risk / len(starts)
        if best := self._walk(curve, starts, share):
            at, spent = best
            return Certificate(float(curve.thresholds[at]), curve.bound(at, spent), float(coverage[at]))
        bound, at = min((curve.bound(start, share), start) for start in starts)
        return Certificate(np.inf, bound, float(coverage[at]))

    def _walk(self, curve: RiskCurve, starts: list[int], share: float) -> tuple[int, float] | None:
        """The last place on the curve that some walk certifies, and the risk that this walk spent."""
        best, carried = None, 0.0
        for start, stop in itertools.pairwise([*starts, len(curve.accepted)]):
            spent = share + carried
            holds = curve.holds(slice(start, stop), self.max_error, spent)
            steps = int(np.append(holds, False).argmin())
            if steps:
                best = start + steps - 1, spent
            carried = spent if steps == len(holds) else 0.0
        return best

    def _classes_over(self, trial: Trial, threshold: float) -> list[Any]:
        """The decided classes whose accepted rows are wrong more often than promised, beyond chance."""
        belief, worse = trial.belief, []
        accepted = above(trial.ranked(self.score(belief)), threshold)
        wrong = belief.decided != trial.y
        excess = np.bincount(belief.decided, trial.weight * accepted * (wrong - self.max_error))
        for code in np.flatnonzero(excess > 0):
            rows = np.flatnonzero(accepted & (belief.decided == code))
            if rate_bound(~wrong[rows], trial.units(rows), 0.05 / len(excess)) < 1 - self.max_error:
                worse.append(trial.classes.names[code])
        return worse

    def accept(self, belief: Belief) -> Bools:
        if self.is_stratified:
            return above(self.score(belief), self.thresholds(belief))
        return super().accept(belief)

    def summary(self) -> str:
        basis = f"{100 * self.confidence:g}% confidence on {self.basis_}"
        if not self.certified_:
            offer = f"{np.ceil(1e4 * self.bound_) / 100:g}%, accepting {self.coverage_:.1%} of samples"
            offer = offer if self.bound_ < 1 else "nothing"
            return (
                f"An error of at most {100 * self.max_error:g}% cannot be certified at {basis}, so "
                f"everything is rejected. These rows could certify {offer}. "
                "Raise max_error, or give more rows or groups."
            )
        each = " and ".join([f"each {self.per}"] * bool(self.per) + ["each class"] * self.per_class)
        rule = f"Has a threshold for {each}." if each else super().summary()
        if self.withdrawn_:
            return f"{rule} {WITHDRAWN}"
        scope = "the samples accepted as each class" if self.per_class else "accepted samples"
        scope += f" of each {self.per}" if self.per else ""
        return (
            f"{rule} Promise: at most {100 * self.max_error:g}% of {scope} are wrong, "
            f"at {basis}, of which {self.coverage_:.1%} were accepted. It assumes that those and new "
            f"ones are independent draws from one distribution, and that the experts never saw them."
            f"{self.caveat_}"
        )
