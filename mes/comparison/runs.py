"""One combiner's run over the out-of-fold and test rows, and what each row then costs."""

import copy
import time
from dataclasses import dataclass

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.combine import Combiner
from mes.comparison.results import Standing
from mes.costs import Costs, Losses, losses
from mes.engine.calibrate import Calibrators, calibrated, fit_calibrators
from mes.engine.settings import default_rejector
from mes.engine.training import beliefs_about, out_of_fold
from mes.metrics.calibration import calibration_bins, calibration_error
from mes.metrics.curves import areas
from mes.metrics.rates import Outcomes
from mes.outputs import Labelled
from mes.reject import Rejector
from mes.reject.base import Trial
from mes.reliability import Belief, psi
from mes.ties import running, tally

_RESAMPLES = 1000
_MOST_UNITS = 5000


@dataclass(frozen=True)
class Run:
    """A combiner's beliefs, in the order of the rows."""

    unseen: Belief
    test: Belief | None
    calibrated: bool
    seconds: float


def run(
    combiner: Combiner, calibrators: Calibrators, data: Labelled, test: Labelled | None, keep_support: bool
) -> Run:
    combiner, start = copy.deepcopy(combiner), time.perf_counter()
    belief, order = out_of_fold(combiner, calibrators, data, True, keep_support)
    seconds = time.perf_counter() - start
    tested = None
    if test is not None:
        ready = calibrated(fit_calibrators(calibrators, data), test.outputs)
        tested = beliefs_about(combiner, ready, test.outputs, keep_support)
    return Run(belief.take(np.argsort(order)), tested, combiner.calibrated, seconds)


@dataclass(frozen=True)
class Play:
    """The decisions on some labelled rows."""

    data: Labelled
    table: Losses
    label: Ints
    rejected: Bools
    belief: Belief | None = None

    def loss(self) -> Floats:
        return self.table.paid(self.data.y, self.label, self.rejected)

    def cost(self) -> float:
        return float(np.average(self.loss(), weights=self.data.weight))


def play(
    result: Run, operator: str, costs: Costs, data: Labelled, test: Labelled | None
) -> tuple[Play, Play | None]:
    """Decide each fold with a threshold from the other folds, and the test rows with one from all."""
    table, belief = losses(costs, data.classes), result.unseen.under(operator)
    trial = Trial(belief, data.y, data.weight, data.classes, table, result.calibrated)

    def fitted(rows: Ints) -> Rejector:
        rejector = default_rejector(costs)
        rejector.fit(trial.take(rows))
        return rejector

    label, rejected = np.empty(len(data), np.intp), np.empty(len(data), bool)
    for known, unseen in data.splits():
        label[unseen], rejected[unseen] = _decide(fitted(known), belief.take(unseen))
    crossed = Play(data, table, label, rejected, belief)
    if test is None or result.test is None:
        return crossed, None
    tested = result.test.under(operator)
    return crossed, Play(test, table, *_decide(fitted(np.arange(len(data))), tested), tested)


def _decide(rejector: Rejector, belief: Belief) -> tuple[Ints, Bools]:
    return rejector.label(belief), ~(rejector.accept(belief) & belief.eligible)


def oracle(data: Labelled, costs: Costs, calibrators: Calibrators) -> Play:
    reachable = (calibrated(calibrators, data.outputs).votes() == data.y).any(axis=0)
    label = np.where(reachable, data.y, (data.y.astype(np.intp) + 1) % len(data.classes))
    return Play(data, losses(costs, data.classes), label, ~reachable)


class Judge:
    """Measures plays on one set of rows against the leader's, all on the same bootstrap resamples."""

    def __init__(self, leader: Play) -> None:
        data, rng = leader.data, np.random.default_rng(leader.data.seed)
        unit = np.arange(len(data)) if data.groups is None else np.unique(data.groups, return_inverse=True)[1]
        # Groups are resampled whole. Many units are pooled at random, which leaves the variance as it is.
        self._unit = (rng.permutation(unit.max() + 1) % _MOST_UNITS)[unit]
        count = int(self._unit.max()) + 1
        self._draws = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES).astype(float)
        self._weights = self._draws @ np.bincount(self._unit, data.weight)
        self._leader = leader.loss()

    def standing(self, entry: Play) -> Standing:
        data, belief = entry.data, entry.belief
        gaps = self._draws @ np.bincount(self._unit, data.weight * (entry.loss() - self._leader))
        low, high = np.quantile(gaps / self._weights, [0.025, 0.975]).tolist()
        outcomes = Outcomes.empty(len(data.classes))
        outcomes.add(data.y, entry.label, entry.rejected, data.weight)
        rates = outcomes.measures(entry.table)
        augrc = miscalibration = None
        if belief is not None:
            scores = belief.ranked(belief.score)
            augrc = areas(*running(tally(scores, data.weight, data.weight * (entry.label != data.y))[1]))[1]
            bins = calibration_bins(psi(belief.a), belief.winner == data.y, data.weight)
            miscalibration = calibration_error(bins)
        accuracy, errors, rejects = (
            rates[key] or 0.0 for key in ("zero_reject_accuracy", "error_rate", "reject_rate")
        )
        effectiveness = rates["normalized_effectiveness"]
        return Standing(
            accuracy, errors, rejects, entry.cost(), (low, high), effectiveness, augrc, miscalibration
        )
