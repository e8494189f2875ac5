"""How `auto` joins its members: a log-linear pool of three, then a mixture with the plain Bayesian rule."""

from typing import TypedDict

import numpy as np

from mes.arrays import Floats, Ints, log_normalise
from mes.combine.logit import Features, fit_logit

SHARED, STACKING, LOCAL, BAYES = range(4)

_USUAL_STACKING, _USUAL_LOCAL, _USUAL_BAYES = 0.1, 0.4, 0.1
_SPREAD = 0.3
_IMAGINED_ROWS = 10.0  # that favour the usual share of the Bayesian rule


class Blend(TypedDict):
    exponents: Floats
    """Of the shared, stacking and local members."""
    bayes: float
    """The Bayesian rule's share of the mixture, strictly between 0 and 1."""


def blended(blend: Blend, members: Floats) -> Floats:
    """(K, n) log posteriors, from the members' (4, K, n) log support."""
    pooled, bayes = _parts(blend["exponents"], members)
    return np.logaddexp(pooled + np.log1p(-blend["bayes"]), bayes + np.log(blend["bayes"]))


def _parts(exponents: Floats, members: Floats) -> tuple[Floats, Floats]:
    return log_normalise((exponents[:, None, None] * members[:BAYES]).sum(axis=0)), log_normalise(
        members[BAYES]
    )


def fit_blend(members: Floats, y: Ints, weight: Floats, *, stacked: bool) -> Blend:
    """The most probable blend of out-of-fold support. With few rows it stays near the usual one."""
    share = _USUAL_STACKING * stacked
    # The usual blend's sharpness, a move from the shared member to stacking, and more local correction.
    moves = np.array([[1 - share, share, _USUAL_LOCAL], [-stacked, stacked, 0], [0, 0, 1]], float)
    features = Features(members.shape[1], len(y), len(moves))
    features.add(np.tensordot(moves, members[:BAYES], 1), spread=_SPREAD)
    features.centre[0] = 1.0
    exponents = fit_logit(features, y, weight) @ moves

    pooled, bayes = (logs[y, np.arange(len(y))] for logs in _parts(exponents, members))
    against, mixed = np.exp((pooled - bayes).clip(-300, 300)), _USUAL_BAYES
    for _ in range(100):
        explained = weight @ (mixed / (mixed + (1 - mixed) * against))
        mixed = (explained + _IMAGINED_ROWS * _USUAL_BAYES) / (weight.sum() + _IMAGINED_ROWS)
    return Blend(exponents=exponents, bayes=float(min(mixed, 1 - 1e-9)))
