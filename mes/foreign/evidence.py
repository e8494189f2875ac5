"""The two scores for being native that `auto` weighs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mes.arrays import Floats, Ints
from mes.foreign.kernel import fit_kernel, kernel_scores, reach_of
from mes.foreign.local_subspaces import nearest_patches
from mes.foreign.preprocessing import FittedState, filled, fit_space
from mes.foreign.rows import GuardRows
from mes.foreign.scaling import fit_ranges, in_ranges

_CENTRES = 2000
_OUTLIER_CENTRES = 600
_LEAST_OF_A_CLASS = 20
_MASS = 0.5
_RIVAL = 0.75
_BLOCK = 256


def fit_evidence(steps: Sequence[Any], rows: GuardRows, seed: int) -> FittedState:
    """Learn from the natives by class, and from any outliers as rows of no class."""
    space, raw = fit_space(steps, rows.features, rows.y, rows.weight, rows.native, seed)
    ends = fit_ranges(raw[rows.native])
    x = in_ranges(ends, raw)
    codes = np.unique(rows.y[rows.native])
    outlier_centres = min(_OUTLIER_CENTRES, int((~rows.native).sum()))
    centres = sample(rows, _CENTRES - outlier_centres, outlier_centres, seed)
    reach = reach_of(x[centres[rows.native[centres]]])
    targets = (rows.y[:, None] == codes).astype(float)
    return {
        "space": space,
        "ends": ends,
        "reach": reach,
        "breadth": 2 * float(x[rows.native].var(axis=0).sum()),
        "kernel": fit_kernel(x, targets, rows.weight, centres, reach),
        "classes": [np.unique(x[rows.y == code], axis=0) for code in codes],
        "outliers": np.unique(x[~rows.native], axis=0),
    }


def evidence(model: FittedState, features: Any) -> Floats:
    """The kernel score and the patch score, shape (n, 2); higher is more native."""
    starts = range(0, features.shape[0], _BLOCK)
    return np.concatenate([_evidence(model, features[start : start + _BLOCK]) for start in starts])


def _evidence(model: FittedState, features: Any) -> Floats:
    x = in_ranges(model["ends"], filled(model["space"], features))
    scores = kernel_scores(model["kernel"], x)
    own, rival = nearest_patches(x, model["classes"]).T
    if len(model["outliers"]):
        rival = np.minimum(rival, nearest_patches(x, [model["outliers"]])[:, 0])
    floor = 1e-3 * model["reach"]
    # A rival class that is further away than natives are from each other counts as no rival at all.
    rival = np.minimum(rival, model["breadth"])
    kernel = scores.max(axis=1) + _MASS * scores.sum(axis=1)
    return np.column_stack([kernel, _RIVAL * np.log(rival + floor) - np.log(own + floor)])


def sample(rows: GuardRows, natives: int, outliers: int, seed: int) -> Ints:
    """At most so many of each at random, in order: a few of every class, then the classes in proportion."""
    shuffled = np.random.default_rng(seed).permutation(len(rows.y))
    order = shuffled[np.argsort(rows.y[shuffled], kind="stable")]
    y = rows.y[order]
    start, end = np.searchsorted(y, y), np.searchsorted(y, y, side="right")
    rank = np.arange(len(y)) - start
    order = order[np.lexsort((rank, np.maximum(rank - _LEAST_OF_A_CLASS, 0) / (end - start)))]
    is_native = rows.native[order]
    return np.sort(np.concatenate([order[is_native][:natives], order[~is_native][:outliers]]))
