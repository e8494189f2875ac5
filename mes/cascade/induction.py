"""Learning when to ask on: backward induction over the stages, with a ridge regression at each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mes.arrays import TIE, Bools, Floats, Ints
from mes.cascade.policy import CONSTANT

_PENALTY = 2.0  # rows that say there is nothing to save
_NEVER = 1e6  # times the greatest loss
_OVERSHOOT = 0.03
_SIGMAS = 3 * 2**0.5  # three of the difference between the fitting rows and as many new ones
_MULTIPLIERS = np.geomspace(1e-3, 1e2, 26)


class StagePlan(NamedTuple):
    savings: list[Floats]
    ends: Ints
    """(S, n) the stage at which each row stops, if it starts at each stage."""


class Choice(NamedTuple):
    """A policy, with its mean loss and price on the rows that it was fitted to."""

    multiplier: float
    """What a unit of price counts as in the loss; infinite for a fixed set of experts."""
    first: int
    loss: float
    error_rate: float
    """Without rejects."""
    price: float
    price_error: float


@dataclass
class Induction:
    features: list[Floats]
    """For each stage, (F, n)."""
    losses: Floats
    """(S, n) of stopping there."""
    wrong: Bools
    """(S, n) whether the label there is wrong."""
    failed: Bools
    """(S, n) the rows that go on whatever it saves."""
    prices: Floats
    """(S,) of all the experts of a stage."""
    following: list[Ints]
    weight: Floats
    groups: Ints | None
    judge: Callable[[Ints], float] | None = None
    """The mean loss from where the rows stop, if what a row loses depends on the others."""

    def __post_init__(self) -> None:
        grams = [(own * self.weight) @ own.T + _PENALTY * np.eye(len(own)) for own in self.features]
        self._inverses = list(map(np.linalg.inv, grams))

    def plan(self, multiplier: float) -> StagePlan:
        """The policy of least loss + multiplier · price, learned from the last stage back to the first.

        At each stage, a regression foretells for every next stage what going there saves:

            loss here − loss where the row then stops − the price of all that it asks on the way.
        """
        count, rows = len(self.losses), np.arange(len(self.weight))
        least_price = self.prices[self.prices > 0].min(initial=1.0)
        never = _NEVER * (self.losses.max() + 1) / least_price
        paid = min(multiplier, never) * self.prices
        barrier = never if multiplier == np.inf else 0.0

        savings = [np.empty((0, 0))] * count
        ends = np.arange(count)[:, None].repeat(len(rows), axis=1)
        for stage in reversed(range(count)):
            others, features = self.following[stage], self.features[stage]
            if not len(others):
                continue
            later = ends[others]
            paid_after_next = paid[later] - paid[others, None]
            saved = self.losses[stage] - self.losses[later, rows] - paid_after_next
            weights = ((saved * self.weight) @ features.T) @ self._inverses[stage]
            # The next price is known. The first features add up to 1, so it is taken off them, unshrunk.
            next_price = paid[others] - paid[stage] + barrier
            weights[:, :CONSTANT] -= next_price[:, None]

            foretold = weights @ features
            goes_on = (foretold.max(axis=0) > TIE) | self.failed[stage]
            savings[stage] = weights
            ends[stage] = np.where(goes_on, later[foretold.argmax(axis=0), rows], stage)
        return StagePlan(savings, ends)

    def choices(self, multiplier: float) -> list[Choice]:
        """One for each first stage."""
        ends, share = self.plan(multiplier).ends, self.weight / self.weight.sum()
        losses, wrong = map(self.mean_loss, ends), np.take_along_axis(self.wrong, ends, axis=0) @ share
        means, errors = self.mean_prices(ends)
        return [
            Choice(multiplier, first, *own)
            for first, own in enumerate(zip(losses, wrong, means, errors, strict=True))
        ]

    def mean_loss(self, ends: Ints) -> float:
        """Of one policy, from where its (n,) rows stop."""
        if self.judge:
            return self.judge(ends)
        return float(self.losses[ends, np.arange(len(ends))] @ self.weight / self.weight.sum())

    def mean_prices(self, ends: Ints) -> tuple[Floats, Floats]:
        """For each of some policies, from where the rows stop: the mean price, and its standard error."""
        paid, share = self.prices[ends], self.weight / self.weight.sum()
        means = paid @ share
        deviations = (paid - means[:, None]) * share
        if self.groups is not None:  # the rows of a group rise and fall together
            deviations = np.array([np.bincount(self.groups, own) for own in deviations])
        return means, np.linalg.norm(deviations, axis=1)

    def frontier(self, scale: float) -> list[Choice]:
        """Policies from thrifty to lavish. `scale` is a multiplier of the usual size."""
        return [choice for factor in _MULTIPLIERS for choice in self.choices(scale * factor)]

    def refined(self, choice: Choice, budget: float, least: float) -> Choice:
        """The same start, spending what is left of the budget."""
        low, high = max(choice.multiplier / 2, least), choice.multiplier
        for _ in range(10):
            found = self.choices((low + high) / 2)[choice.first]
            if affordable(found, budget):
                high, choice = found.multiplier, found
            else:
                low = found.multiplier
        return choice


def overspent(price: float, error: float, budget: float) -> float:
    """By how much a mean price fails to be within the budget, and on new rows surely near it."""
    return max(price - budget, price + _SIGMAS * error - budget * (1 + _OVERSHOOT))


def affordable(choice: Choice, budget: float | None) -> bool:
    return budget is None or overspent(choice.price, choice.price_error, budget) <= TIE
