"""Everything that can be known about a spec short of training on all its rows."""

import dataclasses
from typing import Any

import numpy as np

from mes.adapters import Expert, running
from mes.adapters.computed import Computed
from mes.adapters.estimator import Trained
from mes.adapters.recorded import Recorded
from mes.arrays import Ints
from mes.beliefs.expert_calibration import cross_calibrated
from mes.combine.context.screening import Screened, screen
from mes.costs import Losses
from mes.engine.batch import scored_truth, unknown_labels
from mes.engine.drift import some_rows
from mes.engine.fit_inputs import read_all
from mes.engine.fitting import checked_losses, unfitted_calibrators
from mes.engine.silent_rows import SilentRows, paying_silent_rows
from mes.ensemble.dry_run import try_out
from mes.ensemble.expert_setup import at_expert
from mes.ensemble.fitting import (
    Plan,
    Prepared,
    answers_of,
    find_panel,
    hear_experts,
    settings_for,
    training_rows,
)
from mes.ensemble.guard_fitting import guarding_for
from mes.ensemble.model import ignoring_unknown_answers, meters_of
from mes.ensemble.recipe import Recipe
from mes.ensemble.saving import check_saveable
from mes.errors import MesError, warn
from mes.outputs import Outputs
from mes.samples import Samples
from mes.spec.datasets import Dataset, Tables
from mes.tables import Table
from mes.validation.answers import Answers, ClassValues
from mes.validation.context import read_context
from mes.validation.panel import Panel
from mes.validation.truth import effective_weights

_SCREENED_ROWS = 5000
TRIED_ROWS = 5
"""Of each table, for an expert that costs money or time."""


def check(recipe: Recipe) -> dict[str, Any]:
    """How the spec's data and experts are read; whatever is wrong with them is raised."""
    with recipe.home.placed():
        plan, tables = recipe.plan(), recipe.tables
        prepared = recipe.prepare(plan)
        return check_prepared(plan, prepared, tables, tables.test() if tables.has_test() else None)


def check_prepared(plan: Plan, prepared: Prepared, tables: Tables, test: Dataset | None) -> dict[str, Any]:
    """As `check`, once the experts have their columns."""
    for expert in _costly(prepared):
        expert.only_try(TRIED_ROWS)
    panel, outputs = _read_fitting_rows(plan, prepared)
    losses = checked_losses(plan.settings, panel.classes)
    guarding_for(plan, prepared)
    parts = _parts(prepared, tables, test)
    _read_other_rows(prepared, panel, test, parts)
    if panel.context:
        for key in parts.keys() & {"calibration", "test"}:
            read_context(parts[key], panel.context)
    truth = panel.truth(prepared.fitting.labels, prepared.fitting.where_label)
    prepared.fitting.group_codes()
    if test is not None:
        scored_truth(test.labels, panel, test.where_label, test.test_share)
        test.group_codes()
    _try_saving(plan, prepared, [samples for key, samples in parts.items() if key != "train"])
    is_decided = plan.settings.combiner.decides_silent_rows()
    silent = None if is_decided else _silent_rows(prepared, outputs, truth, losses)
    return _facts(prepared, panel, parts) | ({"silent_rows": silent._asdict()} if silent else {})


def _silent_rows(prepared: Prepared, outputs: Outputs, y: Ints, losses: Losses | None) -> SilentRows | None:
    """The rows that no expert answers, where deciding them would pay."""
    # `check` trains no expert, and asks a costly one about a few rows only. Their missing answers must not be
    # counted as silence.
    all_heard = len(_ready(prepared)) == len(prepared.experts) and not _costly(prepared)
    if losses is None or outputs.open or not all_heard:
        return None
    return paying_silent_rows(outputs, y, effective_weights(prepared.fitting.weight), losses)


def check_before_buying(recipe: Recipe) -> None:
    """Where fitting would be costly, raise now if the model could not be saved afterwards."""
    with recipe.home.placed():
        plan = recipe.plan()
        is_costly = (isinstance(expert, Computed) and expert.is_costly for expert in plan.experts.values())
        if any(is_costly):
            _try_saving(plan, recipe.prepare(plan), [])


def _costly(prepared: Prepared) -> list[Computed]:
    return [expert for expert in running(_ready(prepared)).values() if expert.is_costly]


