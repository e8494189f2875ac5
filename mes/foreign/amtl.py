"""Automatic multi-threshold learning (Mouchère and Anquetil, section 3.2).

Both variants only ever lower thresholds, so the thresholds for one acceptance rate lie on the way to those
for any higher rate. Each variant is run to the end once, and gives its steps; a ladder made from the steps
then tells the rate at which any sample comes to be accepted.
"""

from typing import NamedTuple

import numpy as np

from mes.arrays import TIE, TINY, Floats, Ints
from mes.utils.ties import running, tally

Ladder = list[dict[str, Floats]]
"""For each function, the `levels` of −ψ to which its threshold falls, and the `rates` before those steps."""


class Steps(NamedTuple):
    """Step t lowers the threshold of `function[t]` just enough to accept ψ = `value[t]`."""

    function: Ints
    value: Floats

    def take(self, order: Ints) -> "Steps":
        return Steps(self.function[order], self.value[order])


def fewest_outliers_first(examples: Floats, outliers: Floats) -> Steps:
    """AMTL1: take the step that admits the fewest new outliers for one more example.

    Among equals it takes the highest ψ. The arguments are ψ, shape (rows, functions). Each function keeps a
    queue of the examples and one of the outliers, and no queue is walked twice.
    """
    search = _ThresholdSearch(examples, outliers)
    functions: list[int] = []
    values: list[float] = []
    while (least := search.cost.min()) < np.inf:
        chosen = int(np.where(search.cost == least, search.value, -np.inf).argmax())
        functions.append(chosen)
        values.append(search.value[chosen])
        search.take_step(chosen)
    return Steps(np.array(functions, np.intp), np.array(values))


class _ThresholdSearch:
    """AMTL1's state: the rows that are accepted so far, and each function's next step."""

    def __init__(self, examples: Floats, outliers: Floats) -> None:
        count = examples.shape[1]
        self.queues = [_Queue(examples[:, index], outliers[:, index]) for index in range(count)]
        self.places = np.column_stack([queue.places for queue in self.queues])
        self.example_in, self.outlier_in = bytearray(len(examples)), bytearray(len(outliers))
        # For each function's next step: the example that it accepts, that example's ψ, how far it reaches
        # into the queue of outliers, and how many new ones it admits.
        self.head, self.value = np.full(count, -1), np.full(count, -np.inf)
        self.reach, self.cost = np.zeros(count, np.intp), np.zeros(count)
        for index in range(count):
            self._find_next_step(index)

    def take_step(self, function: int) -> None:
        queue = self.queues[function]
        for row in queue.outliers[queue.admitted : self.reach[function]]:
            if not self.outlier_in[row]:
                self.outlier_in[row] = True
                self.cost -= self.places[row] < self.reach
        queue.admitted = int(self.reach[function])
        while queue.next < len(queue.examples) and queue.values[queue.next] == self.value[function]:
            self.example_in[queue.examples[queue.next]] = True
            queue.next += 1
        for index, row in enumerate(self.head.tolist()):
            if row >= 0 and self.example_in[row]:
                self._find_next_step(index)

    def _find_next_step(self, function: int) -> None:
        queue = self.queues[function]
        while queue.next < len(queue.examples) and self.example_in[queue.examples[queue.next]]:
            queue.next += 1
        if queue.next == len(queue.examples):
            self.cost[function], self.head[function] = np.inf, -1
            return
        self.head[function], self.value[function] = queue.examples[queue.next], queue.values[queue.next]
        end = queue.reaches[queue.next]
        self.cost[function] += sum(
            not self.outlier_in[row] for row in queue.outliers[self.reach[function] : end]
        )
        self.reach[function] = end


class _Queue:
    """One function's examples and outliers, highest ψ first, and how far AMTL1 has come through each."""

    def __init__(self, examples: Floats, outliers: Floats) -> None:
        order = np.argsort(-examples)[: np.isfinite(examples).sum()]
        levels, _ = tally(-examples[order], order)
        level = levels[_depth(levels, examples[order])]
        by_value = np.argsort(-outliers)
        self.examples: list[int] = order.tolist()
        self.values: list[float] = (-level).tolist()
        self.outliers: list[int] = by_value.tolist()
        self.reaches: list[int] = np.searchsorted(-outliers[by_value] - TIE, level, side="right").tolist()
        self.places = np.argsort(by_value)
        self.next = self.admitted = 0


def densest_first(examples: Floats, weight: Floats) -> Steps:
    """AMTL2: take the step whose remaining examples lie densest, which is the least 2Δσ / (σ M) of eq. 6.

    An example belongs to its highest function, so a function's eq. 6 depends on its own steps alone. Always
    taking the least of the functions' next values is then a sort by each one's running maximum.
    """
    owner, top = examples.argmax(axis=1), examples.max(axis=1)
    functions, values, keys = [np.zeros(0, np.intp)], [np.zeros(0)], [np.zeros(0)]
    for index in np.unique(owner[np.isfinite(top)]):
        own = (owner == index) & np.isfinite(top)
        levels, spread = _spreads(top[own], weight[own], top.max())
        functions.append(np.full(len(levels), index))
        values.append(-levels)
        keys.append(np.maximum.accumulate(spread))
    order = np.argsort(np.concatenate(keys), kind="stable")
    return Steps(np.concatenate(functions)[order], np.concatenate(values)[order])


def _spreads(values: Floats, weight: Floats, highest: float) -> tuple[Floats, Floats]:
    """For one function's examples: each step's level of −ψ, and 2Δσ / (σ M) before that step.

    σ is the threshold, M the weight still rejected, and Δσ the fall that would accept half of it.
    """
    levels, (totals,) = tally(-values, weight)
    taken = running(totals)
    remaining = taken[-1] - taken[:-1]
    halfway = np.searchsorted(taken[1:], taken[:-1] + remaining / 2 - TIE)
    halfway = np.minimum(halfway, len(levels) - 1)
    # All thresholds start level: from its own highest ψ, a lone example would look infinitely dense.
    sigma = np.append(highest, -levels[:-1])
    fall = sigma + levels[halfway]
    return levels, 2 * fall / np.maximum(np.abs(sigma) * remaining, TINY)


def ladder_of(steps: Steps, examples: Floats, weight: Floats) -> Ladder:
    """Set beside each step the true acceptance rate that the steps before it have reached."""
    count = len(steps.function)
    times = [np.flatnonzero(steps.function == index) for index in range(examples.shape[1])]
    first = np.full(len(examples), count)
    for own, psi in zip(times, examples.T, strict=True):
        first = np.minimum(first, np.append(own, count)[_depth(-steps.value[own], psi)])
    # Rounded, so that 9 examples of 10 are a rate of 0.9 and not a hair below it.
    rates = np.round(running(np.bincount(first, weight, count + 1).astype(float)) / weight.sum(), 10)
    return [{"levels": -steps.value[own], "rates": rates[own]} for own in times]


def entry_rate(ladder: Ladder, psi: Floats) -> Floats:
    """The wanted rate θ above which each row passes some threshold (eq. 2); 1 if it never does."""
    rates = np.ones(len(psi))
    for rungs, column in zip(ladder, psi.T, strict=True):
        rates = np.minimum(rates, np.append(rungs["rates"], 1.0)[_depth(rungs["levels"], column)])
    return rates


def _depth(levels: Floats, psi: Floats) -> Ints:
    """The first of the rising levels of −ψ that takes each ψ in."""
    return np.searchsorted(levels, -psi - TIE)
