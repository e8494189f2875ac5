"""Trying experts out: whether each will run, and on which form of its features."""

import copy
import dataclasses
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from mes.adapters.computed import Computed, ServiceFailed
from mes.adapters.estimator import Trained
from mes.arrays import Ints
from mes.calling.failures import cause_of
from mes.ensemble.expert_training import TrainingFailed, TrainingRows, train_experts
from mes.errors import MesError
from mes.samples import Samples

T = TypeVar("T")
_ROWS, _ROWS_A_CLASS, _CATEGORIES = 100, 10, 400


def _in_other_form(expert: Computed, samples: Samples, failure: MesError, attempt: Callable[[], T]) -> T:
    """After a failure, `attempt` with the expert's other view, which it keeps if that works."""
    first, other = expert.view_, expert.other_view(samples)
    if other is None:
        raise failure
    expert.view_ = other
    try:
        return attempt()
    except MesError as error:
        expert.view_ = first
        if isinstance(error, ServiceFailed):
            raise
        cause = error.__cause__
        if other.form != "frame" or cause is None or f"({type(cause).__name__}: " in str(failure):
            raise failure from failure.__cause__
        note = f"It failed on a data frame too ({cause_of(cause)})."
        raise MesError(f"{failure} {note}") from failure.__cause__


def first_answers(expert: Computed, samples: Samples, name: str) -> Any:
    """What an expert says at fitting."""
    return in_any_form(expert, samples, lambda: expert.raw_answers(samples, name))


def in_any_form(expert: Computed, samples: Samples, ask: Callable[[], T]) -> T:
    """An expert that needs no training, and fails, gets a second chance with its other view."""
    try:
        return ask()
    except MesError as error:
        if isinstance(expert, Trained) or isinstance(error, ServiceFailed):
            raise
        return _in_other_form(expert, samples, error, ask)


def train_in_any_form(
    experts: dict[str, Trained], training: TrainingRows, n_jobs: int | None
) -> dict[str, Any]:
    """As `train_experts`. An expert that fails gets a second chance with its other view."""
    switched: set[str] = set()
    while True:
        try:
            return train_experts(experts, training, n_jobs)
        except TrainingFailed as error:
            name = error.args[1]
            if name in switched:
                raise
            switched.add(name)
            _second_chance(name, experts[name], training, error)


def _second_chance(name: str, expert: Trained, training: TrainingRows, failure: TrainingFailed) -> Trained:
    return _in_other_form(expert, training.samples, failure, lambda: _trial(name, expert, training))


def try_out(name: str, expert: Trained, training: TrainingRows, others: Sequence[Samples]) -> Trained:
    """A trained copy. Raises what training would, or answering for `others`, at the cost of a few rows."""
    try:
        trained = _trial(name, expert, training)
    except TrainingFailed as error:
        trained = _second_chance(name, expert, training, error)
    for samples in others:
        rows = np.union1d(np.arange(min(len(samples), 5)), _awkward_rows(expert, samples))
        trained.raw_answers(samples.take(rows), name)
    return trained


def _trial(name: str, expert: Trained, training: TrainingRows) -> Trained:
    """A copy of the expert, trained on a few rows; on all of them, if so few will not do."""
    try:
        awkward = np.intersect1d(_awkward_rows(expert, training.samples), training.learn)
    except MesError as error:
        raise TrainingFailed(f"expert {name!r}: {error}", name) from error
    few = np.union1d(_spread(training), awkward)
    if 2 * len(few) < len(training.learn):
        with suppress(MesError):
            return _trained_on(few, name, expert, training)
    return _trained_on(training.learn, name, expert, training)


def _trained_on(rows: Ints, name: str, expert: Trained, training: TrainingRows) -> Trained:
    part = dataclasses.replace(
        training,
        samples=training.samples.take(rows),
        y=training.y[rows],
        weight=training.weight[rows],
        groups=None if training.groups is None else training.groups[rows],
        learn=np.arange(len(rows)),
        splits=[],
    )
    trial_copy = copy.copy(expert)
    with warnings.catch_warnings(action="ignore"):  # such as that so few rows do not converge
        train_experts({name: trial_copy}, part, None)
        trial_copy.raw_answers(part.samples.take(np.arange(min(len(rows), 5))), name)
    return trial_copy


def _spread(training: TrainingRows) -> Ints:
    """A few rows, with some of every class."""
    rows = np.random.default_rng(training.seed).permutation(training.learn)
    by_class = [rows[training.y[rows] == code][:_ROWS_A_CLASS] for code in np.unique(training.y[rows])]
    return np.concatenate([rows[:_ROWS], *by_class])


def _awkward_rows(expert: Trained, samples: Samples) -> Ints:
    """Rows with what estimators refuse: empty cells, extremes and many categories. Every cell is read."""
    view = expert.view_
    if view.images:
        for _ in view.batches(samples, skip=expert.on_error == "ignore"):
            pass
        return np.empty(0, np.intp)
    features, rows = view.of(samples), list[Any]()
    if isinstance(features, np.ndarray) and features.dtype.kind in "fi" and features.size:
        return np.array(_extremes(features.reshape(len(features), -1)))
    for name in [] if hasattr(features, "tocsr") or not len(samples) else view.names or []:
        with suppress(MesError):
            if name in view.text:
                codes = samples.categories(samples.find(name)).codes
                rows += np.unique(codes, return_index=True)[1][:_CATEGORIES].tolist()
            else:
                rows += _extremes(samples.numbers([samples.find(name)]))
    return np.array(rows, np.intp)


def _extremes(values: Any) -> list[int]:
    gaps = np.isnan(values)
    filled = np.where(gaps, 0, values)
    found = filled.min(axis=1).argmin(), filled.max(axis=1).argmax(), *gaps.argmax(axis=0)
    return np.unique(found).tolist()
