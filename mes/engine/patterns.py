"""The joint answers of a few label experts, numbered. A million rows hold far fewer distinct ones."""

from dataclasses import replace

import numpy as np

from mes.arrays import Ints
from mes.context import Context, ContextColumns
from mes.outputs import Labelled, Outputs

_MOST_PATTERNS = 1 << 18
_MOST_CELLS = 1 << 22
_WORTH_MERGING = 20_000
_NO_SUCH_KIND = ""


def pattern_count(experts: int, n_classes: int, kinds: int = 1) -> int | None:
    """How many joint answers there are, where a table of them all for each kind is small; else None."""
    count: int = (n_classes + 1) ** min(experts, 20)
    return count if count <= _MOST_PATTERNS and count * kinds * n_classes <= _MOST_CELLS else None


def pattern_of(labels: Ints, n_classes: int) -> Ints:
    """Each row's joint answer as one number, the first expert's being its highest digit."""
    if labels.shape[1] < 64:
        return np.ravel_multi_index(tuple(labels), (n_classes + 1,) * len(labels))
    index = labels[0].astype(np.intp)
    for digits in labels[1:]:
        index *= n_classes + 1
        index += digits
    return index


def all_patterns(experts: tuple[str, ...], n_classes: int) -> Outputs:
    """Every joint answer, in the order of `pattern_of`."""
    shape = (n_classes + 1,) * len(experts)
    labels = np.indices(shape, np.min_scalar_type(n_classes)).reshape(len(experts), -1)
    count = labels.shape[1]
    return Outputs(experts, labels, np.empty((0, n_classes, count)), np.empty((0, count), bool))


def for_each_kind(patterns: Outputs, columns: ContextColumns, kinds: list[str]) -> Outputs:
    """Each row once for each of these kinds of the context's one column, and once for any other."""
    rows, places = np.divmod(np.arange(len(patterns) * (len(kinds) + 1)), len(kinds) + 1)
    context = Context.empty(columns, len(rows))
    if kinds:
        context = replace(context, values=[[*kinds, _NO_SUCH_KIND]], codes=places[None])
    return patterns.take(rows).given(context)


def merged(data: Labelled) -> Labelled:
    """Rows that are equal in fold, truth and answers as one weighted row, where that saves time."""
    outputs, classes = data.outputs, len(data.classes)
    count = pattern_count(len(outputs.labels), classes)
    if (
        count is None
        or len(outputs.posteriors)
        or data.weighted
        or outputs.open
        or outputs.context
        or data.groups is not None
        or data.reviewer is not None
        or len(data) < _WORTH_MERGING
    ):
        return data
    kind = np.int32 if count * (classes + 1) * (int(data.folds.max()) + 1) < 1 << 31 else np.int64
    keys: Ints = data.folds.astype(kind)
    for digits in (data.y, *outputs.labels):
        keys *= classes + 1
        np.add(keys, digits, out=keys, casting="unsafe")
    keys, weight = np.unique(keys, return_counts=True)
    cell, pattern = np.divmod(keys, count)
    folds, y = np.divmod(cell, classes + 1)
    answers = all_patterns(outputs.experts, classes).take(pattern)
    return Labelled(answers, y, weight.astype(float), folds, None, data.classes, data.seed)
