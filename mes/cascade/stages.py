"""Which sets of experts a cascade may pass through. Of many experts, only some sets can be tried."""

import itertools
from collections.abc import Callable, Iterable

import numpy as np

from mes.arrays import Bools, Floats, Ints

_ALL_SETS = 5  # experts with a price
_IN_ANY_ORDER = 4
_SEARCHED = 6  # steps of a chain, after which the rest follow by their last merit
_WIDE_STEPS, _SHORT_LIST = 2, 6  # after so many steps, only the most promising are tried
_SIZES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 16, 22, 30, 44, 64)  # late answers tell little, so they come together


def choose_stages(prices: Floats, loss: Callable[[frozenset[int]], float], price_weight: float) -> Bools:
    """(S, M). `loss` is a set's mean loss, and `price_weight` turns a price into its unit.

    Every stage holds all the free experts: leaving one out saves nothing, and only luck could favour it.
    """
    free, priced = frozenset(np.flatnonzero(prices == 0).tolist()), np.flatnonzero(prices > 0).tolist()
    if len(priced) <= _ALL_SETS:
        sets = _subsets(priced)
    else:
        sets = _promising_sets(priced, prices, lambda some: loss(some | free), price_weight)
    return _as_marks([some | free for some in [*sets, free] if some], len(prices))


def _promising_sets(
    experts: list[int], prices: Floats, loss: Callable[[frozenset[int]], float], price_weight: float
) -> list[frozenset[int]]:
    chains = [
        _chain(experts, loss, lambda gain, expert: gain - price_weight * prices[expert]),
        _chain(experts, loss, lambda gain, expert: gain / prices[expert]),
    ]
    few = list(dict.fromkeys(expert for pair in zip(*chains, strict=True) for expert in pair))[:_IN_ANY_ORDER]
    chains.append([*few, *(expert for expert in chains[0] if expert not in few)])
    steps = (frozenset(chain[:size]) for chain in chains for size in _SIZES)
    return [*_subsets(few), *steps, *(frozenset([expert]) for expert in experts)]


def _chain(
    experts: list[int], loss: Callable[[frozenset[int]], float], merit: Callable[[float, int], float]
) -> list[int]:
    """The experts in the order in which a greedy search takes them."""
    taken: list[int] = []
    rest, before = list(experts), max(loss(frozenset([expert])) for expert in experts) * 1.5
    for step in range(min(_SEARCHED, len(rest))):
        tried = len(rest) if step < _WIDE_STEPS else _SHORT_LIST
        rest[:tried] = sorted(
            rest[:tried], key=lambda expert: -merit(before - loss(frozenset([*taken, expert])), expert)
        )
        taken.append(rest.pop(0))
        before = loss(frozenset(taken))
    return taken + rest


def _subsets(experts: Iterable[int]) -> list[frozenset[int]]:
    pool = list(experts)
    return [frozenset(some) for size in range(len(pool)) for some in itertools.combinations(pool, size + 1)]


def _as_marks(sets: list[frozenset[int]], experts: int) -> Bools:
    ordered = sorted(set(sets), key=lambda one: (len(one), sorted(one)))
    return np.array([[expert in one for expert in range(experts)] for one in ordered])


def following_stages(stages: Bools) -> list[Ints]:
    """For each stage, the smallest that hold it and more. Only the set of all experts leads nowhere."""
    sizes = stages.sum(axis=1)
    larger = (np.flatnonzero(stages[:, own].all(axis=1) & (sizes > own.sum())) for own in stages)
    return [some[sizes[some] == sizes[some].min(initial=sizes.max())] for some in larger]
