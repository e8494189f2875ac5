"""Whether a cascade keeps its budget on new rows."""

from typing import Self

import numpy as np

from mes.arrays import Bools, Floats
from mes.monitoring.findings import CONSEQUENCE

_LEAST_ROWS = 20
_SIGMAS = 3.0
_TOLERATED = 1.03  # times the budget


def is_overspent(price: float, error: float, budget: float) -> bool:
    """Whether a mean price with this standard error is over the budget, clearly and by enough to matter."""
    return price - _SIGMAS * error > _TOLERATED * budget


class BudgetTally:
    """Sums of the price over batches of rows."""

    def __init__(self, prices: Floats, budget: float) -> None:
        self.prices, self.budget = prices, budget
        self.sums = np.zeros(4)
        """Of w, w², w · price and w · price²."""

    def add(self, asked: Bools, weight: Floats) -> None:
        paid = self.prices @ asked
        self.sums += weight.sum(), weight @ weight, weight @ paid, weight @ paid**2

    def absorb(self, other: Self) -> None:
        self.sums += other.sums

    def findings(self) -> list[str]:
        weight, squares, paid, paid_squared = self.sums.tolist()
        if not weight or (rows := weight**2 / squares) < _LEAST_ROWS:
            return []
        price = paid / weight
        error = (max(paid_squared / weight - price**2, 0.0) / rows) ** 0.5
        if not is_overspent(price, error, self.budget):
            return []
        return [f"The mean price is {price:.3g}, over the budget of {self.budget:g}. {CONSEQUENCE}"]
