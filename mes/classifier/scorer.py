"""The excess cost as a scikit-learn scorer."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from mes.costs import Costs, as_costs, losses
from mes.errors import MesError
from mes.validation.answers import by_position
from mes.validation.truth import code_labels, read_labels


def excess_cost_scorer(costs: Costs | Mapping[str, Any] | None = None) -> Callable[..., float]:
    """A scorer for `scoring=`: minus the excess cost, at `costs` or else at the classifier's own."""
    return _Scorer(as_costs(costs))


class _Scorer:
    def __init__(self, costs: Costs | None) -> None:
        self.costs = costs

    def __call__(self, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        estimator = getattr(estimator, "best_estimator_", estimator)
        while isinstance(estimator, Pipeline):
            X, estimator = estimator[:-1].transform(X) if len(estimator) > 1 else X, estimator[-1]
        decider, decision = estimator.ensemble_.model_.decider, estimator.decide(X)
        costs, classes = self.costs or decider.costs, decider.panel.classes
        if costs is None:
            raise MesError("the excess cost needs costs. Give them to the classifier or to the scorer.")
        true, label = (
            code_labels(read_labels(v, len(decision))[0], classes, by_position) for v in (y, decision.label)
        )
        paid = losses(costs, classes).paid(true, label, decision.rejected)
        return -float(np.average(paid, weights=sample_weight))
