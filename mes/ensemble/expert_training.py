"""Training the experts, on each fold and on all rows, as independent joblib tasks."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mes.adapters.estimator import Trained
from mes.adapters.training import fit_estimator, rows_of, with_class_scores
from mes.arrays import Array, Floats, Ints
from mes.calling.failures import cause_of
from mes.classes import Classes
from mes.ensemble.descriptors import fingerprint
from mes.errors import MesError, warn
from mes.samples import Categories, Samples
from mes.system.parallel import run_all
from mes.system.user_modules import importing_from
from mes.tables.in_memory import as_rows
from mes.validation.answers import Answers, ClassValues, as_column
from mes.validation.panel import Panel


@dataclass(frozen=True)
class TrainingRows:
    """What the experts are trained on."""

    samples: Samples
    y: Ints
    weight: Floats
    groups: Ints | None
    classes: Classes
    learn: Ints
    """The rows of the final training."""
    splits: Sequence[tuple[Ints, Ints]]
    """Rows to train on and rows to answer. Rows outside `learn` are answered by the final expert."""
    seed: int
    folder: Path | None
    descriptors: dict[str, Any]
    """Training fills in each expert's features after its stateless steps, for a guard to use."""

    def labels(self) -> Array:
        names = self.classes.names
        # scikit-learn takes floats for a regression target, and cannot sort labels of mixed type.
        usable = names if names.dtype.kind in "iubU" else names.astype(str)
        return usable[np.minimum(self.y, len(names) - 1)]


class TrainingFailed(MesError):
    """Its arguments are the message and the expert's name."""

    def __str__(self) -> str:
        return str(self.args[0])


class ExpertFeatures(NamedTuple):
    """One expert's features, for the rows that have any: an image may be unreadable."""

    rows: Ints
    values: Any


class TrainingResult(NamedTuple):
    model: Any
    labels: list[Any] | None
    answered: Ints
    raw_output: Any
    notes: list[str]


def train_experts(experts: dict[str, Trained], training: TrainingRows, n_jobs: int | None) -> dict[str, Any]:
    """Fit each expert in place, and return its outputs for the rows that it did not train on."""
    features, y = _describe_all(experts, training, n_jobs), training.labels()
    training.descriptors.update({name: own.values for name, own in features.items() if experts[name].steps_})
    rest = np.setdiff1d(np.arange(len(y)), training.learn) if training.splits else np.empty(0, np.intp)
    plan = [(name, *split) for name in experts for split in [(training.learn, rest), *training.splits]]
    jobs = {name: _job(name, expert, features[name], training) for name, expert in experts.items()}
    tasks = [
        (jobs[name], y, training.weight, training.groups, known, unseen, known is training.learn)
        for name, known, unseen in plan
    ]
    parts: dict[str, list[tuple[Ints, Any]]] = {name: [] for name in experts}
    notes: dict[str, None] = {}
    for (name, *_), result in zip(plan, run_all("Training experts", _train, tasks, n_jobs), strict=True):
        if result.model is not None:
            experts[name].model_, experts[name].labels_ = result.model, result.labels
        if len(result.answered):
            parts[name].append((result.answered, result.raw_output))
        notes |= dict.fromkeys(f"expert {name!r}: {note}" for note in result.notes)
    for note in notes:
        warn(note)
    return {
        name: _assemble(name, experts[name], parts[name], training) for name in experts if training.splits
    }


@dataclass(frozen=True)
class _Job:
    """`expert` holds options alone: a worker builds the estimator once it can import the user's code."""

    name: str
    expert: Trained
    features: ExpertFeatures
    seed: int
    folder: Path | None

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            # With one BLAS thread a task, the result is the same for any number of workers.
            with importing_from(self.folder), threadpool_limits(1, "blas"):
                yield
        except MemoryError:
            raise
        except Exception as error:
            message = (
                f"expert {self.name!r} failed in training ({cause_of(error)}).{self.expert.hint()} Check "
                "its params, steps and features."
            )
            raise TrainingFailed(message, self.name) from error

    def of(self, rows: Ints) -> ExpertFeatures:
        """Those of these rows that have features."""
        rows = rows[np.isin(rows, self.features.rows)]
        return ExpertFeatures(rows, rows_of(self.features.values, np.searchsorted(self.features.rows, rows)))


def _job(name: str, expert: Trained, features: ExpertFeatures, training: TrainingRows) -> _Job:
    other = Trained(**expert.options())
    other.view_ = expert.view_
    return _Job(name, other, features, training.seed, training.folder)


