"""ψa, ψb and their operators in a graph: the ONNX form of `mes.reliability`.

ONNX has no log1p or expm1. Scores are compared within TIE, which is far wider than what that loses.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mes.arrays import TIE, TINY
from mes.beliefs.recalibration import Recalibration
from mes.costs import Losses
from mes.engine.decider import Decider
from mes.export.tensor import Tensor, exp, isnan, log, log_normalise, logaddexp, one_hot, total, where


def psi(score: Tensor) -> Tensor:
    return 1 - exp(-score)


def first_best(values: Tensor) -> Tensor:
    """The best class, and of equals the first."""
    return (values >= values.max() - TIE).argmax()


def _mean(a: Tensor, b: Tensor) -> Tensor:
    return math.log(2) - logaddexp(-a, -b)


def _sym(a: Tensor, b: Tensor) -> Tensor:
    odds = a + log(psi(a)) + b + log(psi(b))
    return logaddexp(where(isnan(odds), 0.0, odds), 0)


OPERATORS: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "min": Tensor.minimum,
    "mean": _mean,
    "max": Tensor.maximum,
    "sym": _sym,
    "top": lambda a, b: a,
}


@dataclass(frozen=True)
class BeliefTensors:
    winner: Tensor
    a: Tensor
    b: Tensor
    against: Tensor
    """log((1 − π1) / π1)"""
    score: Tensor
    support: Tensor
    raw: list[Tensor]
    """(K, n) posteriors or scores as the experts gave them; WR and WD read those of a lone expert."""
    n_classes: int
    losses: Losses | None

    @cached_property
    def _risks(self) -> tuple[Tensor, Tensor]:
        assert self.losses is not None
        posteriors = exp(self.log_posteriors)
        return self.losses.decided.T @ posteriors, (self.losses.rejected[:, None] * posteriors).sum()

    @cached_property
    def decided(self) -> Tensor:
        return self.winner if self.losses is None else first_best(-self._risks[0])

    @cached_property
    def worth(self) -> Tensor:
        risks, rejecting = self._risks
        return log(1 + rejecting.maximum(TINY) / risks.min().maximum(TINY))

    @cached_property
    def log_posteriors(self) -> Tensor:
        return log_normalise(self.support)

    @classmethod
    def of(cls, support: Tensor, raw: list[Tensor], decider: Decider) -> Self:
        """As `Decider.believe`, from the combiner's support."""
        count = len(decider.panel.classes)
        if decider.recalibration:
            undecided = _top_two(support, count)[2] < decider.combiner.least_margin()
            support = where(undecided, support, _recalibrated(decider.recalibration, support))
        winner, a, b, against = _top_two(support, count)
        score = OPERATORS[decider.operator](a, b)
        return cls(winner, a, b, against, score, support, raw, count, decider.class_losses)


def _top_two(support: Tensor, n_classes: int) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The winner, the scores of ψa and ψb, and the log odds against the winner."""
    rivals = support - support.max()
    winner = (rivals >= -TIE).argmax()
    rivals = where(one_hot(winner, n_classes), -np.inf, rivals)
    second = rivals.max()
    against = second + log(exp((rivals - second).maximum(-700.0)).sum())
    return winner, logaddexp(-against, 0), where(second < -TIE, -second, 0.0), against


def _recalibrated(rule: Recalibration, support: Tensor) -> Tensor:
    logs = log_normalise(support)
    lead = (logs - logs.first(2, largest=True)[0].take(1)).maximum(0)
    curves = logs, -log(1 - logs), log(exp(logs) + 0.01), exp(logs), log(1 + lead), lead / 10
    return total(w * curve for w, curve in zip(rule.weights_, curves, strict=True)) + rule.bias_[:, None]
