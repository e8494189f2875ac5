"""A softmax regression whose coefficients vary with the context, under a ridge penalty.

    support(k) = offset(k) + (x · A)[k] + Σ b  (x · W)[b] · basis(b, k)

x is a row of the design matrix. A shifts each class, and W weighs each basis, such as one expert's votes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from mes.arrays import Floats, Ints, log_normalise
from mes.outputs import Labelled
from mes.utils.means import mean_and_error

_ROUNDS = 60
_SETTLED = 1e-6  # the relative gain of a round
_SIGMAS = 2.0
_DENSE = 0.25  # from this share of filled cells on, a dense matrix is quicker


@dataclass(frozen=True)
class Terms:
    """All of the regression's inputs for n rows but x. A row's coefficients are x · A, and then x · W."""

    offset: Floats
    """(K, n)"""
    shifted: int
    """How many classes A shifts: all, or none where they mean another thing in each row."""
    bases: Floats
    """(B, K, n)"""
    votes: Ints
    """(V, n) more bases, each of which is 1 for the class that it names; K names none."""

    @property
    def width(self) -> int:
        """How many coefficients a row has."""
        return self.shifted + len(self.bases) + len(self.votes)

    def take(self, rows: Ints) -> Self:
        offset, bases = self.offset.take(rows, axis=-1), self.bases.take(rows, axis=-1)
        return type(self)(offset, self.shifted, bases, self.votes.take(rows, axis=-1))

    @cached_property
    def _cells(self) -> Ints:
        """(V, n) each vote's place in a flat (K + 1, n) array."""
        count = self.votes.shape[1]
        return np.multiply(self.votes, count, dtype=np.intp) + np.arange(count)

    def support(self, coefficients: Floats) -> Floats:
        """(K, n), from the rows' (width, n) coefficients."""
        (classes, count), first_vote = self.offset.shape, self.width - len(self.votes)
        support = np.einsum("bn,bkn->kn", coefficients[self.shifted : first_vote], self.bases)
        support += self.offset
        support[: self.shifted] += coefficients[: self.shifted]
        if len(self.votes):
            voted = np.bincount(self._cells.ravel(), coefficients[first_vote:].ravel(), (classes + 1) * count)
            support += voted.reshape(classes + 1, count)[:classes]
        return np.asarray(support)

    def summed(self, values: Floats, bases: Floats | None = None) -> Floats:
        """(width, n) for each coefficient, the sum over the classes of its basis times the (K, n) values."""
        of_bases = np.einsum("kn,bkn->bn", values, self.bases if bases is None else bases)
        of_votes = np.append(values, np.zeros(values.shape[1])).take(self._cells)
        return np.vstack([values[: self.shifted], of_bases, of_votes])


class Regression(NamedTuple):
    matrix: Any
    """(n, F) the rows' x."""
    terms: Terms

    def take(self, rows: Ints) -> "Regression":
        return Regression(self.matrix[rows], self.terms.take(rows))

    def support(self, weights: Floats) -> Floats:
        """(K, n), from the (F, width) weights: A beside W."""
        return self.terms.support(np.ascontiguousarray((self.matrix @ weights).T))

    def slope(self, excess: Floats) -> Floats:
        """The gradient by the weights, from the (K, n) one by the support."""
        return np.asarray(self.matrix.T @ self.terms.summed(excess).T)

    def curvature(self, weight: Floats) -> Floats:
        """The diagonal of the log loss's Hessian, where all weights are 0: each basis's variance."""
        shares = np.exp(log_normalise(self.terms.offset))
        variances = self.terms.summed(shares, self.terms.bases**2) - self.terms.summed(shares) ** 2
        return np.asarray((self.matrix**2).T @ (np.maximum(variances, 0.0) * weight).T)


class CrossFitted(NamedTuple):
    of_folds: list[Floats]
    losses: Floats
    """(n,) each row's log loss, out of fold."""

    @property
    def weights(self) -> Floats:
        """The folds' mean. A fit on all the rows would be bolder than those that later steps learn from."""
        return np.asarray(np.mean(self.of_folds, axis=0))


def fit_ridge(problem: Regression, y: Ints, weight: Floats, spreads: Floats, start: Floats) -> Floats:
    """The most probable weights, under normal priors with these spreads."""
    from scipy.optimize import minimize

    rows = np.arange(len(y))
    # In units in which the loss is about equally curved in every direction, the search is much shorter.
    units = (spreads**-2 + problem.curvature(weight)) ** -0.5

    def loss(point: Floats) -> tuple[float, Floats]:
        weights = point.reshape(units.shape) * units
        logs = log_normalise(problem.support(weights))
        excess = np.exp(logs)
        excess[y, rows] -= 1
        slope = problem.slope(excess * weight) + weights / spreads**2
        return float(((weights / spreads) ** 2).sum() / 2 - logs[y, rows] @ weight), (slope * units).ravel()

    options = {"maxiter": _ROUNDS, "ftol": _SETTLED}
    best = minimize(loss, (start / units).ravel(), jac=True, method="L-BFGS-B", options=options)
    return np.asarray(best.x.reshape(units.shape) * units)


def cross_fit(
    problem: Regression, data: Labelled, priors: list[Floats], splits: Sequence[tuple[Ints, Ints]]
) -> CrossFitted:
    """Under the best of these priors, which go from narrow to wide. A wider one must be clearly better."""
    if problem.matrix.nnz > _DENSE * np.prod(problem.matrix.shape):
        problem = problem._replace(matrix=problem.matrix.toarray())
    parts = [(problem.take(known), problem.take(unseen)) for known, unseen in splits]

    def tried(spreads: Floats, starts: list[Floats]) -> tuple[list[Floats], Floats]:
        found, losses = [], np.zeros(len(data))
        for (known, unseen), (fitting, scored), start in zip(splits, parts, starts, strict=True):
            found.append(fit_ridge(fitting, data.y[known], data.weight[known], spreads, start))
            losses[unseen] = log_losses(scored.support(found[-1]), data.y[unseen])
        return found, losses

    of_folds, losses = tried(priors[0], [np.zeros(priors[0].shape)] * len(splits))
    for spreads in priors[1:]:
        found, own = tried(spreads, of_folds)
        gain, error = mean_and_error(losses - own, data.weight, data.groups)
        if gain <= _SIGMAS * error:
            break
        of_folds, losses = found, own
    return CrossFitted(of_folds, losses)


def log_losses(support: Floats, y: Ints) -> Floats:
    return -log_normalise(support)[y, np.arange(len(y))]
