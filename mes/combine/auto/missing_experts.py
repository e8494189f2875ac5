"""What `auto` does when experts are missing, as in an outage or a cascade.

The blend's weights suit the whole panel. For any subset S there is a second rule,

    support(k) = log prior(k) + Σ m in S  evidence(m, k) / (1 + Σ j in S  overlap(j, m)),

where overlap(j, m) is how much of m's evidence j holds already: 0 for independent experts and 1 for copies.
One expert alone thus gets its own calibrated posteriors. The blend keeps the share

    kept = exp(−Σ j  need(j) · missing(j)).

An expert that was not asked is wholly missing. A silent one is missing only as far as its silence is likely
to be an outage: the blend was fitted on the usual silences, and judges them better than this rule does.
The overlaps and the needs are fitted on out-of-fold rows from which experts are hidden at random.
"""

from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from mes.arrays import Bools, Floats, Ints, log_normalise
from mes.combine.auto.single_expert import SingleExpert, each_evidence
from mes.combine.auto.weighted_sum import on_grid
from mes.outputs import Labelled, Outputs

_MOST_EXPERTS = 1024
_FEW_EXPERTS = 32
_OUTAGE_RATE = 0.01  # the share of the rows on which any expert is expected to be down
_SPREADS = 1.5, 1.0, 0.7  # of the logarithms: the panel's, an expert's, a pair's


class Subsets(TypedDict):
    overlap: Floats
    """(M, M), by m and then j."""
    need: Floats
    """(M,) what the blend loses with an expert that is not asked."""
    need_if_silent: NotRequired[Floats]
    """(M,) the same for one that is asked and gives no answer. In format 2 it was `need`."""


class MaskedRows(NamedTuple):
    """Out-of-fold rows, some with experts hidden. The rows are the last axis."""

    blend: Floats
    base: Floats
    """(K, n) the priors, and the evidence of silence."""
    evidence: Floats
    """(M, K, n)"""
    present: Bools
    asked: Bools
    y: Ints
    weight: Floats
    fold: Ints


def usually_present(present: Bools) -> Bools:
    """(M,) the experts whose absence is an event. In a sparse crowd, it is the rule."""
    if not 1 < len(present) <= _MOST_EXPERTS:
        return np.zeros(len(present), bool)
    return present.mean(axis=1) > (0.0 if len(present) <= _FEW_EXPERTS else 0.5)


def outage_chances(data: Labelled) -> Floats:
    """(M,) the chance that an expert's silence is an outage, and not one of its usual silences."""
    silence_rates = np.array([data.weight @ ~own for own in data.outputs.present()]) / data.weight.sum()
    return _OUTAGE_RATE / (_OUTAGE_RATE + silence_rates)


def need_if_silent(state: Subsets) -> Floats:
    return state.get("need_if_silent", state["need"])


def random_subsets(regular: Bools, count: int, rng: np.random.Generator) -> Bools:
    """(M, count) who is asked: all but one, a few, or any number of the regulars, and all the others."""
    most = max(int(regular.sum()) - 1, 0)
    sizes = [np.full(count, most), np.exp(rng.random(count) * np.log(most + 1)), 1 + rng.random(count) * most]
    size = np.minimum(np.choose(rng.integers(3, size=count), sizes).astype(np.intp), most)
    asked = np.ones((len(regular), count), bool)
    asked[regular] = rng.random((most + 1, count)).argsort(axis=0) < size
    return asked


def base_support(alone: SingleExpert, outputs: Outputs) -> Floats:
    return alone["log_priors"][:, None] + on_grid(alone["silence"]) @ _silent(outputs)


def _silent(outputs: Outputs) -> Bools:
    """(M, n) who was asked and gave no answer."""
    return ~outputs.present() if outputs.asked is None else outputs.asked & ~outputs.present()


def subset_support(state: Subsets, alone: SingleExpert, outputs: Outputs, blend: Floats) -> Floats:
    """(K, n) log support, from the blend's."""
    present = outputs.present()
    support = base_support(alone, outputs)
    for share, evidence in zip(
        present / (1 + state["overlap"] @ present), each_evidence(alone, outputs), strict=True
    ):
        support += share * evidence
    lost = need_if_silent(state) @ _silent(outputs)
    if outputs.asked is not None:
        lost += state["need"] @ ~outputs.asked
    kept = np.exp(-lost)
    return kept * blend + (1 - kept) * support


def fit_subsets(rows: MaskedRows, regular: Bools, weight: Floats, offset: Floats, outage: Floats) -> Subsets:
    from scipy.optimize import minimize

    count, at = len(regular), np.arange(len(rows.y))
    pairs = count**2 * (count <= 2 * _FEW_EXPERTS)
    # The logarithms, in spreads: overlap for all, by m, by j and by pair; need for all and by j.
    sizes = 1, count, count, pairs, 1, count
    panel, expert, pair = _SPREADS
    spreads = np.repeat([panel, expert, expert, pair, panel, expert], sizes)
    present = rows.present.astype(float)
    missing = np.where(rows.asked, ~rows.present * outage[:, None], 1.0) * regular[:, None]

    def numbers(point: Floats) -> tuple[Floats, Floats]:
        common, own, other, both, needs, need = np.split(
            (point * spreads).clip(-20, 20), np.cumsum(sizes)[:-1]
        )
        logs = common + own[:, None] + other + (both.reshape(count, count) if pairs else 0.0)
        return 0.3 * np.exp(logs) * (1 - np.eye(count)), 10 / regular.sum() * np.exp(needs + need) * regular

    def loss(point: Floats) -> tuple[float, Floats]:
        overlap, need = numbers(point)
        shares, kept = present / (1 + overlap @ present), np.exp(-need @ missing)
        subset = rows.base + np.einsum("mn,mkn->kn", shares, rows.evidence)
        logs = log_normalise(kept * rows.blend + (1 - kept) * subset + offset)
        excess = np.exp(logs)
        excess[rows.y, at] -= 1
        excess *= weight
        by_share = np.einsum("kn,mkn->mn", excess * (1 - kept), rows.evidence)
        by_overlap = -overlap * ((by_share * shares**2) @ present.T)
        by_need = -need * (missing @ (kept * (excess * (rows.blend - subset)).sum(axis=0)))
        sums = by_overlap.sum(axis=1), by_overlap.sum(axis=0), by_overlap.ravel()[:pairs]
        slope = np.concatenate(([by_overlap.sum()], *sums, [by_need.sum()], by_need))
        return float(point @ point / 2 - logs[rows.y, at] @ weight), point + slope * spreads

    best = minimize(
        loss, np.zeros(len(spreads)), jac=True, method="L-BFGS-B", options={"maxiter": 40, "ftol": 1e-5}
    )
    overlap, need = (on_grid(np.minimum(values, 1e4)) for values in numbers(best.x))
    return Subsets(overlap=overlap, need=need, need_if_silent=on_grid(need * outage))
