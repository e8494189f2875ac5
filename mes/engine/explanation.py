"""Why one sample was decided as it was."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mes.arrays import Floats, Ints
from mes.asking.source import AnswerSource
from mes.beliefs.expert_calibration import calibrated, own_answers
from mes.combine.base import Combiner
from mes.combine.borda import Borda
from mes.combine.context import InContext
from mes.combine.fixed import Max, Mean, Median, Min
from mes.combine.majority import Majority
from mes.combine.weighted_vote import WeightedVote
from mes.context import Context
from mes.decision import REASONS
from mes.engine.decider import Decider
from mes.engine.path import Decided, answered_parts
from mes.metrics.results import Result
from mes.monitoring.indicators import confidences
from mes.outputs import Outputs
from mes.reject.guarantee import Guarantee
from mes.reliability import Belief, psi
from mes.reviewing.rule import WorthALook

_FEW_EXPERTS = 32  # in a larger crowd, the silent are passed over
_NOT_PRODUCTS = Borda, Majority, Max, Mean, Median, Min, WeightedVote


@dataclass(frozen=True, repr=False)
class Explanation(Result):
    """Why one sample was decided as it was. A model's `explain` makes these.

    Attributes
    ----------
    label : label
        The decided class or open answer.
    runner_up : label or None
        The next best. It is None where, among open answers, there is only "none of them".
    rejected : bool
        Whether the sample is rejected.
    reason : str
        As in `Decision.reason`.
    reliability : float
        What the reject rule ranks this sample by, from 0 to 1.
    threshold : float or None
        What it had to exceed.
    experts : dict
        For each expert: whether it was `asked`, its `answer` and `confidence` (None for none), and its
        `weight`, which is how much of the label's lead over the runner-up would be lost without it.
    unit : str
        The unit of the weights: "log odds", or "support" for a rule that adds or counts.
    sentence : str
        All this in words. Printing the explanation shows it.
    """

    label: Any
    runner_up: Any
    rejected: bool
    reason: str
    reliability: float
    threshold: float | None
    experts: dict[str, dict[str, Any]]
    unit: str
    sentence: str

    def __repr__(self) -> str:
        outcome = f"rejected as {self.reason}" if self.rejected else "accepted"
        return f"<Explanation: {self.label!r}, {outcome}>"

    def __str__(self) -> str:
        return self.sentence


def explain(decider: Decider, source: AnswerSource) -> list[Explanation]:
    return [one for part in answered_parts(decider, source) for one in explained(decider, part.decided)]


def explained(decider: Decider, decided: Decided) -> list[Explanation]:
    outputs, belief, verdicts = decided.outputs, decided.belief, decided.verdicts
    label = verdicts.label
    second = _runners_up(belief, label)
    experts = _experts_parts(decider, outputs, label, second)
    classes = (
        outputs.open.listed().tolist() if outputs.open else [decider.panel.class_names.tolist()] * len(label)
    )
    reliability = psi(decider.rejector.score(belief))
    thresholds = _thresholds(decider, belief)
    looks = _worth_of_looks(decider, belief)
    kinds = _worth_of_context(decider, outputs, belief, label, second)
    is_cheapest = decider.cheapest & (label != belief.winner)

    def of_row(row: int) -> Explanation:
        told = Explanation(
            label=classes[row][label[row]],
            runner_up=classes[row][second[row]],
            rejected=bool(verdicts.rejected[row]),
            reason=REASONS[verdicts.reason[row]],
            reliability=float(reliability[row]),
            threshold=thresholds[row],
            experts=experts[row],
            unit="support" if isinstance(decider.combiner, _NOT_PRODUCTS) else "log odds",
            sentence="",
        )
        return replace(told, sentence=_sentence(told, is_cheapest[row]) + kinds[row] + looks[row])

    return [of_row(row) for row in range(len(label))]


def _runners_up(belief: Belief, label: Ints) -> Ints:
    """Among open answers, "none of them" is the runner-up only where there is no other."""
    rivals = belief.support.copy()
    rivals[label, np.arange(len(label))] = -np.inf
    if belief.exists is not None:
        rivals[~belief.exists] = -np.inf
        rivals[-1] = np.finfo(float).min
    return np.asarray(rivals.argmax(axis=0))


def _experts_parts(decider: Decider, outputs: Outputs, label: Ints, second: Ints) -> list[dict[str, Any]]:
    """Each row's `Explanation.experts`."""
    ready = calibrated(decider.calibrators, outputs)
    weights = _weights(decider.combiner, ready, label, second)
    free = decider.cascade and decider.cascade.free
    if free and len(rows := free.rows_of(ready)):
        answers = free.answers(ready.take(rows))
        weights[np.ix_(free.experts, rows)] = _weights(free.combiner, answers, label[rows], second[rows])
    names = [*decider.panel.class_names.tolist(), None]
    votes = own_answers(decider.calibrators, outputs)
    sureness = confidences(outputs)

    def part(expert: int, row: int) -> dict[str, Any]:
        confidence = float(sureness[expert, row])
        return {
            "asked": outputs.asked is None or bool(outputs.asked[expert, row]),
            "answer": outputs.open.said(expert, row) if outputs.open else names[votes[expert, row]],
            "confidence": confidence if np.isfinite(confidence) else None,
            "weight": float(weights[expert, row]),
        }

    places = {name: outputs.experts.index(name) for name in decider.panel.names}
    return [{name: part(at, row) for name, at in places.items()} for row in range(len(label))]


