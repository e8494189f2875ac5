"""Fitting the two regressions on the context, in the folds of the combiner."""

import copy
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Floats, Ints
from mes.combine.base import Combiner, Support
from mes.combine.context import ridge
from mes.combine.context.terms import (
    busiest_experts,
    class_priors,
    class_terms,
    log_posteriors,
    trust_priors,
    trust_terms,
)
from mes.errors import listing, warn
from mes.outputs import Labelled
from mes.utils.means import mean_and_error

_SIGMAS = 2.0  # by which a step must lower the log loss
_MOST_CELLS = 1 << 23  # of the correction's bases
_LEAKING = 0.01  # the share of the classes' entropy that a context which gives the truth away leaves


class FoldedFit(NamedTuple):
    """A fitted combiner, with the support that it had in each fold and on each row."""

    combiner: Combiner
    folds: list[tuple[Ints, Support]]
    support: Floats


def cross_fitted(plain: Combiner, data: Labelled) -> FoldedFit:
    combiner = copy.deepcopy(plain)
    folds, support = list(combiner.cross_fit(data)), np.empty((len(data.classes), len(data)))
    for rows, log_support in folds:
        support[:, rows] = log_support(data.outputs.take(rows))
    return FoldedFit(combiner, folds, support)


class Learner:
    """The labelled rows that the two regressions learn from, in the combiner's folds."""

    def __init__(self, data: Labelled, folds: list[Ints]) -> None:
        known = np.flatnonzero(data.y < len(data.classes))
        most = _MOST_CELLS // (len(data.classes) * (len(busiest_experts(data.outputs)) + 2))
        self._rows = np.sort(np.random.default_rng(data.seed).permutation(known)[:most])
        self._data, self._folds = data.take(self._rows), folds
        in_fold = [np.isin(self._rows, own) for own in folds]
        self._splits = [(np.flatnonzero(~own), np.flatnonzero(own)) for own in in_fold]

    def losses(self, support: Floats) -> Floats:
        return ridge.log_losses(log_posteriors(self._data.outputs, support[:, self._rows]), self._data.y)

    def mean(self, losses: Floats) -> float:
        return float(np.average(losses, weights=self._data.weight))

    def is_clearly_lower(self, losses: Floats, others: Floats) -> bool:
        gain, error = mean_and_error(others - losses, self._data.weight, self._data.groups)
        return bool(gain > _SIGMAS * error)

    def guess(self, matrix: Any) -> ridge.CrossFitted | None:
        """What the context says of the class; None if that is nothing."""
        data = self._data
        problem = ridge.Regression(matrix[self._rows], class_terms(len(data.classes), len(data)))
        found = ridge.cross_fit(problem, data, class_priors(problem), self._splits)
        blind = -np.log(data.class_counts()[data.y] / data.weight.sum())
        if self.mean(found.losses) < _LEAKING * self.mean(blind):
            assert data.outputs.context is not None
            warn(
                f"the context {listing(data.outputs.context.columns.names)} gives the true class away. "
                "Remove any column that is made from the truth, or that new samples will not have."
            )
        return found if self.mean(found.losses) < self.mean(blind) else None

    def guessed(self, matrix: Any, guess: ridge.CrossFitted) -> Floats:
        """(K, n) for all the fitting rows, each without its fold."""
        support = np.empty((len(self._data.classes), matrix.shape[0]))
        for rows, weights in zip(self._folds, guess.of_folds, strict=True):
            support[:, rows] = (matrix[rows] @ weights).T
        return support

    def trust(self, matrix: Any, support: Floats, experts: Ints) -> ridge.CrossFitted:
        terms = trust_terms(self._data.outputs, support[:, self._rows], experts)
        problem = ridge.Regression(matrix[self._rows], terms)
        return ridge.cross_fit(problem, self._data, trust_priors(problem), self._splits)
