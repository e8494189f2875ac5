"""Training the experts, on each fold and on all rows, as independent joblib tasks."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from mes.adapters.estimator import Trained
from mes.adapters.running import rows_of
from mes.answers import Answers, Named, as_column
from mes.arrays import Array, Floats, Ints
from mes.classes import Classes
from mes.errors import MesError, warn
from mes.modules import beside
from mes.panel import Panel
from mes.progress import track
from mes.samples import Categories, Samples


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
    tasks = (
        joblib.delayed(_train)(
            name, _blueprint(experts[name]), features[name], y, course.weight, known, unseen,
            known is course.learn, course.seed, course.folder,
        )
        for name, known, unseen in plan
    )  # fmt: skip
    parts: dict[str, list[tuple[Ints, Any]]] = {name: [] for name in experts}
    notes = {}
    results = track(_parallel(n_jobs)(tasks), "Training experts", len(plan))
    for (name, _, unseen), (model, spoken, said) in zip(plan, results, strict=True):
        if model is not None:
            experts[name].model_ = model
        if len(unseen):
            parts[name].append((unseen, spoken))
        notes |= dict.fromkeys(f"expert {name!r}: {note}" for note in said)
    for note in notes:
        warn(note)
    return {name: _assemble(name, experts[name], parts[name], course) for name in experts if course.splits}


def _parallel(n_jobs: int | None) -> Callable[..., Any]:
    return joblib.Parallel(n_jobs, return_as="generator", batch_size=1)


def _blueprint(expert: Trained) -> Trained:
    """The expert's options alone: a worker builds the estimator once it can import the user's code."""
    twin = Trained(**expert.options())
    twin.view_ = expert.view_
    return twin


def _describe_all(experts: dict[str, Trained], course: Course, n_jobs: int | None) -> dict[str, Any]:
    """Each expert's features after its stateless steps. Experts that share those share the work."""
    keys = {name: joblib.hash((expert.view_, expert.steps_)) for name, expert in experts.items()}
    first = {key: name for name, key in reversed(keys.items())}
    done = {key: ([], experts[name].view_.of(course.samples)) for key, name in first.items()}
    busy = [key for key, name in first.items() if experts[name].steps_]
    tasks = (
        joblib.delayed(_describe)(
            first[key], _blueprint(experts[first[key]]), done[key][1], course.seed, course.folder
        )
        for key in busy
    )
    if busy:
        done |= dict(zip(busy, track(_parallel(n_jobs)(tasks), "Describing samples", len(busy)), strict=True))
    for name, expert in experts.items():
        expert.steps_ = done[keys[name]][0]
    return {name: done[key][1] for name, key in keys.items()}


@contextmanager
def _blamed(name: str, expert: Trained) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise MesError(
            f"expert {name!r} failed in training ({type(error).__name__}: {cause}).{expert.hint()} Check its "
            "params, steps and features."
        ) from error


def _describe(
    name: str, expert: Trained, features: Any, seed: int, folder: Path | None
) -> tuple[list[Any], Any]:
    with beside(folder), _blamed(name, expert):
        steps = expert.unfitted(seed)[0]
        for step in steps:
            features = step.fit(features).transform(features)
        return steps, features.tocsr() if hasattr(features, "tocsr") else features


def _train(
    name: str, expert: Trained, features: Any, y: Array, weight: Floats, known: Ints, unseen: Ints,
    final: bool, seed: int, folder: Path | None,
) -> tuple[Any, Any, list[str]]:  # fmt: skip
    from mes.adapters.build import weight_arguments

    # One BLAS thread a task: the result is then the same for any number of workers.
    with (
        beside(folder),
        _blamed(name, expert),
        threadpool_limits(1, "blas"),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", UserWarning)
        model, own = expert.unfitted(seed)[1], weight[known]
        arguments = {} if (own == 1).all() else weight_arguments(model, own)
        if arguments is None and (own == np.round(own)).all() and own.sum() <= 20 * len(own):
            known = np.repeat(known, own.astype(np.intp))
        elif arguments is None and np.ptp(own):
            warnings.warn("it takes no sample weights, so it learns from every row alike.", stacklevel=1)
        model.fit(rows_of(features, known), y[known], **(arguments or {}))
        spoken = as_column(name, expert.predict(model, rows_of(features, unseen))) if len(unseen) else None
    return (
        model if final else None,
        spoken,
        [str(note.message).strip().partition("\n")[0].rstrip(":") for note in caught],
    )


def _assemble(name: str, expert: Trained, parts: list[tuple[Ints, Any]], course: Course) -> Any:
    """One column from the folds' outputs, each of which may lack some classes."""
    panel = Panel((name,), (expert.output or "label",), course.classes, True)
    count, labels = len(course.y), course.classes.names.tolist()
    codes, values = np.full(count, -1), np.full((count, len(labels) * (expert.output != "label")), np.nan)
    for rows, spoken in parts:
        answers = Answers(
            {name: expert.translate(spoken, course.classes)}, len(rows), course.samples.take(rows).where
        )
        outputs = panel.read(answers, slice(0, len(rows)))
        if expert.output == "label":
            codes[rows] = np.where(outputs.labels[0] < len(labels), outputs.labels[0], -1)
        else:
            values[rows] = outputs.posteriors[0].T
    return Categories(labels, codes) if expert.output == "label" else Named(values, labels)
