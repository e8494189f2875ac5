"""Fitting an ensemble so that nothing is learned from an expert's answers to its own training rows."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mes.adapters import Expert
from mes.adapters.base import Setting
from mes.adapters.computed import Computed
from mes.adapters.estimator import Estimator, Trained
from mes.adapters.recorded import Columns, LabelColumn
from mes.arrays import Bools, Ints
from mes.classes import OPEN_HINT, Classes
from mes.context import ContextColumns
from mes.engine.fit_inputs import labelled, read_all, usable_rows
from mes.engine.record import Record
from mes.engine.retuning import tune
from mes.engine.settings import Settings
from mes.ensemble.context import context_names
from mes.ensemble.dry_run import first_answers, train_in_any_form
from mes.ensemble.expert_setup import known_classes, prepare_experts, role_columns, stated_classes
from mes.ensemble.expert_training import TrainingRows
from mes.ensemble.layout import Layout
from mes.ensemble.model import EnsembleModel
from mes.ensemble.source import ExpertSource
from mes.errors import MesError, OptionError, warn
from mes.foreign import Guard
from mes.monitoring.overlap import labelled_rows
from mes.open_answers.matching import Matcher
from mes.samples import Samples
from mes.spec.datasets import Dataset
from mes.spec.keys import Data
from mes.spec.known import read_known
from mes.tables import Source
from mes.tables.in_memory import Matrix
from mes.utils.folds import assign_folds, hold_out
from mes.validation.answers import Answers, ClassValues, LabelsWithConfidence
from mes.validation.context import detect_context, read_context
from mes.validation.detection import detect_panel
from mes.validation.open_panel import OpenClasses, OpenPanel
from mes.validation.panel import Panel
from mes.validation.truth import code_labels


@dataclass(frozen=True)
class Plan:
    """An ensemble's description, checked."""

    experts: dict[str, Expert]
    settings: Settings
    classes: Sequence[Any] | None
    data: Data
    sources: list[Source]
    folder: Path | None
    trust: bool
    n_jobs: int | None
    matcher: Matcher | None
    """Given where the answers are open."""
    known_file: Any
    """The option `known`, where it names a file."""
    guard: Guard | None
    taken: Sequence[str] = ()
    """Columns that have a role outside this ensemble, and so are no features."""


class Split(NamedTuple):
    """Each row's fold, and whether it is held out for a promise."""

    folds: Ints
    held: Bools | None


