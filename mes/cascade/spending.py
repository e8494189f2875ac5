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
        found = _figures(prices @ self._asked / total, accuracy, excess_cost)
        found["asked"] = self._by_expert(self._asked / total)
        found["prices"] = self._by_expert(prices)
        for key, experts in self._sets.items():
            right = cost = None
            if not unbought[experts].any():
                right, cost = (self._sums[key] / total).tolist()
            found[key] = _figures(prices @ experts, right, None if excess_cost is None else cost)
            found[key]["experts"] = [name for name, is_in in self._by_expert(experts).items() if is_in]
        found["out_of_fold"] = {"curve": findings["curve"], "experts": self._by_expert(findings["alone"])}
        return found

    def _by_expert(self, values: Any) -> dict[str, float]:
        """From the order of `Outputs` to that of the user's experts."""
        return {name: float(values[self._panel.order.index(name)]) for name in self._panel.names}


def _figures(price: Any, accuracy: float | None, excess_cost: float | None) -> dict[str, Any]:
    return {
        "mean_price": float(price),
        "zero_reject_accuracy": accuracy,
        "excess_cost": excess_cost,
        "total_cost": None if excess_cost is None else float(excess_cost + price),
    }
