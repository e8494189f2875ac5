"""Bringing a model of an older format up to date, without changing a decision."""

import copy
import dataclasses
from typing import Any

from mes.beliefs.cross_fitting import out_of_fold
from mes.engine.decider import Decider
from mes.engine.drift import some_rows, with_reference
from mes.engine.fit_inputs import with_effective_weights
from mes.engine.model import Model
from mes.ensemble.model import EnsembleModel
from mes.monitoring.drift import Observed
from mes.outputs import Labelled
from mes.reject.conformal import Conformal
from mes.reject.guarantee import Guarantee

_VOID = (
    "The promise is withdrawn: it was fitted as if weights or the rows of a group were independent evidence. "
    "Retune the model to restate it."
)
_MOST_ROWS = 5000
_ROWS_PER_WEIGHT = 10


def up_to_date(saved: Model | Decider, options: dict[str, Any], format: int) -> tuple[Model, dict[str, Any]]:
    """A model and its options, from what a file of this format holds."""
    model = Model(decider=saved) if isinstance(saved, Decider) else saved  # an Engine of format 2
    if format == 1 and isinstance(model, EnsembleModel):
        model = _from_format_1(model)
    if format <= 2:
        options = {"cascade": None, "budget": None} | options
        model = _from_format_2(model, options)
    return model, options


def _from_format_2(model: Model, options: dict[str, Any]) -> Model:
    """Format 2 did not note in the engine's steps whether any expert has a price."""
    if isinstance(model, EnsembleModel):
        priced = any(expert.price for expert in model.experts.values())
    else:
        priced = any((options["prices"] or {}).values())
    return dataclasses.replace(model, decider=dataclasses.replace(model.decider, priced=priced))


def _from_format_1(model: EnsembleModel) -> EnsembleModel:
    """Format 1 kept weights as they were given, and its promises took every row and weight for evidence."""
    data, decider = model.record.data, model.decider
    promises = [
        rule for rule in (decider.rejector, decider.candidates) if isinstance(rule, Guarantee | Conformal)
    ]
    for rule in promises:
        rule.basis_ = f"{vars(rule).pop('rows_'):,.0f} held-out rows"
        rule.withdrawn_ = data.groups is not None or bool((data.weight != 1).any())
    if any(rule.withdrawn_ for rule in promises):
        decider = dataclasses.replace(decider, caveat=_VOID)
    record = dataclasses.replace(model.record, data=with_effective_weights(data))
    return dataclasses.replace(model, record=record, decider=_with_reference(decider, record.data))


def _with_reference(decider: Decider, data: Labelled) -> Decider:
    """Format 1 kept no out-of-fold decisions. Where the combiner has many rows for what it learns, its own
    are as good; else it is fitted again on the folds."""
    data = some_rows(data, _MOST_ROWS)
    few = len(data) < min(_ROWS_PER_WEIGHT * len(data.outputs.labels) * len(data.classes), _MOST_ROWS)
    if few and decider.combiner.learns_from(data.outputs):
        belief, order = out_of_fold(copy.deepcopy(decider.combiner), decider.calibrators, data, True, True)
        belief, data = belief.under(decider.operator), data.take(order)
    else:
        belief = decider.believe(data.outputs)
    return with_reference(decider, data, belief, Observed(data.weight, data.groups))
