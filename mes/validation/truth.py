"""True labels, weights and groups, checked and coded."""

from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Array, Floats, Ints
from mes.classes import OPEN_HINT, Classes, categories_of
from mes.errors import MesError, listing
from mes.samples import OR, Categories
from mes.validation.answers import Where, as_array

_MOST_COUNTED = 20_000_000


def _vector(values: Any, count: int, what: str) -> Array:
    array = as_array(values)
    array = array[:, 0] if array.shape[1:] == (1,) else array
    if array.shape != (count,):
        raise MesError(
            f"{what} has shape {array.shape}, for {count} samples. Give one value a sample, and the samples "
            "along the first axis."
        )
    return array


def read_labels(y: Any, count: int, what: str = "y") -> tuple[Categories, Any]:
    """The true labels (None is no label at all), and the array type that decisions should have."""
    if y is None:
        return Categories([], np.full(count, -1)), None
    if isinstance(y, Categories):
        return y, None
    array = _vector(_joined(y) if what == "y" else y, count, what)
    return categories_of(array), array.dtype if array.dtype.kind in "iufO" else None


def _joined(y: Any) -> Any:
    """Where a row has a list of accepted answers, as text, those make one cell."""
    is_of_objects = isinstance(y, list | tuple) or getattr(y, "dtype", None) == np.dtype(object)
    if not is_of_objects or getattr(y, "ndim", 1) != 1 or not any(map(_is_list_of_texts, y)):
        return y
    return np.array([OR.join(sorted(cell)) if _is_list_of_texts(cell) else cell for cell in y], object)


def _is_list_of_texts(cell: Any) -> bool:
    return isinstance(cell, list | tuple | set) and all(isinstance(item, str) for item in cell)


def refuse_accepted_answers(labels: Categories, where: Where) -> None:
    """For classes, of which a row has one."""
    several = [at for at, value in enumerate(labels.values) if isinstance(value, str) and OR in value]
    if several and (rows := np.flatnonzero(np.isin(labels.codes, several))).size:
        raise MesError(
            f"{where(int(rows[0]))}: the truth lists several accepted answers, which needs `classes: open`. "
            "If together they are one class, read the column as `all`, under the table's `nested`."
        )


class Looks(NamedTuple):
    """The answers of the person who looks at samples, empty where they did not."""

    answers: Categories
    where: Where


def read_looks(reviewer: Any, count: int, where: Where) -> Looks | None:
    return None if reviewer is None else Looks(read_labels(reviewer, count, "reviewer")[0], where)


def code_labels(labels: Categories, classes: Classes, where: Where) -> Ints:
    """Class codes; K for a row without a label."""
    return classes.encode(
        labels,
        lambda at, value: MesError(
            f"{where(at[0])}: the true label {value!r} is not one of the classes {listing(classes.names)}. "
            "Correct it, or add it to `classes` and fit again. " + OPEN_HINT
        ),
    )


def read_weights(weight: Any, count: int, where: Where) -> Floats:
    if weight is None:
        return np.ones(count)
    vector = _vector(weight, count, "sample_weight")
    try:
        values = vector.astype(float)
    except (TypeError, ValueError) as error:
        raise MesError(f"sample_weight must hold numbers ({error}).") from error
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        row = int(bad.argmax())
        raise MesError(f"{where(row)}: the weight is {values[row]}. Give each row a weight of 0 or more.")
    return values


def counted_rows(counts: Floats, where: Where, rows: Ints | None = None) -> Ints:
    """Each of `rows` as often as its count says, so that every split falls between single samples."""
    rows = np.arange(len(counts)) if rows is None else rows
    if (fractional := rows[counts[rows] % 1 > 0]).size:
        row = int(fractional[0])
        raise MesError(
            f"{where(row)}: the count is {counts[row]}. Give whole numbers, or leave "
            "`counts` off to read the weights as importance."
        )
    if (total := counts[rows].sum()) > _MOST_COUNTED:
        raise MesError(
            f"the counts add up to {total:,.0f} rows, and the limit is {_MOST_COUNTED:,}. Fit on a random "
            "part of the samples."
        )
    return rows.repeat(counts[rows].astype(np.intp))


def effective_weights(weight: Floats) -> Floats:
    """The same proportions, adding up to Kish's effective number of rows. Equal weights become 1.

    >>> effective_weights(np.array([0.25, 0.25])), effective_weights(np.array([100.0, 300.0]))
    (array([1., 1.]), array([0.4, 1.2]))
    """
    shares = weight / weight.max()
    return shares * (shares.sum() / (shares @ shares))


def read_groups(groups: Any, count: int, where: Where) -> Ints | None:
    if groups is None:
        return None
    values, codes = read_labels(groups, count, "groups")[0]
    if count and codes.min() < 0:
        raise MesError(f"{where(int(codes.argmin()))}: the group is empty. Give each row a group.")
    return np.argsort(np.argsort([str(value) for value in values]))[codes]  # the same folds from any reader