def _weights(combiner: Combiner, outputs: Outputs, first: Ints, second: Ints) -> Floats:
    """(M, n) the lead of `first` over `second`, less what it is without each expert."""
    rows, count = np.arange(len(outputs)), len(outputs.experts)
    rule = Majority() if isinstance(combiner, Majority) else combiner
    asked = np.ones((count, len(rows)), bool) if outputs.asked is None else outputs.asked

    def lead(some: Outputs) -> Floats:
        support = rule.log_support(some)
        support = np.exp(support) if isinstance(rule, _NOT_PRODUCTS) else support
        return support[first, rows] - support[second, rows]

    whole, weights = lead(outputs), np.zeros((count, len(rows)))
    for expert in np.flatnonzero(outputs.present().any(axis=1) | (count <= _FEW_EXPERTS)):
        others = asked & (np.arange(count) != expert)[:, None]
        # Open answers keep their classes, so that the two can still be compared.
        without = replace(replace(outputs, open=None).asking(others), open=outputs.open)
        weights[expert] = np.where(asked[expert], whole - lead(without), 0.0)
    return weights


def _worth_of_context(
    decider: Decider, outputs: Outputs, belief: Belief, first: Ints, second: Ints
) -> list[str]:
    """For each row, a sentence on how much of the label's lead is owed to its kind; else nothing."""
    if not (outputs.context and isinstance(decider.combiner, InContext) and decider.combiner.steps_.is_used):
        return [""] * len(outputs)
    rows = np.arange(len(outputs))
    usual = decider.believe(outputs.given(Context.empty(outputs.context.columns, len(rows))))
    change = belief.support - usual.support
    return [
        f" Its context counts {abs(owed):.2f} in log odds {'for' if owed >= 0 else 'against'} the label."
        for owed in change[first, rows] - change[second, rows]
    ]


def _worth_of_looks(decider: Decider, belief: Belief) -> list[str]:
    """For each row, a sentence on what the rule that knows the person expects of them; else nothing."""
    rule = decider.rejector
    if not (isinstance(rule, WorthALook) and decider.losses):
        return [""] * len(belief.a)
    savings, prices = decider.losses.unit_of_risk * np.array(
        [rule.reviewer_.saving(belief), rule.price(belief)]
    )
    return [
        f" A look is expected to save {saving:.3g}, and costs {price:.3g}."
        for saving, price in zip(savings, prices, strict=True)
    ]


def _thresholds(decider: Decider, belief: Belief) -> list[float | None]:
    rule = decider.rejector
    if isinstance(rule, Guarantee) and rule.is_stratified:
        return list(psi(np.maximum(rule.thresholds(belief), 0.0)).tolist())
    return [rule.sigma] * len(belief.a)


def _sentence(told: Explanation, cheapest: bool) -> str:
    if told.reason == "no_evidence":
        return "Rejected, as no expert answered."
    label, rival = (
        repr(str(told.label)),
        "none of the answers" if told.runner_up is None else repr(str(told.runner_up)),
    )
    side = "is not above" if told.rejected else "is above"
    against = "" if told.threshold is None else f" {side} the threshold of {told.threshold:.4g}"
    if told.rejected and told.threshold is not None and told.reliability > told.threshold:
        against = ", and the lead is too small"
    causes = {
        "": f"Accepted as {label}",
        "low_confidence": f"Rejected, as not even {label} is likely enough",
        "ambiguous": f"Rejected, as {label} is too close to {rival}",
    }
    if told.reason == "foreign":
        words = f"Rejected, as the guard finds it unlike any class; else it would be {label}."
    else:
        words = f"{causes[told.reason]}: the reliability ψ = {told.reliability:.4g}{against}."
    if all(own["answer"] is None for own in told.experts.values()):
        words += " No expert answered, and their silence is the evidence."
    weights = {name: own["weight"] for name, own in told.experts.items()}
    most, least = max(weights, key=weights.__getitem__), min(weights, key=weights.__getitem__)
    if weights[most] > 1e-9:
        words += f" {most!r} counted most for it"
        words += f", and {least!r} most for {rival}." if weights[least] < -1e-9 else "."
    return words + " It is the cheapest class, and not the likeliest." * bool(cheapest)
