"""ψa, ψb and their operators in a graph: the twin of `mes.reliability`.

ONNX has no log1p or expm1. Scores are compared within TIE, which is far wider than what that loses.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mes.arrays import TIE
from mes.export.tensor import Tensor, exp, isnan, log, log_normalise, logaddexp, one_hot, where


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
class Belief:
    winner: Tensor
    a: Tensor
    b: Tensor
    score: Tensor
    support: Tensor
    raw: list[Tensor]
    """(K, n) posteriors or scores as the experts gave them; WR and WD read those of a lone expert."""
    n_classes: int

    @cached_property
    def log_posteriors(self) -> Tensor:
        return log_normalise(self.support)

    @classmethod
    def of(cls, support: Tensor, raw: list[Tensor], operator: str, n_classes: int) -> Self:
        """As `top_two`."""
        rivals = support - support.max()
        winner = (rivals >= -TIE).argmax()
        rivals = where(one_hot(winner, n_classes), -np.inf, rivals)
        second = rivals.max()
        against = second + log(exp((rivals - second).maximum(-700.0)).sum())
        a, b = logaddexp(-against, 0), where(second < -TIE, -second, 0.0)
        return cls(winner, a, b, OPERATORS[operator](a, b), support, raw, n_classes)