def _describe_all(
    experts: dict[str, Trained], training: TrainingRows, n_jobs: int | None
) -> dict[str, ExpertFeatures]:
    """Each expert's features after its stateless steps. Experts that share those share the work."""
    sharing: dict[Any, list[str]] = {}
    for name, expert in experts.items():
        skips_bad_images = bool(expert.view_.images) and expert.on_error == "ignore"
        key = repr(expert.view_), skips_bad_images, fingerprint(expert.steps_)
        sharing.setdefault(key, []).append(name)
    leader_of = {name: names[0] for names in sharing.values() for name in names}

    leaders = dict.fromkeys(leader_of.values())
    features = {name: _read(name, experts[name], training.samples) for name in leaders}
    steps: dict[str, list[Any]] = {name: [] for name in leaders}
    busy = [name for name in leaders if experts[name].steps_]
    tasks = [(_job(name, experts[name], features[name], training),) for name in busy]
    for name, done in zip(busy, run_all("Describing samples", _describe, tasks, n_jobs), strict=True):
        steps[name], features[name] = done

    for name, expert in experts.items():
        expert.steps_ = steps[leader_of[name]]
    return {name: features[leader_of[name]] for name in experts}


def _read(name: str, expert: Trained, samples: Samples) -> ExpertFeatures:
    try:
        return ExpertFeatures(*expert.view_.readable(samples, skip=expert.on_error == "ignore"))
    except MesError as error:
        if not expert.view_.images:
            raise
        raise TrainingFailed(f"expert {name!r}: {error}", name) from error


def _describe(job: _Job) -> tuple[list[Any], ExpertFeatures]:
    with job.running():
        steps, (rows, values) = job.expert.to_train(job.seed)[0], job.features
        for step in steps:
            if hasattr(step, "fit"):
                takes_y = "y" in inspect.signature(step.fit).parameters
                step.fit(values, **({"y": None} if takes_y else {}))
            values = step.transform(values)
        if isinstance(values, list):
            values = as_rows(values)
        return steps, ExpertFeatures(rows, values.tocsr() if hasattr(values, "tocsr") else values)


def _train(
    job: _Job, y: Array, weight: Floats, groups: Ints | None, known: Ints, unseen: Ints, final: bool
) -> TrainingResult:
    raw_output = None
    with job.running(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model, (known, features) = job.expert.to_train(job.seed)[1], job.of(known)
        labels = fit_estimator(
            model, features, y[known], weight[known], None if groups is None else groups[known]
        )
        if job.expert.output == "scores":  # a search may have chosen pairwise margins
            model = with_class_scores(model)
        unseen, features = job.of(unseen)
        if len(unseen):
            raw_output = as_column(job.name, job.expert.predict(model, features, labels))
    notes = [str(note.message).strip().partition("\n")[0].rstrip(":") for note in caught]
    return TrainingResult(model if final else None, labels, unseen, raw_output, notes)


def _assemble(name: str, expert: Trained, parts: list[tuple[Ints, Any]], training: TrainingRows) -> Any:
    """One column from the folds' outputs, each of which may lack some classes."""
    taught = training.classes.names[np.unique(training.y[training.learn])].tolist()
    count, labels = len(training.y), training.classes.names.tolist() if expert.map else taught
    panel = Panel((name,), (expert.output or "label",), Classes(labels), True)
    codes, values = np.full(count, -1), np.full((count, len(labels) * (expert.output != "label")), np.nan)
    for rows, raw_output in parts:
        if (
            expert.output == "posteriors"
            and isinstance(raw_output, ClassValues)
            and len(raw_output.classes) < len(taught)
        ):
            # A class that is missing from one fold is only rare. The final expert knows it, so it is not
            # marked as unknown.
            raw_output = ClassValues(
                np.pad(raw_output.values, ((0, 0), (0, len(taught)))), [*raw_output.classes, *taught]
            )
        answers = Answers(
            {name: expert.translate(raw_output, training.classes)},
            len(rows),
            training.samples.take(rows).where,
        )
        outputs = panel.read(answers, slice(0, len(rows)))
        if expert.output == "label":
            codes[rows] = outputs.labels[0]
        else:
            values[rows] = outputs.posteriors[0].T
    return Categories([*labels, None], codes) if expert.output == "label" else ClassValues(values, labels)
