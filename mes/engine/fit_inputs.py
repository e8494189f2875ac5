"""From what `fit` is given to coded rows, with a warning for whatever will weaken the result."""

import dataclasses
from typing import Any

import numpy as np

from mes.arrays import Array, Floats, Ints
from mes.classes import Classes
from mes.engine.batch import Batch
from mes.engine.settings import Settings
from mes.errors import MesError, listing, warn
from mes.outputs import Labelled, Outputs
from mes.utils.blocks import for_blocks
from mes.utils.folds import assign_folds
from mes.validation.answers import Answers, Where
from mes.validation.open_panel import OpenClasses, OpenPanel
from mes.validation.panel import Panel
from mes.validation.truth import code_labels, counted_rows, effective_weights

_ABSENT_HINT = ' If an empty label says that there is no such field, set `absent: ""`.'

_MANY_LOOKS = 50


def read_all(panel: Panel, answers: Answers, n_jobs: int | None = None) -> Outputs:
    answers = panel.arrange(answers)
    if isinstance(panel, OpenPanel):
        outputs = panel.read(answers, slice(0, answers.count))
        panel.classes.flush_warnings()
        return outputs
    count, classes, soft = answers.count, len(panel.classes), len(panel.soft_kinds)
    labels: Any = np.empty((len(panel.names) - soft, count), panel.classes.code_type)
    posteriors, answered = np.empty((soft, classes, count)), np.empty((soft, count), bool)

    def work(rows: slice) -> None:
        block = panel.read(answers, rows)
        labels[:, rows], answered[:, rows] = block.labels, block.answered
        posteriors[..., rows] = block.posteriors

    for_blocks(work, count, panel.block, n_jobs)
    panel.classes.flush_warnings()
    return Outputs(panel.order, labels, posteriors, answered)


def usable_rows(y: Ints, weight: Floats, classes: Classes, settings: Settings, where: Where) -> Ints | None:
    """The rows that take part in fitting; None for all."""
    keep = weight > 0
    if not keep.any():
        raise MesError("there are no rows to fit on, or every weight is zero. Give some labelled rows.")
    unlabelled = keep & (y == len(classes))
    # If no row has a label, all are kept. Fitting then tells whether the rules can do without labels.
    if unlabelled.any() and (keep & ~unlabelled).any() and not settings.combiner.uses_unlabelled:
        keep &= ~unlabelled
        first = where(int(unlabelled.argmax()))
        hint = _ABSENT_HINT if isinstance(classes, OpenClasses) else ""
        warn(f"rows without a true label are left out: {unlabelled.sum():,}, the first being {first}.{hint}")
    return None if keep.all() else np.flatnonzero(keep)


def fitting_rows(batch: Batch, panel: Panel, settings: Settings, n_jobs: int | None) -> Labelled:
    """The rows of a batch that take part in fitting, coded and dealt into folds."""
    source, weight = batch.source, batch.weight
    groups, reviewed = batch.group_codes(), batch.reviewed(panel)
    truth = panel.truth(batch.labels, source.where)
    outputs = read_all(panel, source.everyone(), n_jobs).given(source.context(panel))

    codes = code_labels(batch.labels, panel.classes, source.where)
    rows = usable_rows(codes, weight, panel.classes, settings, source.where)
    if settings.counts:
        rows = counted_rows(weight, source.where, rows)
        weight = np.ones(len(weight))
    if rows is not None:
        outputs, truth, weight = outputs.take(rows), truth[rows], weight[rows]
        groups = None if groups is None else groups[rows]
        reviewed = None if reviewed is None else reviewed[rows]
    return labelled(outputs, truth, weight, groups, reviewed, panel, settings)


def labelled(
    outputs: Outputs,
    truth: Array,
    weight: Floats,
    groups: Ints | None,
    reviewed: Array | None,
    panel: Panel,
    settings: Settings,
) -> Labelled:
    """Deal the folds, and say which classes and experts the rows tell too little about."""
    classes, y = panel.classes, outputs.codes_of(truth)
    divisible = len(y) > 1 and (groups is None or groups.min() < groups.max())
    if settings.cv or divisible:
        folds = assign_folds(y, groups, settings.cv or 5, settings.seed)
    else:
        folds = np.zeros(len(y), np.intp)
    if not outputs.open:
        _warn_of_scarce_classes(np.bincount(y, minlength=len(classes) + 1)[:-1], classes, settings)
    if not (answered := outputs.gave_answer().any(axis=1)).all():
        silent = listing(np.array(outputs.experts)[~answered])
        warn(f"expert {silent} gave no answer on any row, so nothing is learned about it.")
    keys = truth if outputs.open else None
    data = Labelled(outputs, y, weight, folds, groups, classes, settings.seed, panel.blind_spots, truth=keys)
    data = dataclasses.replace(data, reviewer=reviewed)
    warn_of_looks(data)
    return with_effective_weights(data)


def warn_of_looks(data: Labelled) -> None:
    """Say where the reviewer's answers cannot show how often they err."""
    if (said := data.reviewer_codes()) is None:
        return
    seen = (said != len(data.classes)) & (data.y < len(data.classes))
    if not seen.any():
        warn("no row has both the reviewer's answer and a true label, so nothing is learned about them.")
    elif seen.sum() >= _MANY_LOOKS and (said == data.y)[seen].all():
        warn(
            f"the reviewer's answer is the true label on all {seen.sum():,} rows that have both. If their "
            "answer was taken for the truth, nothing shows their errors: have another person check it."
        )


def _warn_of_scarce_classes(rows: Ints, classes: Classes, settings: Settings) -> None:
    """`rows` is the number of labelled rows in each class."""
    only_labelled = settings.combiner.needs_labels or not settings.combiner.uses_unlabelled
    if only_labelled and rows.any() and not rows.all():
        absent = listing(classes.names[rows == 0])
        warn(f"no labelled row is of class {absent}. It stays possible, but nothing is learned about it.")
    if settings.cv and (rare := (rows > 0) & (rows < min(settings.cv, 3))).any():
        warn(f"class {listing(classes.names[rare])} has too few rows for {settings.cv} folds. Add some.")


def with_effective_weights(data: Labelled) -> Labelled:
    """The one place where a user's weights are scaled, so that to every rule they add no evidence."""
    weight = effective_weights(data.weight)
    return dataclasses.replace(data, weight=weight, weighted=bool((weight != 1).any()))
