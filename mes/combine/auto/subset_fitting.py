"""Fitting the rule for missing experts, on out-of-fold rows from which experts are hidden at random."""

from typing import NamedTuple

import numpy as np

from mes.arrays import Bools, Floats, Ints, log_normalise
from mes.combine.auto.missing_experts import Subsets
from mes.combine.auto.weighted_sum import on_grid

_USUAL_OVERLAP = 0.3
_USUAL_NEED = 10.0  # of all the regular experts together

# The spreads of the normal priors on the logarithms of the overlaps and the needs.
_PANEL_SPREAD = 1.5
_EXPERT_SPREAD = 1.0
_PAIR_SPREAD = 0.7
_MOST_EXPERTS_FOR_PAIRS = 64

_LARGEST_LOG = 20.0  # of one term, so that no step of the search overflows
_LARGEST_VALUE = 1e4  # of an overlap or a need, so that their sums stay exact
_SEARCH = {"maxiter": 40, "ftol": 1e-5}


class MaskedRows(NamedTuple):
    """Out-of-fold rows with some experts hidden. The rows are the last axis."""

    blend: Floats
    """(K, n) the blend's log support."""
    base: Floats
    """(K, n) the log priors, and the evidence of silence."""
    evidence: Floats
    """(M, K, n) each expert's own calibrated evidence."""
    present: Bools
    asked: Bools
    y: Ints
    weight: Floats
    fold: Ints


class _Parameters:
    """How a point of the search gives the overlaps and the needs.

        log overlap(m, j) = log usual overlap + a + b(m) + c(j) + d(m, j)
        log need(j)       = log usual need + e + f(j)

    A point is a, b, c, d, e and f in a row, each in units of its prior's spread. A large panel has no d.
    """

    def __init__(self, regular: Bools) -> None:
        self._regular, experts = regular, len(regular)
        self._pairs = experts**2 if experts <= _MOST_EXPERTS_FOR_PAIRS else 0
        sizes = [1, experts, experts, self._pairs, 1, experts]
        spreads = [_PANEL_SPREAD, _EXPERT_SPREAD, _EXPERT_SPREAD, _PAIR_SPREAD, _PANEL_SPREAD, _EXPERT_SPREAD]
        self._spreads = np.repeat(spreads, sizes)
        self._ends = np.cumsum(sizes)[:-1]

    def start(self) -> Floats:
        """The point at which everything is as usual."""
        return np.zeros(len(self._spreads))

    def at(self, point: Floats) -> tuple[Floats, Floats]:
        """The (M, M) overlaps and the (M,) needs."""
        experts = len(self._regular)
        terms = (point * self._spreads).clip(-_LARGEST_LOG, _LARGEST_LOG)
        a, b, c, d, e, f = np.split(terms, self._ends)
        log_overlap = a + b[:, None] + c
        if self._pairs:
            log_overlap += d.reshape(experts, experts)
        overlap = _USUAL_OVERLAP * np.exp(log_overlap)
        np.fill_diagonal(overlap, 0.0)
        need = _USUAL_NEED / self._regular.sum() * np.exp(e + f)
        return overlap, need * self._regular

    def gradient(self, by_log_overlap: Floats, by_log_need: Floats) -> Floats:
        """The gradient by the point, from those by the logarithms of the overlaps and the needs."""
        by_term = [
            [by_log_overlap.sum()],
            by_log_overlap.sum(axis=1),
            by_log_overlap.sum(axis=0),
            by_log_overlap.ravel()[: self._pairs],
            [by_log_need.sum()],
            by_log_need,
        ]
        return np.concatenate(by_term) * self._spreads


def fit_subsets(rows: MaskedRows, regular: Bools, weight: Floats, offset: Floats, outage: Floats) -> Subsets:
    """The most probable overlaps and needs.

    For each row, with sums over the experts m and j:

        share(m)   = present(m) / (1 + Σ j  overlap(m, j) · present(j))
        subset(k)  = base(k) + Σ m  share(m) · evidence(m, k)
        kept       = exp(−Σ j  need(j) · missing(j))
        support(k) = kept · blend(k) + (1 − kept) · subset(k)

    The search minimises the log loss of that support, plus |point|² / 2 for the priors of `_Parameters`.

    Parameters
    ----------
    rows
        What the rule is fitted on.
    regular
        (M,) the experts that can be missed.
    weight
        (n,) the rows' weights, which are 0 for a fold that is left out.
    offset
        (K, 1) what is added to the support in fitting.
    outage
        (M,) how far an expert counts as missing where it is asked and silent.
    """
    from scipy.optimize import minimize

    parameters = _Parameters(regular)
    true_class = rows.y, np.arange(len(rows.y))
    present = rows.present.astype(float)
    down = ~rows.present * outage[:, None]
    missing = np.where(rows.asked, down, 1.0) * regular[:, None]

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        overlap, need = parameters.at(point)
        shares = present / (1 + overlap @ present)
        subset = rows.base + np.einsum("mn,mkn->kn", shares, rows.evidence)
        kept = np.exp(-need @ missing)
        support = kept * rows.blend + (1 - kept) * subset
        log_posteriors = log_normalise(support + offset)
        loss = point @ point / 2 - log_posteriors[true_class] @ weight

        # The same steps backwards: `by_x` is the derivative of the log loss by x.
        by_support = np.exp(log_posteriors)
        by_support[true_class] -= 1
        by_support *= weight
        by_kept = (by_support * (rows.blend - subset)).sum(axis=0)
        by_log_need = -need * (missing @ (kept * by_kept))
        by_share = np.einsum("kn,mkn->mn", by_support * (1 - kept), rows.evidence)
        by_log_overlap = -overlap * ((by_share * shares**2) @ present.T)
        return float(loss), point + parameters.gradient(by_log_overlap, by_log_need)

    best = minimize(loss_and_gradient, parameters.start(), jac=True, method="L-BFGS-B", options=_SEARCH)
    overlap, need = parameters.at(best.x)
    overlap = on_grid(np.minimum(overlap, _LARGEST_VALUE))
    need = on_grid(np.minimum(need, _LARGEST_VALUE))
    return Subsets(overlap=overlap, need=need, need_if_silent=on_grid(need * outage))
