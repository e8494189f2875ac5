"""The third member of `auto`, which corrects the first near doubtful rows: a kernel regression.

The distance d of two rows is between the square roots of their posteriors, a label counting as certainty.
The kernel (1 − s d²)⁸, or 0 beyond, is nearly Gaussian and needs no exponential.
"""

from typing import TypedDict

import numpy as np

from mes.arrays import Floats, Ints, normalise
from mes.combine.utils.ridge import fit_ridge
from mes.combine.utils.votes import indicators
from mes.outputs import Labelled, Outputs

_PROTOTYPES = 40
_PENALTY = 1.0
_REACH = 0.225  # s d² at the mean distance between prototypes
_MOST_CLASSES = 300
_CERTAINTY = 1.001  # above 1, so that even the surest row can be drawn
_LEAST_DISTANCE = 0.01
_LEAST_EIGENVALUE = 1e-3
_LEAD_RANGE = 1.0, 10.0


class Kernel(TypedDict):
    labels: Ints
    """(L, N) the prototypes' answers."""
    roots: Floats
    """(N, P K)"""
    voices: Floats
    """(N,) how many experts answered."""
    sharpness: float
    weights: Floats
    """(K, N)"""
    bias: Floats


def _distances(prototypes: Outputs, outputs: Outputs) -> Floats:
    """(N, n) squared distances."""
    hard = [indicators(rows.labels, outputs.n_classes) for rows in (prototypes, outputs)]
    soft = [np.sqrt(rows.posteriors).reshape(-1, len(rows)) for rows in (prototypes, outputs)]
    overlap = (hard[1] @ hard[0].toarray().T).T + soft[0].T @ soft[1]
    return prototypes.present().sum(axis=0)[:, None] + outputs.present().sum(axis=0) - 2 * overlap


def _kernel(distances: Floats, sharpness: float) -> Floats:
    return np.maximum(1 - sharpness * distances, 0) ** 8


def _doubtful_rows(data: Labelled, support: Floats) -> Outputs:
    """The prototypes: rows drawn without replacement, in proportion to their doubt."""
    doubt = data.weight * (_CERTAINTY - normalise(support).max(axis=0))
    waits = np.random.default_rng(data.seed).exponential(size=len(data)) / doubt
    return data.outputs.take(waits.argsort()[:_PROTOTYPES])


def fit_kernel(data: Labelled, support: Floats) -> Kernel | None:
    """Learn what to add to the (K, n) log `support`: bias(k) + Σ prototypes j  weights(k, j) · kernel(j)."""
    if len(data.classes) > _MOST_CLASSES:
        return None
    chosen = _doubtful_rows(data, support)
    apart = _distances(chosen, chosen)
    sharpness = _REACH / max(float(apart.mean()), _LEAST_DISTANCE)
    among_prototypes = _kernel(apart, sharpness)
    to_rows = _kernel(_distances(chosen, data.outputs), sharpness)

    # Nyström's map, under which the ridge penalty is the kernel's own norm.
    eigenvalues, axes = np.linalg.eigh(among_prototypes)
    whiten = axes / np.sqrt(np.maximum(eigenvalues, _LEAST_EIGENVALUE))

    # Where the winner mostly leads by far, a correction must be larger to matter.
    second, best = np.partition(support, -2, axis=0)[-2:]
    penalty = _PENALTY / float(np.clip((best - second).mean(), *_LEAD_RANGE))
    no_votes = indicators(data.outputs.labels[:0], len(data.classes))
    weights = fit_ridge(no_votes, whiten.T @ to_rows, support, data.y, data.weight, penalty, _PENALTY)
    return Kernel(
        labels=chosen.labels,
        roots=np.sqrt(chosen.posteriors).reshape(-1, len(chosen)).T,
        voices=chosen.present().sum(axis=0).astype(float),
        sharpness=sharpness,
        weights=(whiten @ weights[:-1]).T,
        bias=weights[-1],
    )
