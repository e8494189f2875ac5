"""What a cascade spends on labelled rows, beside asking every expert and asking the best fixed set."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mes.arrays import Bools, Floats
from mes.cascade.policy import Policy
from mes.outputs import Outputs
from mes.validation.panel import Panel

Score = Callable[[Outputs], tuple[Bools, Floats]]
"""From some experts' outputs to whether each row's label is right, and what the row loses."""


class PriceTally:
    def __init__(self, policy: Policy, panel: Panel) -> None:
        self._policy, self._panel = policy, panel
        everyone = np.ones(len(panel.names), bool)
        self._sets = {"ask_all": everyone, "best_fixed": policy.stages[policy.fixed]}
        self._asked = np.zeros(len(everyone))
        self._sums = {name: np.zeros(2) for name in self._sets}  # right answers, excess cost

    def add(self, outputs: Outputs, asked_for: Outputs, weight: Floats, score: Score) -> None:
        """`outputs` are every expert's, and `asked_for` those that the cascade asked for."""
        assert asked_for.asked is not None
        self._asked += asked_for.asked @ weight
        for name, experts in self._sets.items():
            some = outputs.asking(experts[:, None].repeat(len(outputs), axis=1))
            right, paid = score(some)
            self._sums[name] += weight @ right, weight @ paid

    def result(
        self, total: float, accuracy: float, excess_cost: float | None, unbought: Bools
    ) -> dict[str, Any]:
        """A set that holds an expert with `unbought` answers has only its price: the rest is not known."""
        prices, findings = self._policy.prices, self._policy.findings
        places = {name: self._panel.order.index(name) for name in self._panel.names}
        found = _figures(prices @ self._asked / total, accuracy, excess_cost)
        found["asked"] = {name: float(self._asked[at] / total) for name, at in places.items()}
        found["prices"] = {name: float(prices[at]) for name, at in places.items()}
        for key, experts in self._sets.items():
            right, cost = (None, None) if unbought[experts].any() else (self._sums[key] / total).tolist()
            found[key] = _figures(prices @ experts, right, None if excess_cost is None else cost)
            found[key]["experts"] = [name for name, at in places.items() if experts[at]]
        alone = {name: findings["alone"][at] for name, at in places.items()}
        return found | {"out_of_fold": {"curve": findings["curve"], "experts": alone}}


def _figures(price: Any, accuracy: float | None, excess_cost: float | None) -> dict[str, Any]:
    return {
        "mean_price": float(price),
        "zero_reject_accuracy": accuracy,
        "excess_cost": excess_cost,
        "total_cost": None if excess_cost is None else float(excess_cost + price),
    }
