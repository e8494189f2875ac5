"""Training the experts, on each fold and on all rows, as independent joblib tasks."""

import pickle
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from mes.adapters.estimator import Trained
from mes.adapters.running import rows_of
from mes.arrays import Array, Floats, Ints
from mes.classes import Classes
from mes.errors import MesError, warn
from mes.intake.answers import Answers, Named, as_column
from mes.intake.panel import Panel
from mes.modules import beside
from mes.samples import Categories, Samples
from mes.tasks import run_all

_MOST_REPEATS = 20


@dataclass(frozen=True)
class Course:
    """What the experts are trained on."""

    samples: Samples
    y: Ints
    weight: Floats
    classes: Classes
    learn: Ints
    """The rows of the final training."""
    splits: Sequence[tuple[Ints, Ints]]
    """Rows to train on and rows to answer. Rows outside `learn` are answered by the final expert."""
    seed: int
    folder: Path | None


def train_experts(experts: dict[str, Trained], course: Course, n_jobs: int | None) -> dict[str, Any]:
    """Fit each expert in place, and return its outputs for the rows of `course` that it did not train on."""
    names = course.classes.names
    # scikit-learn takes floats for a regression target, and cannot sort labels of mixed type.
    y = (names if names.dtype.kind in "iubU" else names.astype(str))[np.minimum(course.y, len(names) - 1)]
    features = _describe_all(experts, course, n_jobs)
    rest = np.setdiff1d(np.arange(len(y)), course.learn) if course.splits else np.empty(0, np.intp)
    plan = [(name, *split) for name in experts for split in [(course.learn, rest), *course.splits]]
    tasks = [
        (
            _job(name, experts[name], features[name], course),
            y,
            course.weight,
            known,
            unseen,
            known is course.learn,
        )
        for name, known, unseen in plan
    ]
    parts: dict[str, list[tuple[Ints, Any]]] = {name: [] for name in experts}
    notes: dict[str, None] = {}
    results = run_all("Training experts", _train, tasks, n_jobs)
    for (name, _, unseen), (model, spoken, said) in zip(plan, results, strict=True):
        if model is not None:
            experts[name].model_ = model
        if len(unseen):
            parts[name].append((unseen, spoken))
        notes |= dict.fromkeys(f"expert {name!r}: {note}" for note in said)
    for note in notes:
        warn(note)
    return {name: _assemble(name, experts[name], parts[name], course) for name in experts if course.splits}


@dataclass(frozen=True)
class _Job:
    """`expert` holds options alone: a worker builds the estimator once it can import the user's code."""

    name: str
    expert: Trained
    features: Any
    seed: int
    folder: Path | None

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            # With one BLAS thread a task, the result is the same for any number of workers.
            with beside(self.folder), threadpool_limits(1, "blas"):
                yield
        except Exception as error:
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            raise MesError(
                f"expert {self.name!r} failed in training ({type(error).__name__}: {cause})."
                f"{self.expert.hint()} Check its params, steps and features."
            ) from error


def _job(name: str, expert: Trained, features: Any, course: Course) -> _Job:
    twin = Trained(**expert.options())
    twin.view_ = expert.view_
    return _Job(name, twin, features, course.seed, course.folder)


def _describe_all(experts: dict[str, Trained], course: Course, n_jobs: int | None) -> dict[str, Any]:
    """Each expert's features after its stateless steps. Experts that share those share the work."""
    keys = {name: (repr(expert.view_), _fingerprint(expert.steps_)) for name, expert in experts.items()}
    first = {key: name for name, key in reversed(keys.items())}
    done: dict[Any, Any] = {key: ([], experts[name].view_.of(course.samples)) for key, name in first.items()}
    busy = {key: name for key, name in first.items() if experts[name].steps_}
    tasks = [(_job(name, experts[name], done[key][1], course),) for key, name in busy.items()]
    done |= dict(zip(busy, run_all("Describing samples", _describe, tasks, n_jobs), strict=True))
    for name, expert in experts.items():
        expert.steps_ = done[keys[name]][0]
    return {name: done[key][1] for name, key in keys.items()}


def _fingerprint(steps: list[Any]) -> object:
    try:
        return joblib.hash(steps)
    except (pickle.PicklingError, AttributeError, TypeError):  # a lambda: such steps are not shared
        return id(steps)


def _describe(job: _Job) -> tuple[list[Any], Any]:
    with job.running():
        steps, features = job.expert.unfitted(job.seed)[0], job.features
        for step in steps:
            features = step.fit(features).transform(features)
        return steps, features.tocsr() if hasattr(features, "tocsr") else features


def _train(
    job: _Job, y: Array, weight: Floats, known: Ints, unseen: Ints, final: bool
) -> tuple[Any, Any, list[str]]:
    from mes.adapters.build import weight_arguments

    spoken = None
    with job.running(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model, own = job.expert.unfitted(job.seed)[1], weight[known]
        arguments = {} if (own == 1).all() else weight_arguments(model, own)
        if arguments is None and (own == np.round(own)).all() and own.sum() <= _MOST_REPEATS * len(own):
            known = np.repeat(known, own.astype(np.intp))
        elif arguments is None and np.ptp(own):
            warnings.warn("it takes no sample weights, so it learns from every row alike.", stacklevel=1)
        model.fit(rows_of(job.features, known), y[known], **(arguments or {}))
        if len(unseen):
            spoken = as_column(job.name, job.expert.predict(model, rows_of(job.features, unseen)))
    said = [str(note.message).strip().partition("\n")[0].rstrip(":") for note in caught]
    return model if final else None, spoken, said


def _assemble(name: str, expert: Trained, parts: list[tuple[Ints, Any]], course: Course) -> Any:
    """One column from the folds' outputs, each of which may lack some classes."""
    taught = course.classes.names[np.unique(course.y[course.learn])].tolist()
    count, labels = len(course.y), course.classes.names.tolist() if expert.map else taught
    panel = Panel((name,), (expert.output or "label",), Classes(labels), True)
    codes, values = np.full(count, -1), np.full((count, len(labels) * (expert.output != "label")), np.nan)
    for rows, spoken in parts:
        if expert.output == "posteriors" and isinstance(spoken, Named) and len(spoken.classes) < len(taught):
            # A class that one fold lacks is rare, and not unknown to the expert.
            spoken = Named(np.pad(spoken.values, ((0, 0), (0, len(taught)))), [*spoken.classes, *taught])
        answers = Answers(
            {name: expert.translate(spoken, course.classes)}, len(rows), course.samples.take(rows).where
        )
        outputs = panel.read(answers, slice(0, len(rows)))
        if expert.output == "label":
            codes[rows] = outputs.labels[0]
        else:
            values[rows] = outputs.posteriors[0].T
    return Categories([*labels, None], codes) if expert.output == "label" else Named(values, labels)
