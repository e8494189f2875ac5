"""A conditional logit: one weight for each feature, shared by all classes, under Gaussian priors."""

from dataclasses import dataclass

import numpy as np

from mes.arrays import Floats, Ints, log_normalise
from mes.blocks import blocks

_ROUNDS = 30
_SETTLED = 0.01  # of log likelihood, summed over the rows
_HYPER_WEIGHTS = 1.0  # the stated spread of a family counts as this many well-measured weights


@dataclass(frozen=True)
class Prior:
    """Weight f is normal about `centre[f]`. The weights of a family share a spread, which is learned."""

    centre: Floats
    spread: Floats
    family: Ints
    """0 where the spread is fixed."""


def fit_logit(features: Floats, y: Ints, weight: Floats, prior: Prior, start: Floats | None = None) -> Floats:
    """The (F,) most probable weights for (F, K, n) features, by Newton's method.

    Each round also moves the families' spreads to those of greatest marginal likelihood (MacKay 1992).
    """
    rows, flat = np.arange(len(y)), features.reshape(len(features), -1)
    weights = np.zeros(len(features)) if start is None else start
    variance = prior.spread**2

    def logs_at(weights: Floats) -> Floats:
        return log_normalise((weights @ flat).reshape(-1, len(y)))

    def loss(weights: Floats, logs: Floats) -> float:
        return float(((weights - prior.centre) ** 2 / variance).sum() / 2 - logs[y, rows] @ weight)

    logs = logs_at(weights)
    for _ in range(_ROUNDS):
        shares = np.exp(logs)
        curvature = _curvature(features, shares, weight)
        shares[y, rows] -= 1
        pull = curvature @ (weights - prior.centre) - flat @ (shares * weight).ravel()
        variance, offset = _spreads(curvature, pull, variance, prior)
        step, before = prior.centre + offset - weights, loss(weights, logs)
        for _ in range(30):
            logs = logs_at(weights + step)
            if loss(weights + step, logs) <= before:
                break
            step /= 2
        weights = weights + step
        if before - loss(weights, logs) < _SETTLED:
            break
    return weights


def _curvature(features: Floats, shares: Floats, weight: Floats) -> Floats:
    """The Hessian of the log loss: the features' covariance over the classes, summed over the rows."""
    count, classes, rows = features.shape
    total = np.zeros((count, count))
    for block in blocks(rows, max((1 << 17) // (count * classes), 2048 // classes, 1)):
        part, share = features[..., block], shares[:, block]
        centred = part - np.einsum("fkn,kn->fn", part, share)[:, None]
        centred *= np.sqrt(share * weight[block])
        flat = centred.reshape(count, -1)
        total += flat @ flat.T
    return total


def _spreads(curvature: Floats, pull: Floats, variance: Floats, prior: Prior) -> tuple[Floats, Floats]:
    """The priors' variances and the weights' offsets from their centres, where the loss is quadratic."""
    family = prior.family
    for _ in range(3 if family.any() else 0):
        covariance = np.linalg.inv(curvature + np.diag(1 / variance))
        squares = np.bincount(family, (covariance @ pull / prior.spread) ** 2) + _HYPER_WEIGHTS
        measured = np.bincount(family, 1 - covariance.diagonal() / variance) + _HYPER_WEIGHTS
        variance = prior.spread**2 * np.where(family > 0, (squares / measured)[family], 1.0)
    return variance, np.linalg.solve(curvature + np.diag(1 / variance), pull)
