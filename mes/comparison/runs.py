"""One combiner's run over the out-of-fold and test rows, and what each row then costs."""

import copy
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.beliefs.cross_fitting import beliefs_about, out_of_fold
from mes.beliefs.expert_calibration import Calibrators, calibrated, fit_calibrators, own_answers
from mes.beliefs.forming import adjusted
from mes.beliefs.out_of_fold import adjusted_trial, fit_recalibration, reads_probabilities, trial_of
from mes.combine import Combiner
from mes.comparison.intervals import CostDifference
from mes.comparison.results import Standing
from mes.costs import Costs, Losses, losses
from mes.engine.settings import default_rejector
from mes.metrics.calibration import calibration_bins, calibration_error
from mes.metrics.curves import areas
from mes.metrics.rates import Outcomes
from mes.outputs import Labelled
from mes.reject.base import Trial
from mes.reliability import Belief, psi
from mes.reviewing.outcomes import ReviewOutcome, after_look
from mes.reviewing.rule import WorthALook
from mes.reviewing.tally import ReviewTally
from mes.utils.ties import running, tally


@dataclass(frozen=True)
class Run:
    """A combiner's beliefs, in the order of the rows."""

    data: Labelled
    test_data: Labelled | None
    """The rows, whose true classes depend on the experts where answers are open."""
    unseen: Belief
    test: Belief | None
    calibrated: bool
    priors: Floats | None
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
    return Run(
        data,
        test,
        belief.take(np.argsort(order)),
        tested,
        combiner.calibrated,
        combiner.stated_priors(),
        seconds,
    )


@dataclass(frozen=True)
class ScoredDecisions:
    """The decisions on some labelled rows."""

    data: Labelled
    table: Losses
    label: Ints
    rejected: Bools
    belief: Belief | None = None
    out_of_fold: bool = False
    final: ReviewOutcome | None = None
    """Where the rows show how the person errs: what each would come to after a look."""

    @property
    def after_look(self) -> Floats | float:
        return self.final.loss if self.final else 0.0

    def review(self) -> dict[str, Any] | None:
        """As `Evaluation.review`."""
        assert self.belief
        data, tally = self.data, ReviewTally(None, self.table)
        said = data.reviewer_codes() if self.final else None
        tally.add(self.belief, (self.label, self.rejected), data.y, said, data.weight, self.final)
        return tally.result()

    def loss(self) -> Floats:
        return self.table.paid(self.data.y, self.label, self.rejected) + self.rejected * self.after_look

    def cost(self) -> float:
        return float(np.average(self.loss(), weights=self.data.weight))


class Decisions(NamedTuple):
    out_of_fold: ScoredDecisions
    test: ScoredDecisions | None


def decide_folds(result: Run, operator: str, costs: Costs) -> Decisions:
    """Decide each fold with a threshold from the other folds, and the test rows with one from all."""
    data, test = result.data, result.test_data
    if data.has_looks():
        costs = replace(costs, reviewer_error=0.0)
    trial = trial_of(result.unseen.under(operator), data, losses(costs, data.classes), result.calibrated)
    decide = partial(_decide, priors=result.priors, has_looks=data.has_looks())

    splits = list(data.splits())
    folds = [decide(trial.take(known), trial.belief.take(new), data.take(new)) for known, new in splits]
    order = np.argsort(np.concatenate([new for _, new in splits]))
    crossed = _joined(folds, order, data)
    if test is None or result.test is None:
        return Decisions(crossed, None)
    return Decisions(crossed, decide(trial, result.test.under(operator), test))


def _decide(
    known: Trial, belief: Belief, new: Labelled, priors: Floats | None, has_looks: bool
) -> ScoredDecisions:
    """The `new` rows, under a calibration and a reject rule that are fitted on the `known` ones."""
    table = known.need_losses("cost")
    rejector = WorthALook() if has_looks else default_rejector(table)
    recalibration = fit_recalibration(known, priors) if reads_probabilities([rejector], table) else None
    known = adjusted_trial(known, recalibration)
    rejector.fit(known)

    belief = adjusted(belief, recalibration, known.belief.losses)
    label = rejector.label(belief)
    rejected = ~(rejector.accept(belief) & belief.eligible)
    final = None
    if isinstance(rejector, WorthALook):
        final = after_look(rejector.reviewer_, table, belief, label, new.y, new.reviewer_codes())
    return ScoredDecisions(new, table, label, rejected, belief, final=final)


def _joined(folds: list[ScoredDecisions], order: Ints, data: Labelled) -> ScoredDecisions:
    """The folds' decisions, in the order of the rows."""
    finals = [np.array(fold.final) for fold in folds if fold.final]
    return ScoredDecisions(
        data=data,
        table=folds[0].table,
        label=np.concatenate([fold.label for fold in folds])[order],
        rejected=np.concatenate([fold.rejected for fold in folds])[order],
        belief=Belief.join([fold.belief for fold in folds if fold.belief]).take(order),
        out_of_fold=True,
        final=ReviewOutcome(*np.hstack(finals)[:, order]) if finals else None,
    )


def oracle(data: Labelled, costs: Costs, calibrators: Calibrators) -> ScoredDecisions:
    reachable = (own_answers(calibrators, data.outputs) == data.y).any(axis=0)
    label = np.where(reachable, data.y, (data.y.astype(np.intp) + 1) % len(data.classes))
    return ScoredDecisions(data, losses(costs, data.classes), label, ~reachable)


def cost_difference(entry: ScoredDecisions, leader: ScoredDecisions) -> CostDifference:
    """How much more `entry` costs than `leader`, on the same rows."""
    max_loss = float(max(entry.table.decided.max(), entry.table.rejected.max() + np.max(entry.after_look)))
    return CostDifference.of(entry.loss(), leader.loss(), entry.data, max_loss, leader.out_of_fold)


def standing(entry: ScoredDecisions, leader: ScoredDecisions) -> Standing:
    data, belief = entry.data, entry.belief
    outcomes = Outcomes.empty(len(data.classes))
    outcomes.add(data.y, entry.label, entry.rejected, data.weight)
    rates = outcomes.measures(entry.table, float(data.weight @ (entry.rejected * entry.after_look)))
    augrc = miscalibration = None
    if belief is not None:
        scores = belief.ranked(belief.score)
        _, totals = tally(scores, data.weight, data.weight * (entry.label != data.y))
        _, augrc = areas(*running(totals))
        bins = calibration_bins(psi(belief.a), belief.winner == data.y, data.weight)
        miscalibration = calibration_error(bins)
    accuracy, errors, rejects = (
        rates[key] or 0.0 for key in ("zero_reject_accuracy", "error_rate", "reject_rate")
    )
    behind = (0.0, 0.0) if entry is leader else cost_difference(entry, leader).interval()
    effectiveness = rates["normalized_effectiveness"]
    return Standing(accuracy, errors, rejects, entry.cost(), behind, effectiveness, augrc, miscalibration)