def _parts(prepared: Prepared, tables: Tables, test: Dataset | None) -> dict[str, Samples]:
    """The sets of rows that the spec has, by their keys under `data`."""
    parts = {
        "train": prepared.train.samples,
        "calibration": None if prepared.fitting is prepared.train else prepared.fitting.samples,
        "test": None if test is None else test.samples,
        **{key: tables.samples(key) for key in ("foreign", "foreign_test")},
    }
    return {key: samples for key, samples in parts.items() if samples is not None}


def _read_fitting_rows(plan: Plan, prepared: Prepared) -> tuple[Panel, Outputs]:
    heard = {name: answers_of(prepared, name) for name in _ready(prepared)}
    answers = _with_stand_ins(prepared, prepared.fitting.samples, heard)
    panel = find_panel(plan, prepared, answers)
    return panel, read_all(panel, answers)


def _read_other_rows(
    prepared: Prepared, panel: Panel, test: Dataset | None, parts: dict[str, Samples]
) -> None:
    if test is not None:
        is_strange = unknown_labels(test.labels, panel)
        experts = ignoring_unknown_answers(prepared.experts) if is_strange else prepared.experts
        _read(dataclasses.replace(prepared, experts=experts), panel, test.samples)
    for key in ("foreign", "foreign_test"):
        if key in parts:
            _read(prepared, panel, parts[key])


def _ready(prepared: Prepared) -> dict[str, Expert]:
    """The experts that need no training."""
    return {name: expert for name, expert in prepared.experts.items() if not isinstance(expert, Trained)}


def _facts(prepared: Prepared, panel: Panel, parts: dict[str, Samples]) -> dict[str, Any]:
    kinds = dict(zip(panel.names, panel.kinds, strict=True))
    return {
        "rows": {key: len(samples) for key, samples in parts.items()},
        "files": list(
            dict.fromkeys(line for s in parts.values() if isinstance(s, Table) for line in s.guesses)
        ),
        "classes": panel.class_names.tolist(),
        "experts": {
            name: {"source": e.describe(), "output": kinds[name], "features": _features(e)}
            for name, e in prepared.experts.items()
        },
        "bill": {name: meter.read() for name, meter in meters_of(prepared.experts).items()},
    }


def _with_stand_ins(prepared: Prepared, samples: Samples, heard: dict[str, Any]) -> Answers:
    """An untrained expert stands in as one that gives no answer."""
    count, classes = len(samples), prepared.classes.names.tolist()

    def silent(output: str | None) -> Any:
        if output == "label":
            return np.full(count, None)
        return ClassValues(np.full((count, len(classes)), np.nan), classes)

    columns = {
        name: heard[name] if name in heard else silent(e.output) for name, e in prepared.experts.items()
    }
    return Answers(columns, count, samples.where)


def _read(prepared: Prepared, panel: Panel, samples: Samples) -> None:
    """Hear every expert that needs no training, as scoring would."""
    heard = {name: expert.answer(samples, name, panel.classes) for name, expert in _ready(prepared).items()}
    read_all(panel, _with_stand_ins(prepared, samples, heard))


def _try_saving(plan: Plan, prepared: Prepared, others: list[Samples]) -> None:
    """Train each expert on a few rows, try it on `others`, and see that all of them can be saved."""
    experts = dict(prepared.experts)
    if trained := {name: expert for name, expert in experts.items() if isinstance(expert, Trained)}:
        training = training_rows(plan, prepared, prepared.fitting is prepared.train)[0]
        experts |= {name: try_out(name, expert, training, others) for name, expert in trained.items()}
    for name, expert in running(experts).items():
        try:
            with at_expert(name):
                check_saveable(expert)
        except MesError as error:
            if _costly(prepared):
                raise
            warn(f"{error} Until then, this spec can be evaluated but not fitted to a file.")


def _features(expert: Any) -> list[str] | None:
    return expert.view_.names if isinstance(expert, Computed) else []


def screen_context(recipe: Recipe) -> Screened:
    """Which columns of the spec's context help, on its fitting rows alone. No expert is trained or called."""
    with recipe.home.placed():
        plan = recipe.plan()
        if not all(isinstance(expert, Recorded) for expert in plan.experts.values()):
            return Screened([], [])
        prepared = recipe.prepare(plan)
        panel, _, record = hear_experts(plan, prepared)
    settings, data = settings_for(plan.settings, prepared.experts, panel), record.data
    data = some_rows(data.take(np.flatnonzero(data.y < len(data.classes))), _SCREENED_ROWS)
    return screen(
        settings.combiner, data.replace(cross_calibrated(unfitted_calibrators(settings, panel), data))
    )
