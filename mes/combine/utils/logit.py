"""A conditional logit: one weight for each feature, shared by all classes, under Gaussian priors."""

import numpy as np

from mes.arrays import Floats, Ints, log_normalise
from mes.utils.blocks import blocks

_ROUNDS = 30
_SETTLED = 0.2  # of log likelihood, summed over the rows; the next round would gain about its square
_NEGLIGIBLE = 1e-3  # the share of the curvature that the surest rows may take with them
_WIDEST = 30.0  # a learned spread, in stated ones
_NARROWING = 0.65  # of the logarithm of the factor by which a learned variance may move, each round
_STATED_SPREAD = 1.0  # counts as this many well-measured weights


class LogitFeatures:
    """(F, K, n) values, and the centre and spread of the normal prior on each one's weight.

    `offset` is added to the support in fitting.
    """

    def __init__(self, classes: int, rows: int, count: int, offset: Floats | float = 0.0) -> None:
        self.offset = offset
        self.values = np.zeros((count, classes, rows))
        self.centre, self.spread = np.zeros(count), np.ones(count)
        self.family = np.zeros(count, np.intp)
        self._filled = 0

    def reserve(
        self, count: int, *, spread: float, centre: Floats | float = 0.0, learned: bool = False
    ) -> slice:
        """The place of the next features. A `learned` spread is a first guess that they revise together."""
        place = slice(self._filled, self._filled + count)
        self.centre[place], self.spread[place] = centre, spread
        self.family[place] = learned * (self.family.max() + 1)
        self._filled += count
        return place

    def add(
        self, values: Floats, *, spread: float, centre: Floats | float = 0.0, learned: bool = False
    ) -> slice:
        place = self.reserve(len(values), spread=spread, centre=centre, learned=learned)
        self.values[place] = values
        return place

    def support(self, weights: Floats) -> Floats:
        return np.tensordot(weights, self.values, 1)


def fit_logit(features: LogitFeatures, y: Ints, weight: Floats, start: Floats | None = None) -> Floats:
    """The (F,) most probable weights, by Newton's method.

    Each round also moves the learned spreads towards those of greatest marginal likelihood (MacKay 1992).
    They may move less in each round: where a feature separates some rows, they would swing for ever.
    """
    rows, centre, variance = np.arange(len(y)), features.centre, features.spread**2
    weights = start if start is not None and start.shape == centre.shape else centre

    def loss(weights: Floats, logs: Floats) -> float:
        return float(((weights - centre) ** 2 / variance).sum() / 2 - logs[y, rows] @ weight)

    logs = log_normalise(features.support(weights) + features.offset)
    for reach in (_WIDEST**2) ** (_NARROWING ** np.arange(_ROUNDS)):
        shares = np.exp(logs)
        curvature = _curvature(features.values, shares, weight)
        shares[y, rows] -= 1
        pull = curvature @ (weights - centre) - np.tensordot(features.values, shares * weight, 2)
        variance = _variances(features, curvature, pull, variance).clip(variance / reach, variance * reach)
        step = centre + np.linalg.solve(curvature + np.diag(1 / variance), pull) - weights
        before, change = loss(weights, logs), features.support(step)
        for size in 0.5 ** np.arange(40):
            moved = weights + size * step, log_normalise(logs + size * change)
            if loss(*moved) <= before:
                weights, logs = moved
                break
        if before - loss(weights, logs) < _SETTLED:
            break
    return weights


def _curvature(values: Floats, shares: Floats, weight: Floats) -> Floats:
    """The Hessian of the log loss: the features' covariance over the classes, summed over the rows."""
    count, classes, _ = values.shape
    doubt = weight * (1 - shares.max(axis=0))
    order = doubt.argsort()
    rows = np.sort(order[doubt[order].cumsum() >= _NEGLIGIBLE * doubt.sum()])
    total = np.zeros((count, count))
    for block in blocks(len(rows), max((1 << 17) // count, 2048, classes) // classes):
        part, share = values.take(rows[block], axis=2), shares[:, rows[block]]
        part -= np.einsum("fkn,kn->fn", part, share)[:, None]
        part *= np.sqrt(share * weight[rows[block]])
        flat = part.reshape(count, -1)
        total += flat @ flat.T
    # A little is added to the diagonal. Features that add up to another make the matrix singular, and with
    # very heavy rows the prior is too small to prevent that.
    return total + np.diag(1e-11 * total.diagonal())


def _variances(features: LogitFeatures, curvature: Floats, pull: Floats, variance: Floats) -> Floats:
    """The priors' variances after a few fixed-point steps, with the loss taken to be quadratic."""
    family = features.family
    for _ in range(5 if family.any() else 0):
        covariance = np.linalg.inv(curvature + np.diag(1 / variance))
        squares = np.bincount(family, (covariance @ pull / features.spread) ** 2)
        measured = np.bincount(family, (1 - covariance.diagonal() / variance).clip(0, 1))
        ratio = np.minimum((squares + _STATED_SPREAD) / (measured + _STATED_SPREAD), _WIDEST**2)
        variance = features.spread**2 * np.where(family > 0, ratio[family], 1.0)
    return variance
