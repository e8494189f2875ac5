"""A member of `auto` that corrects the main one near doubtful rows: a Gaussian kernel regression."""

from typing import TypedDict

import numpy as np

from mes.arrays import Floats, normalise
from mes.combine.answers import AnswerTables
from mes.combine.ridge import fit_ridge
from mes.combine.votes import indicators
from mes.outputs import Labelled, Outputs

_PROTOTYPES = 64
_PENALTY = 0.5
_SHARPNESS = 2.0  # the kernel's exponent at the mean distance between prototypes


class Local(TypedDict):
    """Distances are between the square roots of the posteriors, so that each voice has length 1."""

    labels: AnswerTables
    """(L, K + 1, N): 1 where a prototype gave the same answer."""
    roots: Floats
    """(P, K, N)"""
    voices: Floats
    """(N,)"""
    sharpness: float
    weights: Floats
    """(N, K)"""
    bias: Floats


def local_support(state: Local, outputs: Outputs) -> Floats:
    kernel = np.exp(-state["sharpness"] * _distances(state, outputs))
    return np.einsum("jk,jn->kn", state["weights"], kernel) + state["bias"][:, None]


def _distances(state: Local, outputs: Outputs, *, quick: bool = False) -> Floats:
    """(N, n) squared distances from the prototypes. If `quick`, the last digit may depend on the batch."""
    overlap = state["labels"].total(outputs.labels)
    if len(outputs.posteriors):
        overlap += np.einsum("pkj,pkn->jn", state["roots"], _roots(outputs), optimize=quick)
    return np.maximum(state["voices"][:, None] + outputs.present().sum(axis=0) - 2 * overlap, 0.0)


def _roots(outputs: Outputs) -> Floats:
    return np.sqrt(outputs.posteriors.clip(0, 1))


def fit_local(data: Labelled, support: Floats) -> Local:
    """Learn what to add to the (K, n) log `support`."""
    classes = len(data.classes)
    doubt = data.weight * (1.001 - normalise(support).max(axis=0))
    draws = np.random.default_rng(data.seed).exponential(size=len(data)) / doubt
    chosen = data.outputs.take(draws.argsort()[:_PROTOTYPES])
    state = Local(
        labels=AnswerTables(np.pad(chosen.profile()[: len(chosen.labels)], ((0, 0), (0, 1), (0, 0)))),
        roots=_roots(chosen),
        voices=chosen.present().sum(axis=0).astype(float),
        sharpness=0.0,
        weights=np.zeros((len(chosen), classes)),
        bias=np.zeros(classes),
    )
    among = _distances(state, chosen)
    state["sharpness"] = sharpness = _SHARPNESS / max(float(among.mean()), 0.01)
    # Nyström's map, under which the ridge penalty is the kernel's own norm.
    sizes, axes = np.linalg.eigh(np.exp(-sharpness * among))
    whiten = axes / np.sqrt(np.maximum(sizes, 1e-3))
    inputs = whiten.T @ np.exp(-sharpness * _distances(state, data.outputs, quick=True))
    none = indicators(data.outputs.labels[:0], classes)
    weights = fit_ridge(none, inputs, support, data.y, data.weight, _PENALTY, _PENALTY)
    state["weights"], state["bias"] = whiten @ weights[:-1], weights[-1]
    return state
