"""The reject rules and candidate rules in a graph."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mes.arrays import TIE, Floats
from mes.export.reliability import BeliefTensors, first_best, psi
from mes.export.tensor import Tensor, exp, log, logaddexp, look_up, one_hot, safe_log, where
from mes.reject.base import Threshold
from mes.reject.chow import Chow
from mes.reject.conformal import Conformal
from mes.reject.cost import CostOptimal
from mes.reject.guarantee import Guarantee
from mes.reject.ha import Ha
from mes.reject.least_cost import LeastCost
from mes.reject.none import NoReject
from mes.reject.reject_rate import RejectRate
from mes.reject.top_n import TopN
from mes.reject.wr_wd import WD, WR

Verdict = tuple[Tensor, Tensor]
"""(n,) the class that is decided, and whether it is accepted."""


def _above(scores: Tensor, threshold: float | Floats | Tensor) -> Tensor:
    return scores > threshold + TIE


def _threshold(rule: Threshold, belief: BeliefTensors) -> Verdict:
    return belief.decided, _above(belief.score if belief.losses is None else belief.worth, rule.threshold_)


def _guarantee(rule: Guarantee, belief: BeliefTensors) -> Verdict:
    score = belief.score
    if belief.losses is not None:
        score = -safe_log(
            where(one_hot(belief.decided, belief.n_classes), 0.0, exp(belief.log_posteriors)).sum()
        )
    threshold = look_up(rule.thresholds_, belief.decided) if rule.per_class else rule.threshold_
    return belief.decided, _above(score, threshold)


def _chow(rule: Chow, belief: BeliefTensors) -> Verdict:
    return belief.decided, _above(belief.a, rule.threshold_)


def _least_cost(rule: LeastCost, belief: BeliefTensors) -> Verdict:
    posteriors = exp(belief.log_posteriors)
    risks = rule.decided_.T @ posteriors
    return first_best(-risks), risks.min() <= (rule.rejected_[:, None] * posteriors).sum() + TIE


def _wr(rule: WR, belief: BeliefTensors) -> Verdict:
    if rule.raw_:
        (raw,) = belief.raw
        label = first_best(raw) if belief.losses is None else belief.decided
        return label, _above(-safe_log(1 - raw.max()), rule.threshold_)
    return belief.decided, _above(belief.a, rule.threshold_)


def _wd(rule: WD, belief: BeliefTensors) -> Verdict:
    label, accepted = _wr(rule, belief)
    if rule.raw_:
        best = belief.raw[0].first(2, largest=True)[0]
        difference = -safe_log(1 - best.take(0) + best.take(1))
    else:
        difference = -logaddexp(-belief.a, log(psi(belief.a)) - belief.b)
    return label, accepted & _above(difference, rule.difference_threshold_)


def _always(belief: BeliefTensors) -> Tensor:
    return one_hot(belief.winner, belief.n_classes) | one_hot(belief.decided, belief.n_classes)


def _ha(rule: Ha, belief: BeliefTensors) -> Tensor:
    return _above(belief.log_posteriors, rule.log_t_) | _always(belief)


def _conformal(rule: Conformal, belief: BeliefTensors) -> Tensor:
    return ~_above(-belief.log_posteriors, rule.limits_[:, None]) | _always(belief)


def _top_n(rule: TopN, belief: BeliefTensors) -> Tensor:
    rest = belief.support
    for _ in range(min(rule.n, belief.n_classes)):
        rest = where(one_hot(first_best(rest), belief.n_classes), -np.inf, rest)
    return rest.equals(-np.inf)


VERDICTS: dict[type, Callable[[Any, BeliefTensors], Verdict]] = {
    Chow: _chow,
    CostOptimal: _threshold,
    Guarantee: _guarantee,
    LeastCost: _least_cost,
    NoReject: _threshold,
    RejectRate: _threshold,
    WD: _wd,
    WR: _wr,
}
LISTS: dict[type, Callable[[Any, BeliefTensors], Tensor]] = {Conformal: _conformal, Ha: _ha, TopN: _top_n}