@dataclass(frozen=True)
class Prepared:
    """The experts with their columns, and the rows that will take part."""

    experts: dict[str, Expert]
    classes: Classes
    truth: list[Any]
    taken: list[str]
    train: Dataset
    fitting: Dataset
    """The rows that the engine learns from: the calibration set, or else `train`."""
    matcher: Matcher | None
    """The plan's, with the entries of its file."""
    context: ContextColumns | None
    descriptors: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Of `train`, once the experts are trained."""
    split: Split | None = None
    """Of `fitting`, where it is given and not drawn here."""


class Heard(NamedTuple):
    """What the experts said of the rows that the engine learns from."""

    panel: Panel
    layout: Layout
    record: Record


def _open_classes(plan: Plan) -> Classes:
    for name, expert in plan.experts.items():
        if isinstance(expert, Trained | Columns) or expert.output not in (None, "label"):
            raise OptionError(
                "this expert needs a list of classes, and `classes` is open. Give its answers with `column` "
                "or `callable`.",
                "experts",
                name,
            )
    return OpenClasses.of(len(plan.experts))


def prepare(plan: Plan, train: Dataset, calibration: Dataset | None) -> Prepared:
    matcher = plan.matcher
    if matcher and plan.known_file is not None:
        matcher = matcher.knowing(read_known(plan.known_file, plan.folder, plan.data.label))
    train, calibration = train.with_absent(matcher), calibration and calibration.with_absent(matcher)
    truth = [*train.labels.values, *(calibration.labels.values if calibration else [])]
    classes = _open_classes(plan) if plan.matcher else known_classes(plan.classes, truth)
    if not plan.matcher and len(train) > 100 and len(set(truth)) > 0.9 * len(train):
        raise MesError(
            f"{train.samples.origin}: nearly every row has a label of its own ({len(set(truth)):,} in "
            f"{len(train):,} rows). Check that the label column is not an id or a measurement. " + OPEN_HINT
        )

    def usable(dataset: Dataset) -> Dataset:
        where = dataset.where_label
        rows = usable_rows(
            code_labels(dataset.labels, classes, where), dataset.weight, classes, plan.settings, where
        )
        return dataset if rows is None else dataset.take(rows)

    train = usable(train)
    fitting = train if calibration is None else usable(calibration)
    setting = Setting(
        fitting.samples, classes, plan.taken, plan.folder or Path(), plan.trust, plan.settings.seed
    )
    context = context_names(plan.data, plan.settings, fitting.samples)
    experts, taken = prepare_experts(plan.experts, setting, train.samples, plan.data, context)
    if matcher and matcher.absent is not None:
        for expert in experts.values():
            expert.answer_by_blank(True)
    columns = detect_context(fitting.samples, context, plan.settings.promised_columns()) if context else None
    if calibration is not None and not any(isinstance(expert, Trained) for expert in experts.values()):
        warn("no expert is trained here, so only the calibration rows are used. Give them all as train.")
    return Prepared(experts, classes, truth, taken, train, fitting, matcher, columns)


def fit_model(plan: Plan, prepared: Prepared) -> EnsembleModel:
    panel, layout, record = hear_experts(plan, prepared)
    decider = tune(settings_for(plan.settings, prepared.experts, panel), panel, record)
    return EnsembleModel(experts=prepared.experts, decider=decider, layout=layout, record=record)


def hear_experts(plan: Plan, prepared: Prepared) -> Heard:
    """Train the experts that need it, and get every expert's honest outputs."""
    settings, fitting = plan.settings, prepared.fitting
    trained = {name: expert for name, expert in prepared.experts.items() if isinstance(expert, Trained)}
    crossed = bool(trained) and fitting is prepared.train
    ready = {name: expert for name, expert in prepared.experts.items() if name not in trained}
    costly = [name for name, expert in ready.items() if isinstance(expert, Computed) and expert.is_costly]
    columns = {name: answers_of(prepared, name) for name in ready if name not in costly}
    held = folds = None
    if trained:
        training, held, folds = training_rows(plan, prepared, crossed)
        columns |= train_in_any_form(trained, training, plan.n_jobs)
    for name, expert in trained.items():
        if not crossed:
            columns[name] = answers_of(prepared, name)
        elif isinstance(columns[name], ClassValues):
            expert.remember_form(columns[name])
    # Nothing is bought until all the other experts have worked.
    columns |= {name: answers_of(prepared, name) for name in costly}
    columns |= {
        name: e.labels_if_one_hot(columns[name])
        for name, e in prepared.experts.items()
        if isinstance(e, Estimator)
    }
    answers = Answers({name: columns[name] for name in prepared.experts}, len(fitting), fitting.samples.where)
    panel = find_panel(plan, prepared, answers)
    if plan.matcher:
        for name in prepared.experts:
            prepared.experts[name].answer_by_blank(panel.empty_is_answer(name))
    y = panel.truth(fitting.labels, fitting.where_label)
    reviewed = fitting.looks and panel.reviewed(*fitting.looks)
    context = read_context(fitting.samples, panel.context) if panel.context else None
    outputs = read_all(panel, answers).given(context)
    data = labelled(outputs, y, fitting.weight, fitting.group_codes(), reviewed, panel, settings)
    folds, held = prepared.split or (folds, held)
    data = data if folds is None else dataclasses.replace(data, folds=folds)
    layout = _layout(plan, prepared)
    source = ExpertSource(fitting.samples, prepared.experts, panel.classes, layout)
    record = Record(data, held, crossed, learned=(labelled_rows(source, fitting.labels),))
    return Heard(panel, layout, record)


