"""What to expect of the posterior experts' weights, before the rows are asked about the panel as a whole."""

import numpy as np

from mes.arrays import Floats, Ints
from mes.combine.utils.logit import LogitFeatures, fit_logit

_AS_STATED = np.array([3.0, 0.0, 0.0])  # the weights of the readings that leave a posterior as it is
_SPREAD = 0.7
_OWN_NOISE = 0.05  # the share of an expert's variance that is taken to be its own, whatever the rows say


def own_calibration(values: Floats, offset: Floats, y: Ints, weight: Floats) -> Floats:
    """(3,) the weights that calibrate one expert's (3, K, n) readings."""
    features = LogitFeatures(values.shape[1], len(y), len(values), offset)
    features.add(values, centre=_AS_STATED, spread=_SPREAD)
    return fit_logit(features, y, weight)


def shares(evidence: Floats, y: Ints, weight: Floats) -> Floats:
    """(P,) exponents for calibrated (P, K, n) evidence: 1 for independent experts, 1 / P for copies.

    They are Fisher's discriminant. A calibrated log likelihood ratio parts two classes by as much as it
    varies within one, so the covariance within the classes is all it takes, and a rare class needs no rows.
    """
    from scipy.optimize import nnls

    rest = evidence - evidence.mean(axis=1, keepdims=True)
    for code in np.unique(y):
        own = y == code
        rest[..., own] -= np.average(rest[..., own], axis=2, weights=weight[own], keepdims=True)
    flat = (rest * np.sqrt(weight / weight.sum())).reshape(len(rest), -1)
    covariance = flat @ flat.T
    variance = covariance.diagonal()
    root = np.linalg.cholesky((1 - _OWN_NOISE) * covariance + np.diag(_OWN_NOISE * variance + 1e-9))
    return nnls(root.T, np.linalg.solve(root, variance))[0]
