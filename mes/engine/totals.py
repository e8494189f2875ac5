"""The sums behind an `Evaluation`, in memory that does not grow with the rows."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import TIE, Array, Bools, Floats, Ints
from mes.beliefs.expert_calibration import own_answers
from mes.cascade.spending import PriceTally
from mes.decision import FOREIGN, PENDING, REASONS
from mes.engine.decider import Decider
from mes.engine.path import Decided
from mes.metrics.agreement import ExpertTally
from mes.metrics.calibration import BINS, calibration_bins, calibration_error
from mes.metrics.curves import Histogram, areas
from mes.metrics.foreign import Roc, foreign_measures
from mes.metrics.lists import ListTally
from mes.metrics.rates import Outcomes
from mes.metrics.results import Details, RejectCurve
from mes.outputs import Outputs
from mes.reliability import score_of
from mes.reviewing.tally import ReviewTally
from mes.utils.ties import running, sweep


class Known(NamedTuple):
    """What is known of some labelled rows."""

    truth: Array
    weight: Floats
    reviewed: Array | None
    """The person's answers."""

    def take(self, rows: Ints | slice) -> "Known":
        return Known(
            self.truth[rows], self.weight[rows], None if self.reviewed is None else self.reviewed[rows]
        )

    def coded(self, outputs: Outputs, label: Ints) -> tuple[Ints, Ints | None]:
        """The true classes, and those of the person's answers."""
        y = outputs.codes_of(self.truth, label)
        return y, None if self.reviewed is None else outputs.reviewer_codes(self.reviewed, self.truth, y)


