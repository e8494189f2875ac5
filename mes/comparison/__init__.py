"""Which combiner suits these experts."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from mes.combine import COMBINERS, Combiner
from mes.combine.open_answers import OPEN_COMBINERS
from mes.comparison.ranking import Ranking
from mes.comparison.results import Comparison
from mes.costs import Costs, as_costs
from mes.documents import DocumentEnsemble
from mes.engine.batch import Batch
from mes.engine.fit_inputs import read_all
from mes.engine.retuning import reserved_rows
from mes.ensemble import Ensemble
from mes.ensemble.model import EnsembleModel
from mes.errors import MesError, warn
from mes.hints import ColumnLike, CombinerOption, CostsOption, ReliabilityName, SamplesLike
from mes.outputs import Labelled

NO_COMPARISON = (
    "compare ranks the combiners of one field, and a document has several. Compare a spec of one field, or "
    "try another combiner with `retune` and `evaluate`."
)


def compare(
    ensemble: Ensemble,
    X: SamplesLike | None = None,
    y: ColumnLike | None = None,
    *,
    combiners: Sequence[CombinerOption] | None = None,
    costs: Sequence[CostsOption] | None = None,
) -> Comparison:
    """Rank combiners by what their decisions would cost. No expert is trained again.

    Each combiner is tried with each reliability operator, on the fitted ensemble's out-of-fold outputs and
    with the reject that costs least. The rows that a promise keeps for itself take no part.

    Parameters
    ----------
    ensemble : Ensemble
        A fitted ensemble.
    X : samples, optional
        Test samples, in a form that `Ensemble.evaluate` takes; by default the spec's test data, if any. They
        are scored beside the ranking, and choose nothing.
    y : array-like of shape (n_samples,), optional
        Their true labels; by default their label column.
    combiners : list, optional
        The combiners to try, each as the option `combiner` takes it. By default all are tried.
    costs : list of Costs or of mappings, optional
        The ranking is made at the first, and `Comparison.sweep` covers them all. By default they are the
        ensemble's own.

    Returns
    -------
    Comparison
        The ranking, a recommendation, and what each expert adds.

    Examples
    --------
    Here "bob" is always wrong. A vote cannot know that, and the Bayesian rule learns it.

    >>> import mes
    >>> table = {"ann": ["cat", "dog"] * 100, "bob": ["dog", "cat"] * 100}
    >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10})
    >>> mes.compare(model.fit(table, ["cat", "dog"] * 100), combiners=["majority", "bayes"])
    <Comparison: 200 samples, recommends 'bayes', at an excess cost of 0>
    """
    if isinstance(ensemble, DocumentEnsemble):
        raise MesError(NO_COMPARISON)
    if not isinstance(ensemble, Ensemble):
        raise MesError(
            "compare takes a fitted Ensemble, which keeps its fitting rows. For a table of labels, that is "
            "mes.Ensemble({'all': {'column': '*'}}).fit(table, y)."
        )
    model, recipe = ensemble.model_, ensemble.recipe
    data, reserved = model.record.data, reserved_rows(model)
    data = _labelled_rows(data if reserved is None else data.take(np.flatnonzero(~reserved)))
    tried = _costs_to_try(list(costs or ()) or [model.decider.costs])
    if data.outputs.open:
        for one in tried:
            dataclasses.replace(recipe.settings(), costs=one).for_open_answers()
    rules = _rules_to_try(combiners, ensemble.combiner, is_open=bool(data.outputs.open))
    test = _test_rows(ensemble, X, y)
    coded = None if test is None else _coded(model, test)
    calibrators, names = model.decider.calibrators, model.decider.panel.names
    result = Ranking(data, coded, calibrators, names, rules, tried, ensemble.n_jobs).rank()
    if test is None:
        return result
    leader = result.ranking[0]
    operator = cast("ReliabilityName", leader.reliability)
    best = ensemble.retune(combiner=rules[leader.name], reliability=operator, costs=tried[0], reject=None)
    return dataclasses.replace(result, evaluation=best.evaluate(X, y))


def _test_rows(ensemble: Ensemble, X: Any, y: Any) -> Batch | None:
    if X is not None:
        return ensemble.model_.batch(X, y)
    if y is not None:
        raise MesError("labels are given without samples. Give X too, or neither.")
    return (
        ensemble.model_.batch_of(ensemble.recipe.test_rows()) if ensemble.recipe.tables.has_test() else None
    )


def _costs_to_try(stated: Sequence[Any]) -> list[Costs]:
    if found := [costs for given in stated if (costs := as_costs(given))]:
        return found
    warn("no costs are given, so the ranking is at costs: {correct: 1, reject: 3, error: 18}.")
    return [Costs(correct=1, reject=3, error=18)]


def _rules_to_try(combiners: Sequence[Any] | None, own: Any, *, is_open: bool) -> dict[str, Combiner]:
    """By name: the given combiners; or else all, the ensemble's `own` with its settings."""
    usual = OPEN_COMBINERS if is_open else COMBINERS.rules
    # At equal cost the earlier one leads, so the blend and the ensemble's own rule come first.
    wanted = [COMBINERS.build(rule) for rule in combiners or ["auto", own, *usual]]
    rules = {COMBINERS.name_of(rule): rule for rule in wanted}
    if not combiners:
        rules[COMBINERS.name_of(wanted[1])] = wanted[1]
    elif len(rules) < len(wanted):
        raise MesError("combiners names one rule twice. Compare each of its settings in a run of its own.")
    return rules


def _labelled_rows(data: Labelled) -> Labelled:
    rows = np.flatnonzero((data.y < len(data.classes)) & (data.weight > 0))
    if len(rows) < 2:
        raise MesError("comparing combiners needs rows with true labels. Name their column in data.label.")
    return data.take(rows)


def _coded(model: EnsembleModel, test: Batch) -> Labelled:
    panel, seed = model.decider.panel, model.record.data.seed
    outputs = read_all(panel, test.source.everyone()).given(test.source.context(panel))
    truth, folds = test.scored_truth(panel), np.zeros(len(test), np.intp)
    rows = outputs, outputs.codes_of(truth), test.weight, folds, test.group_codes()
    keys, reviewed = truth if outputs.open else None, test.reviewed(panel)
    return _labelled_rows(Labelled(*rows, panel.classes, seed, truth=keys, reviewer=reviewed))


__all__ = ["Comparison", "compare"]
