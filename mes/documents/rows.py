"""Documents with their true fields: one `Dataset` a field, all over the same samples."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mes.documents.options import naming
from mes.errors import MesError, suggestion
from mes.open_answers.matching import Matcher
from mes.spec.datasets import Dataset
from mes.spec.keys import Data
from mes.validation.absence import telling_none_from_empty
from mes.validation.answers import column_keys

Rows = dict[str, Dataset]


def by_field(
    whole: Dataset, roles: Mapping[str, Data], matchers: Mapping[str, Matcher | None], y: Any = None
) -> Rows:
    """`whole` has the samples, groups and weights. A truth that is not in `y` is read from its column."""
    given, rows = _truths(y, list(roles)), {}
    for name, data in roles.items():
        with naming(name):
            truth = telling_none_from_empty(given.get(name), matchers[name])
            own = Dataset.of(whole.samples, data, truth, whole.groups, whole.weight)
        rows[name] = replace(own.with_absent(matchers[name]), test_share=whole.test_share)
    return rows


def with_weight(rows: Rows) -> Rows:
    """Without the documents whose weight is zero, unless that is all of them."""
    whole = first(rows)
    if whole.weight.all() or not whole.weight.any():
        return rows
    counted = np.flatnonzero(whole.weight)
    samples = whole.samples.take(counted)
    return {name: replace(own.take(counted), samples=samples) for name, own in rows.items()}


def first(rows: Rows) -> Dataset:
    """For what all the fields have in common."""
    return next(iter(rows.values()))


def _truths(y: Any, fields: list[str]) -> dict[str, Any]:
    if y is None:
        return {}
    if not (isinstance(y, Mapping) or hasattr(y, "columns")):
        raise MesError("y must be a data frame or a mapping, with a column of true labels for each field.")
    truths = {str(key): y[key] for key in column_keys(y)}
    for name in truths:
        if name not in fields:
            raise MesError(f"y has the column {name!r}, which is no field. {suggestion(name, fields)}")
    return truths