class Totals:
    """Every float and array of floats in here is a weighted sum over rows."""

    def __init__(self, decider: Decider) -> None:
        self.decider = decider
        classes = len(decider.panel.classes)
        self._outcomes = Outcomes.empty(classes)
        self._experts = ExpertTally(len(decider.panel.names), classes)
        self._expert_costs = np.zeros(len(decider.panel.names))
        self._scores = Histogram(2)  # all rows, wrong ones
        self._margins = Histogram(3)  # foreigners, natives, natives of the right class
        self._calibration = np.zeros((3, BINS))
        self._reasons = np.zeros(len(REASONS))
        self._lists = ListTally(classes) if decider.candidates else None
        self._spending = decider.cascade and PriceTally(decider.cascade, decider.panel)
        self._review = ReviewTally(decider.reviewer, decider.losses)
        self._listed = np.zeros(2)  # classes on the lists, true classes on them
        self._foreigners = np.zeros(2)  # all, accepted
        self._native_and_right = self._any_right = 0.0

    def add(self, everyone: Outputs, decided: Decided, known: Known) -> None:
        """`everyone` are all the experts' outputs."""
        verdicts = decided.verdicts
        y, said = known.coded(decided.outputs, verdicts.label)
        self._add_experts(everyone, known.truth, known.weight)
        self._add_decisions(decided, y, known.weight)
        self._review.add(decided.belief, (verdicts.label, verdicts.rejected), y, said, known.weight)
        if self._spending:
            self._spending.add(everyone, decided.outputs, known.weight, partial(self._score, known))

    def paid(self, decided: Decided, known: Known) -> Floats:
        """(n,) each row's whole loss."""
        label, rejected = decided.verdicts.label, decided.verdicts.rejected
        return self._review.paid(decided.belief, label, rejected, *known.coded(decided.outputs, label))

    def _score(self, known: Known, outputs: Outputs) -> tuple[Bools, Floats]:
        belief = self.decider.believe(outputs)
        verdicts = self.decider.judge(belief)
        y, said = known.coded(outputs, verdicts.label)
        return verdicts.label == y, self._review.paid(belief, verdicts.label, verdicts.rejected, y, said)

    def absorb(self, other: "Totals", factor: float) -> None:
        """Add the other's rows, each `factor` times as heavy."""
        _absorb(vars(self), vars(other), factor)

    def _add_experts(self, outputs: Outputs, truth: Array, weight: Floats) -> None:
        votes, y = own_answers(self.decider.calibrators, outputs), outputs.codes_of(truth)
        if outputs.open:
            votes = outputs.open.with_rare_answers(votes, truth)
        self._experts.add(votes, y, weight)
        self._any_right += weight @ (votes == y).any(axis=0)
        if losses := self.decider.losses:
            silent = votes == outputs.n_classes
            self._expert_costs += [
                losses.paid(y, *own) @ weight for own in zip(votes * ~silent, silent, strict=True)
            ]

    def _add_decisions(self, decided: Decided, y: Ints, weight: Floats) -> None:
        belief, verdicts, margin = decided.belief, decided.verdicts, decided.margin
        right = verdicts.label == y
        self._outcomes.add(y, verdicts.label, verdicts.rejected, weight)
        scores = belief.ranked(self.decider.rejector.score(belief))
        self._scores.add(scores, weight, weight * ~right)
        self._calibration += calibration_bins(verdicts.psi_a, belief.winner == y, weight)
        self._reasons += np.bincount(verdicts.reason, weight, len(REASONS))
        self._native_and_right += weight @ (right & (verdicts.reason != FOREIGN))
        if margin is not None:
            self._margins.add(-margin, 0 * weight, weight, weight * right)
        if self._lists:
            self._lists.add(belief, y, weight)
            kept = verdicts.candidates
            self._listed += weight @ kept.sum(axis=1), weight @ (kept[np.arange(len(y)), y] & (y >= 0))

    def add_foreign(self, accepted: Bools, margin: Floats | None) -> None:
        self._foreigners += len(accepted), accepted.sum()
        if margin is not None:
            self._margins.add(-margin, np.ones(len(margin)), *np.zeros((2, len(margin))))

    def measures(self, unbought: Bools) -> dict[str, Any]:
        """Most fields of an `Evaluation`. `unbought` marks the experts whose answers some rows lack."""
        decider, total = self.decider, self._experts.total
        panel, costs = decider.panel, decider.costs
        order = [panel.order.index(name) for name in panel.names]
        rates: dict[str, Any] = self._outcomes.measures(decider.losses, self._review.unpriced_loss())

        def by_expert(totals: Floats) -> dict[str, float]:
            return dict(zip(panel.names, (totals[order] / total).tolist(), strict=True))

        panel.classes.flush_warnings()
        thresholds, (rejected, caught) = sweep(self._scores.levels, *self._scores.totals)
        aurc, augrc = areas(*running(self._scores.totals))
        curve = RejectCurve(thresholds, rejected / total, (caught[-1] - caught) / total)
        spending = self._spending and self._spending.result(
            total, rates["zero_reject_accuracy"], rates["excess_cost"], unbought
        )
        reasons = dict(zip(REASONS[1:], (self._reasons[1:] / total).tolist(), strict=True))
        if not self._reasons[PENDING]:
            del reasons[REASONS[PENDING]]
        return dict(
            normalized_cost=costs.normalized if costs else None,
            aurc=aurc,
            augrc=augrc,
            calibration_error=calibration_error(self._calibration),
            threshold=decider.rejector.sigma,
            reasons=reasons,
            experts=by_expert(self._experts.right),
            answer_rates=by_expert(self._experts.answered),
            expert_costs=by_expert(self._expert_costs) if costs else None,
            any_expert_right=float(self._any_right / total),
            cascade=spending,
            review=self._review.result(),
            candidates=self._candidates(total),
            foreign=self._foreign(total),
            details=self._details(curve, order),
            **rates,
        )

    def _candidates(self, total: float) -> dict[str, Any] | None:
        if not self._lists:
            return None
        mean, coverage = (self._listed / total).tolist()
        return {"mean_classes": mean, "coverage": coverage, "conditions": self._lists.conditions()}

    def _foreign(self, total: float) -> dict[str, float | None] | None:
        if not self._foreigners[0]:
            return None
        guard = len(self._margins.levels) > 0
        return foreign_measures(
            natives=total,
            accepted_natives=max(total - self._reasons[FOREIGN], 0) if guard else self._reasons[0],
            correct_natives=self._native_and_right if guard else self._outcomes.accepted.trace(),
            foreigners=self._foreigners[0],
            accepted_foreigners=self._foreigners[1],
        )

    def _details(self, curve: RejectCurve, order: list[int]) -> Details:
        def arranged(pairs: Floats) -> Floats:
            return pairs[np.ix_(order, order)] if pairs.size else pairs

        costs, thresholds = self.decider.frontier
        at = np.searchsorted(curve.score, thresholds + TIE, side="right") - 1
        errors = self._scores.totals[1].sum() / self._experts.total
        caught = errors - curve.error_rate[at]
        with np.errstate(invalid="ignore", divide="ignore"):
            normalized = 100 * (costs * caught - (curve.reject_rate[at] - caught)) / (costs * errors)
        roc = None
        if self._foreigners[0] and len(self._margins.levels):
            roc = Roc.of(self._margins.totals)
        rejector, confusions = self.decider.rejector, self._experts.confusions
        return Details(
            classes=self.decider.panel.class_names.tolist(),
            curve=curve,
            threshold_score=getattr(rejector, "threshold_", rejector.sigma and score_of(rejector.sigma)),
            effectiveness=np.array([costs, np.where(np.isfinite(normalized), normalized, np.nan)]),
            calibration=self._calibration,
            confusion=np.column_stack((self._outcomes.accepted, self._outcomes.rejected.sum(axis=1)))[:-1],
            expert_confusions=confusions[order] if len(confusions) else confusions,
            agreement=arranged(self._experts.agreement()),
            error_correlation=arranged(self._experts.error_correlation()),
            lists=self._lists.curve() if self._lists else None,
            roc=roc,
        )


def _absorb(sums: dict[str, Any], others: dict[str, Any], factor: float) -> None:
    for name, other in others.items():
        if isinstance(other, Histogram):
            sums[name].add(other.levels, *(factor * other.totals))
        elif isinstance(other, float) or (isinstance(other, np.ndarray) and other.dtype == float):
            sums[name] += factor * other
        elif isinstance(other, dict):
            _absorb(sums[name], other, factor)
        elif isinstance(other, Outcomes | ExpertTally | ListTally | PriceTally | ReviewTally):
            _absorb(vars(sums[name]), vars(other), factor)
