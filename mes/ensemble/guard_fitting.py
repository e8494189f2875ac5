"""Fitting an ensemble's guard against foreign samples."""

import copy
import dataclasses
from typing import Any

import numpy as np

from mes.adapters.training import rows_of
from mes.adapters.view import View
from mes.arrays import Ints
from mes.beliefs.cross_fitting import out_of_fold
from mes.beliefs.forming import adjusted
from mes.classes import spelling
from mes.context import Context
from mes.engine.fit_inputs import read_all
from mes.ensemble.descriptors import describer
from mes.ensemble.fitting import Plan, Prepared
from mes.ensemble.guarding import Guarding, as_features
from mes.ensemble.model import EnsembleModel
from mes.ensemble.source import ExpertSource
from mes.errors import MesError, OptionError
from mes.foreign import Guard, Lesson, Seen
from mes.foreign.preprocessing import stateless_steps
from mes.samples import Samples
from mes.tables.in_memory import Matrix
from mes.utils.rule import under
from mes.validation.panel import Panel

_MOST_FOLDS = 20
_ROWS_TIMES_FOLDS = 5000


def guarding_for(plan: Plan, prepared: Prepared) -> Guarding | None:
    """The unfitted guard with its columns. One that cannot go with the cascade is refused now."""
    if plan.guard is None:
        return None
    guarding = Guarding(plan.guard, _guard_view(plan.guard, prepared))
    if plan.settings.cascade:
        guarding.refuse_cascade()
    return guarding


def _guard_view(guard: Guard, prepared: Prepared) -> View | None:
    """The guard's columns: those it names, else the numeric features, else none."""
    samples = prepared.fitting.samples
    with under("foreign"):
        if guard.features is not None:
            view = View.choose(samples, guard.features, prepared.taken)
            return dataclasses.replace(view, form="flat" if view.form == "flat" else "array")
        try:
            view = View.choose(samples, None, prepared.taken)
        except OptionError:
            return None
    if view.images:
        return view
    numeric = view.names and [name for name in view.names if name not in view.text]
    return None if numeric == [] else View(numeric, [], "array")


def with_guard(
    model: EnsembleModel, guarding: Guarding, plan: Plan, prepared: Prepared, outliers: Samples | None
) -> EnsembleModel:
    guard, view, decider, data = guarding.guard, guarding.view, model.decider, model.record.data
    outliers = model.layout.fit(outliers) if outliers else None
    with under("foreign"):
        expert = describer(model.experts, view, stateless_steps(guard.steps, plan.settings.seed))
    combiner = copy.deepcopy(plan.settings.combiner)
    belief, order = out_of_fold(combiner, decider.calibrators, data, True, True)
    rows = np.flatnonzero(data.y < len(data.classes))
    if not len(rows):
        raise OptionError("a guard needs rows with true labels. Name their column in data.label.", "foreign")
    # A threshold on posteriors holds only on the scale that they will have in use.
    belief = adjusted(belief.take(np.argsort(order)[rows]), decider.recalibration, None)
    data = data.take(rows)
    features = view.of(prepared.fitting.samples.take(rows)) if view else as_features(data.outputs)
    is_described = prepared.fitting is prepared.train
    described = rows_of(prepared.descriptors[expert], rows) if expert and is_described else None

    def seen(samples: Samples) -> Seen:
        own = dataclasses.replace(guarding, describing=expert)
        source = ExpertSource(samples, model.experts, decider.panel.classes, model.layout, own)
        # A guard on features has no use for the experts' answers, which may cost money.
        is_asked = guarding.reads_outputs or expert
        outputs = (
            read_all(decider.panel, source.everyone()) if is_asked else decider.panel.silence(len(samples))
        )
        outputs = outputs.given(_context_of(source, decider.panel))
        return source.seen(slice(0, len(samples)), outputs, decider.believe(outputs))

    def observe(made_up: Any) -> Seen:
        if view is None:
            raise MesError("foreign: made-up outliers need features, and the experts are all recorded.")
        return seen(Matrix(made_up, names=view.names))

    groups, outlier_groups = _shared_groups(prepared, outliers, plan.data.group)
    lesson = Lesson(
        natives=Seen(features, belief.winner, np.exp(belief.log_posteriors).T, described),
        y=data.y,
        weight=data.weight,
        groups=None if groups is None else groups[rows],
        outliers=None if outliers is None else seen(outliers),
        outlier_groups=outlier_groups,
        observe=observe,
        cv=_fold_count(plan.settings.cv or 5, len(rows)),
        seed=plan.settings.seed,
    )
    with under("foreign"):
        guard.fit(lesson)
    return dataclasses.replace(model, guard=guard, guard_view=view)


def _fold_count(cv: int, rows: int) -> int:
    """More than `cv` for few rows, where a fold's model would else be much stricter than the final one."""
    return max(cv, min(_MOST_FOLDS, _ROWS_TIMES_FOLDS // rows))


def _shared_groups(
    prepared: Prepared, outliers: Samples | None, column: str | None
) -> tuple[Ints | None, Ints | None]:
    """The natives' and the outliers' groups in one coding, so that a writer's samples stay together."""
    natives = prepared.fitting.groups
    found = outliers.lookup(column) if outliers is not None and column else None
    if natives is None or outliers is None or found is None:
        return prepared.fitting.group_codes(), None
    parts = natives, outliers.categories(found)
    names = sorted({"", *(spelling(value) for part in parts for value in part.values)})
    first, second = (np.searchsorted(names, [*map(spelling, part.values), ""])[part.codes] for part in parts)
    return first, second


def _context_of(outliers: ExpertSource, panel: Panel) -> Context | None:
    """Outliers may be made up, or be of no kind at all."""
    if panel.context and not all(map(outliers.samples.lookup, panel.context.names)):
        return Context.empty(panel.context, outliers.count)
    return outliers.context(panel)
