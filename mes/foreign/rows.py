"""Natives and outliers in one table, and its folds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from mes.arrays import Array, Bools, Floats, Ints
from mes.errors import MesError, OptionError
from mes.foreign.base import Lesson, Seen
from mes.foreign.generators import overlapped, random_pixels, rotated
from mes.foreign.preprocessing import dense, described, transformed
from mes.utils.folds import assign_folds

Against = Literal["known", "rotated", "overlapped", "random"]
SHAPE_DOC = "[height, width] of bitmaps that are not square."

OUTLIER = -1
"""The class code of an outlier."""

_NO_GROUP = np.iinfo(np.int64).min
_THRESHOLD_FOLDS = 5


@dataclass(frozen=True)
class GuardRows:
    """`features` have been through the stateless steps. Natives' weights average 1; an outlier's is 1."""

    features: Any
    posteriors: Floats
    winner: Ints
    y: Ints
    weight: Floats
    group: Ints
    generated: Bools
    """Outliers made from the natives: one from each, in their order."""

    @property
    def native(self) -> Bools:
        return self.y != OUTLIER

    def take(self, rows: Array) -> "GuardRows":
        return GuardRows(*(getattr(self, field.name)[rows] for field in fields(self)))

    def natives(self) -> "GuardRows":
        return self.take(np.flatnonzero(self.native))


def gather(
    lesson: Lesson,
    descriptors: Sequence[Any],
    against: Against | None = None,
    shape: Sequence[int] | None = None,
    *,
    observed: bool = False,
) -> GuardRows:
    """The natives that have weight, then the outliers. `observed` runs the ensemble on generated ones."""
    kept = np.flatnonzero(lesson.weight > 0)
    if len(kept) < 2:
        raise MesError(f"the guard has {len(kept)} rows to learn from. Give more rows of weight above 0.")
    natives = replace(lesson.natives, features=transformed([], lesson.natives.features)).take(kept)
    weight = lesson.weight[kept] / lesson.weight[kept].mean()
    groups = None if lesson.groups is None else lesson.groups[kept]
    first = _rows(natives, descriptors, lesson.y[kept], weight, groups)
    if against is None:
        return first
    if against != "known":
        made = _generated(dense(natives.features), against, shape, lesson.seed)
        blank = Seen(made, np.zeros(len(kept), int), np.full_like(natives.posteriors, np.nan))
        outliers = lesson.observe(made) if observed else blank
    elif lesson.outliers is not None and len(lesson.outliers.winner):
        outliers, groups = lesson.outliers, lesson.outlier_groups
    else:
        raise OptionError(
            "this guard learns from known outliers, and there are none. Name a table of them in "
            "data.foreign, generate some with `against`, or use a guard that needs none, such as auto.",
            "against",
        )
    count = len(outliers.winner)
    second = _rows(outliers, descriptors, np.full(count, OUTLIER), np.ones(count), groups)
    second = replace(second, generated=np.full(count, against != "known"))
    return GuardRows(*(_stacked(getattr(first, f.name), getattr(second, f.name)) for f in fields(GuardRows)))


def folds_of(rows: GuardRows, count: int, seed: int) -> Ints:
    """Each row's fold. An outlier goes with the native that it was made from, or with those of its group."""
    native = rows.native
    groups = rows.group[native] if rows.group[native][0] != _NO_GROUP else None
    fold = np.zeros(len(native), np.intp)
    fold[native] = assign_folds(rows.y[native], groups, max(count, 2), seed)
    if rows.generated.any():
        fold[rows.generated] = fold[native]
    else:
        fold_of = {} if groups is None else dict(zip(groups.tolist(), fold[native].tolist(), strict=True))
        fold[~native] = _outlier_folds(rows.group[~native], fold_of, int(fold.max()) + 1, seed)
    return fold


def _outlier_folds(groups: Ints, fold_of: dict[int, int], count: int, seed: int) -> Ints:
    """The folds of known outliers. `fold_of` has the fold of each group of natives."""
    fold = np.array([fold_of.get(group, -1) for group in groups.tolist()], np.intp)
    free = fold < 0
    if free.sum() > 1:
        free_groups = groups[free] if len(np.unique(groups[free])) > 1 else None
        fold[free] = assign_folds(np.zeros(free.sum(), int), free_groups, count, seed)
    fold[fold < 0] = 0
    if len(np.unique(fold)) != 1:
        return fold
    # Every fold's model needs outliers to learn from.
    if len(fold) < 2:
        raise MesError("the guard cannot hold out any of 1 known outlier. Give more of them, or none.")
    return assign_folds(np.zeros(len(fold), int), None, count, seed)


def threshold_folds(natives: GuardRows, seed: int) -> Ints:
    """Folds in which to try thresholds, which costs no training; just one where no row can be held out."""
    is_one_group = natives.group[0] != _NO_GROUP and not np.ptp(natives.group)
    if is_one_group or len(natives.y) < 2:
        return np.zeros(len(natives.y), np.intp)
    return folds_of(natives, _THRESHOLD_FOLDS, seed)


def out_of_fold(
    rows: GuardRows, lesson: Lesson, score: Callable[[GuardRows, GuardRows], Floats], scored: Bools
) -> Floats:
    """`score(learning rows, held rows)` for each fold of the `scored` rows, put back in their order."""
    fold = folds_of(rows, lesson.cv, lesson.seed)
    held = [np.flatnonzero(scored & (fold == index)) for index in np.unique(fold[scored])]
    parts = [score(rows.take(np.flatnonzero(fold != fold[own[0]])), rows.take(own)) for own in held]
    return np.concatenate(parts)[np.argsort(np.concatenate(held))]


def _rows(seen: Seen, descriptors: Sequence[Any], y: Ints, weight: Floats, groups: Ints | None) -> GuardRows:
    group = np.full(len(y), _NO_GROUP) if groups is None else groups.astype(np.int64)
    features = described(descriptors, seen)
    return GuardRows(
        features, seen.posteriors, seen.winner, y.astype(np.intp), weight, group, np.zeros(len(y), bool)
    )


def _generated(bitmaps: Floats, kind: Against, shape: Sequence[int] | None, seed: int) -> Floats:
    if kind == "rotated":
        return rotated(bitmaps, shape=shape)
    if kind == "overlapped":
        return overlapped(bitmaps, shape=shape, seed=seed)
    return random_pixels(bitmaps, seed=seed)


def _stacked(first: Any, second: Any) -> Any:
    if first.shape[1:] != second.shape[1:]:
        raise MesError(
            f"the known outliers have {second.shape[-1]} columns where the natives have {first.shape[-1]}. "
            "Give both the same columns."
        )
    if hasattr(first, "tocsr") or hasattr(second, "tocsr"):
        from scipy.sparse import csr_matrix, vstack

        return vstack([csr_matrix(first), csr_matrix(second)], format="csr")
    return np.concatenate([first, second])
