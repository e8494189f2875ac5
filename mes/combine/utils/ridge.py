"""A multinomial logistic regression with a ridge penalty."""

from typing import Any

import numpy as np

from mes.arrays import Floats, Ints, log_normalise


def fit_ridge(
    sparse: Any, dense: Floats, offset: Floats, y: Ints, weight: Floats, penalty: float, bias_penalty: float
) -> Floats:
    """(S + D + 1, K) weights of (n, S) sparse inputs, (D, n) dense ones and a constant.

    What they give is added to `offset`, a (K, n) or (K, 1) log support.
    """
    from scipy.optimize import minimize

    classes, total = len(offset), weight.sum()
    truth = y, np.arange(len(y))
    sparse_inputs = sparse.shape[1]
    penalties = np.full((sparse_inputs + len(dense) + 1, 1), penalty, float)
    penalties[-1] = bias_penalty

    def objective(flat: Floats) -> tuple[float, Floats]:
        weights = flat.reshape(-1, classes)
        of_sparse, of_dense, bias = weights[:sparse_inputs], weights[sparse_inputs:-1], weights[-1]
        logs = log_normalise(of_dense.T @ dense + (sparse @ of_sparse + bias).T + offset)
        loss = (penalties * weights**2).sum() / 2 - logs[truth] @ weight

        excess = np.exp(logs)
        excess[truth] -= 1
        excess *= weight
        slope = np.vstack((sparse.T @ excess.T, dense @ excess.T, excess.sum(axis=1)))
        slope += penalties * weights
        return loss / total, slope.ravel() / total

    start = np.zeros(len(penalties) * classes)
    options = {"maxiter": 500, "gtol": 1e-4, "ftol": 1e-14}
    best = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    return best.x.reshape(-1, classes)
