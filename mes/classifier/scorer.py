"""The excess cost as a scikit-learn scorer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from mes.costs import Costs, as_costs, losses
from mes.errors import MesError
from mes.hints import (
    CostsOption,
)
from mes.validation.answers import by_position
from mes.validation.truth import code_labels, read_labels


def excess_cost_scorer(costs: CostsOption | None = None) -> Callable[..., float]:
    """Make a scorer for scikit-learn's searches that counts rejects and errors at their costs.

    Parameters
    ----------
    costs : Costs or mapping, optional
        The costs to score at; by default the classifier's own.

    Returns
    -------
    callable
        A value for `scoring=`. It gives minus the excess cost of an `EnsembleClassifier`, or of a pipeline
        that ends in one, so higher is better and 0 is perfect.

    Examples
    --------
    >>> import mes
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.model_selection import cross_val_score
    >>> X, y = load_iris(return_X_y=True)
    >>> classifier = mes.EnsembleClassifier(costs={"reject": 1, "error": 10})
    >>> scores = cross_val_score(classifier, X, y, cv=2, scoring=mes.excess_cost_scorer())
    >>> bool(-1 < scores.mean() < 0)
    True
    """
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