def answers_of(prepared: Prepared, name: str) -> Any:
    """An expert's answers to the rows that the engine learns from."""
    expert = prepared.experts[name]
    if isinstance(expert, Computed):
        raw_output = first_answers(expert, prepared.fitting.samples, name)
        expert.remember_form(raw_output)
    else:
        raw_output = expert.raw_answers(prepared.fitting.samples, name)
    return expert.translate(raw_output, prepared.classes)


def find_panel(plan: Plan, prepared: Prepared, answers: Answers) -> Panel:
    columns, raw = answers.columns(), plan.settings.rejector().reads_raw
    for name, expert in prepared.experts.items():
        expert.check_map(name)
    kinds = {
        name: prepared.experts[name].output
        for name, column in columns.items()
        if not isinstance(column, LabelsWithConfidence)
    }
    panel = detect_panel(
        answers,
        prepared.truth,
        classes=plan.classes and stated_classes(plan.classes, prepared.truth),
        # Where the kind is not stated, values that do not sum to 1 are read as the raw outputs that the WR
        # and WD rules need.
        kinds={name: kind for name, kind in kinds.items() if kind and not (raw and kind == "posteriors")},
        missing=None,
        dtype=prepared.train.dtype,
        raw=raw,
        matcher=prepared.matcher,
    )
    return dataclasses.replace(panel, context=prepared.context).learning_from(
        answers, prepared.fitting.labels
    )


def training_rows(plan: Plan, prepared: Prepared, crossed: bool) -> tuple[TrainingRows, Any, Any]:
    """The experts' training rows and, where the engine shares them, its held rows and folds."""
    train, settings = prepared.train, plan.settings
    y, groups = code_labels(train.labels, prepared.classes, train.samples.where), train.group_codes()
    known = y < len(prepared.classes)
    if not known.any():
        raise MesError("no row has a true label, so no expert can be trained. Name the column in data.label.")
    held = folds = None
    splits = []
    if crossed:
        folds, held = prepared.split or draw_split(y, groups, settings.reserve(), settings.cv, settings.seed)
        if held is not None:
            known &= ~held
        splits = [
            (np.flatnonzero(known & (folds != f)), np.flatnonzero(known & (folds == f)))
            for f in np.unique(folds[known])
        ]
    learn = np.flatnonzero(known)
    rows = train.samples, y, train.weight, groups
    return (
        TrainingRows(
            *rows, prepared.classes, learn, splits, settings.seed, plan.folder, prepared.descriptors
        ),
        held,
        folds,
    )


def draw_split(y: Ints, groups: Ints | None, reserve: float, cv: int | None, seed: int) -> Split:
    """`reserve` is the share of the rows to hold out."""
    held = hold_out(y, groups, reserve, seed) if reserve else None
    return Split(assign_folds(y, groups, cv or 5, seed), held)


def prices_of(experts: dict[str, Expert]) -> dict[str, float]:
    return {name: expert.price for name, expert in experts.items() if expert.price is not None}


def settings_for(settings: Settings, experts: dict[str, Expert], panel: Panel) -> Settings:
    """With what the experts' own options say."""
    calibrate = [name for name, expert in experts.items() if expert.calibrate]
    settings = dataclasses.replace(settings, calibrate=calibrate, prices=prices_of(experts))
    return settings.for_open_answers() if isinstance(panel, OpenPanel) else settings


def _layout(plan: Plan, prepared: Prepared) -> Layout:
    data, samples = plan.data, prepared.fitting.samples
    patterns = [
        str(e.column)
        for name, e in plan.experts.items()
        if isinstance(e, LabelColumn) and prepared.experts.get(name) is not e
    ]
    columns = _named_columns(samples, data)
    width = samples.width if isinstance(samples, Matrix) and columns is None else len(columns or ())
    return Layout(data.roles(), plan.sources, columns, width, patterns)


def _named_columns(samples: Samples, data: Data) -> list[str] | None:
    if isinstance(samples, Matrix) and not samples.given_names:
        return None
    roles = role_columns(samples, data)
    return [name for name in samples.names if name not in roles]
