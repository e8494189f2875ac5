"""Kernel ridge regression on class indicators: scores that fall to 0 away from the learning rows."""

import numpy as np

from mes.arrays import Floats, Ints
from mes.foreign.preprocessing import FittedState

_RIDGE = 0.1
_SHARPNESS = 0.6
_NEIGHBOUR = 20
_BLOCK = 1024


def squared_distances(first: Floats, second: Floats) -> Floats:
    distances = (-2 * first) @ second.T
    distances += np.einsum("ij,ij->i", first, first)[:, None]
    distances += np.einsum("ij,ij->i", second, second)
    return np.maximum(distances, 0, out=distances)


def reach_of(centres: Floats) -> float:
    """The median squared distance from a row to its 20th nearest, leaving repeats out."""
    distinct = np.unique(centres, axis=0)
    rank = min(_NEIGHBOUR, len(distinct) // 2)
    nearest = np.partition(squared_distances(distinct, distinct), rank, axis=1)[:, rank]
    return max(float(np.median(nearest)), 1e-6)


def fit_kernel(x: Floats, targets: Floats, weight: Floats, centres: Ints, reach: float) -> FittedState:
    """Minimise Σ w |f(x) − target|² + ridge |f|² over sums f of Gaussians at the centres (Nyström)."""
    from scipy.linalg import cho_factor, cho_solve

    model: FittedState = {"centres": x[centres], "gamma": _SHARPNESS / reach}
    normal = _RIDGE * _gaussians(model, x[centres])
    moments = np.zeros((len(centres), targets.shape[1]))
    for start in range(0, len(x), _BLOCK):
        block = slice(start, start + _BLOCK)
        root = np.sqrt(weight[block, None])
        design = _gaussians(model, x[block]) * root
        normal += design.T @ design
        moments += design.T @ (targets[block] * root)
    # Centres that coincide make the system singular.
    normal[np.diag_indices_from(normal)] += 1e-10 * normal.diagonal().max()
    return {**model, "coefficients": cho_solve(cho_factor(normal, overwrite_a=True), moments)}


def kernel_scores(model: FittedState, x: Floats) -> Floats:
    return _gaussians(model, x) @ model["coefficients"]


def _gaussians(model: FittedState, x: Floats) -> Floats:
    # The cap keeps products clear of denormal numbers, which are very slow.
    return np.exp(-np.minimum(model["gamma"] * squared_distances(x, model["centres"]), 100))
