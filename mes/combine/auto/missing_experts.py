"""What `auto` does when experts are missing, as in an outage or a cascade.

The blend's weights suit the whole panel. For any subset S there is a second rule,

    support(k) = log prior(k) + Σ m in S  evidence(m, k) / (1 + Σ j in S  overlap(m, j)),

where overlap(m, j) is how much of m's evidence j holds already: 0 for independent experts and 1 for copies.
One expert alone thus gets its own calibrated posteriors. The blend keeps the share

    kept = exp(−Σ j  need(j) · missing(j)).

An expert that was not asked is wholly missing. A silent one is missing only as far as its silence is likely
to be an outage: the blend was fitted on the usual silences, and judges them better than this rule does.
`subset_fitting.py` fits the overlaps and the needs.
"""

from typing import NotRequired, TypedDict

import numpy as np

from mes.arrays import Bools, Floats
from mes.combine.auto.single_expert import SingleExpert, each_evidence
from mes.combine.auto.weighted_sum import on_grid
from mes.outputs import Labelled, Outputs

_MOST_EXPERTS = 1024
_FEW_EXPERTS = 32
_OUTAGE_RATE = 0.01  # the share of the rows on which any expert is expected to be down


class Subsets(TypedDict):
    overlap: Floats
    """(M, M), by m and then j."""
    need: Floats
    """(M,) what the blend loses with an expert that is not asked."""
    need_if_silent: NotRequired[Floats]
    """(M,) the same for one that is asked and gives no answer. In format 2 it was `need`."""


def usually_present(present: Bools) -> Bools:
    """(M,) the regular experts, which the rule can miss. In a large panel they answer most rows."""
    if not 1 < len(present) <= _MOST_EXPERTS:
        return np.zeros(len(present), bool)
    least_share = 0.0 if len(present) <= _FEW_EXPERTS else 0.5
    return present.mean(axis=1) > least_share


def outage_chances(data: Labelled) -> Floats:
    """(M,) the chance that an expert's silence is an outage, and not one of its usual silences."""
    silence_rates = np.array([data.weight @ ~own for own in data.outputs.present()]) / data.weight.sum()
    return _OUTAGE_RATE / (_OUTAGE_RATE + silence_rates)


def need_if_silent(state: Subsets) -> Floats:
    return state.get("need_if_silent", state["need"])


def random_subsets(regular: Bools, count: int, rng: np.random.Generator) -> Bools:
    """(M, count) who is asked: all but one, a few, or any number of the regulars, and all the others."""
    all_but_one = max(int(regular.sum()) - 1, 0)
    a_few = np.exp(rng.random(count) * np.log(all_but_one + 1))
    any_number = 1 + rng.random(count) * all_but_one
    sizes = np.choose(rng.integers(3, size=count), [np.full(count, all_but_one), a_few, any_number])
    sizes = np.minimum(sizes.astype(np.intp), all_but_one)
    ranks = rng.random((all_but_one + 1, count)).argsort(axis=0)
    asked = np.ones((len(regular), count), bool)
    asked[regular] = ranks < sizes
    return asked


def base_support(alone: SingleExpert, outputs: Outputs) -> Floats:
    """(K, n) the log priors, and the evidence of silence."""
    return alone["log_priors"][:, None] + on_grid(alone["silence"]) @ _silent(outputs)


def _silent(outputs: Outputs) -> Bools:
    """(M, n) who was asked and gave no answer."""
    return ~outputs.present() if outputs.asked is None else outputs.asked & ~outputs.present()


def subset_support(state: Subsets, alone: SingleExpert, outputs: Outputs, blend: Floats) -> Floats:
    """(K, n) log support, from the blend's."""
    present = outputs.present()
    support = base_support(alone, outputs)
    shares = present / (1 + state["overlap"] @ present)
    for share, evidence in zip(shares, each_evidence(alone, outputs), strict=True):
        support += share * evidence
    lost = need_if_silent(state) @ _silent(outputs)
    if outputs.asked is not None:
        lost += state["need"] @ ~outputs.asked
    kept = np.exp(-lost)
    return kept * blend + (1 - kept) * support
