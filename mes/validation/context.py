"""Reading the context from a table's columns, or from those that an `Engine` is given."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

import numpy as np

from mes.arrays import Floats, Ints
from mes.classes import categories_of, is_blank, spelling
from mes.context import Context, ContextColumns
from mes.errors import MesError, listing
from mes.samples import Categories, Samples
from mes.validation.answers import as_array, by_position, column_keys, cut

_LARGEST = 1e100  # so that squares stay finite
_FEW_CODES = 12  # whole numbers that are taken for categories alone
_ROWS_A_CODE = 10  # with fewer, more whole numbers are not taken for categories too


class GivenColumns(Samples):
    """A data frame, a mapping of columns, records or an array. Each entry of a vector is one column."""

    origin = "context"

    def __init__(self, columns: Mapping[str, Any], count: int) -> None:
        self._columns, self._count, self.names = columns, count, list(columns)

    @classmethod
    def of(cls, given: Any, count: int) -> Self:
        if isinstance(given, list) and given and all(isinstance(record, Mapping) for record in given):
            keys = dict.fromkeys(key for record in given for key in record)
            given = {key: [record.get(key) for record in given] for key in keys}
        is_table = isinstance(given, Mapping) or hasattr(given, "columns")
        named = {str(key): given[key] for key in column_keys(given)} if is_table else {"context": given}
        if isinstance(given, str) or not named:
            raise MesError(
                "context holds no column. Give the columns themselves, as in {'language': values}."
            )
        columns = {}
        for name, values in named.items():
            column = _as_column(values)
            shape = column.codes.shape if isinstance(column, Categories) else column.shape
            if shape[:1] != (count,) or len(shape) > 2:
                raise MesError(
                    f"context column {name!r} has shape {shape}, for {count} samples. "
                    "Give one value a sample."
                )
            if len(shape) == 1:
                columns[name] = column
            else:
                columns |= {f"{name}[{at}]": column[:, at] for at in range(shape[1])}
        return cls(columns, count)

    def __len__(self) -> int:
        return self._count

    def take(self, rows: Ints) -> Self:
        return type(self)({name: cut(column, rows) for name, column in self._columns.items()}, len(rows))

    def categories(self, name: str) -> Categories:
        return categories_of(self._columns[name])

    def numbers(self, names: Sequence[str]) -> Floats:
        return np.array([self._numbers(name) for name in names]).reshape(len(names), len(self)).T

    def _numbers(self, name: str) -> Floats:
        column = self._columns[name]
        if not isinstance(column, Categories) and column.dtype.kind in "fiub":
            return np.asarray(column, float)
        values, codes = self.categories(name)
        numbers = np.array([*map(_as_number, values), np.nan])[codes]
        if (bad := np.isnan(numbers) & (codes >= 0)).any():
            row = int(bad.argmax())
            raise MesError(
                f"{self.where(row, name)}: {values[codes[row]]!r} is no number, and the column had numbers "
                "at fitting. Give a number, or None."
            )
        return numbers

    def is_text(self, name: str) -> bool:
        column = self._columns[name]
        return isinstance(column, Categories) or (
            column.dtype.kind not in "fiub" and not _are_numbers(column)
        )

    def where(self, row: int, name: str | None = None) -> str:
        return f"context column {name!r}, {by_position(row)}" if name else by_position(row)


def _as_column(values: Any) -> Any:
    if hasattr(getattr(values, "array", None), "codes"):  # pandas has coded it already
        return Categories(values.array.categories.tolist(), np.asarray(values.array.codes))
    column = as_array(values)
    if column.dtype == object and column.ndim == 1 and len(column) and np.ndim(column[0]) == 1:
        return as_array(column.tolist())
    return column


def _as_number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def _are_numbers(column: Any) -> bool:
    return all(is_blank(value) or np.isfinite(_as_number(value)) for value in categories_of(column).values)


def detect_context(samples: Samples, names: Sequence[str], kinds: Collection[str]) -> ContextColumns:
    """How to read these columns. Those among `kinds` are categories, whatever they hold."""
    texts, numbers = [], []
    for name in names:
        if name in kinds or samples.is_text(samples.find(name)):
            texts.append(name)
            continue
        distinct = np.unique(samples.numbers([samples.find(name)]))
        distinct = distinct[np.isfinite(distinct)]
        are_whole = bool((distinct % 1 == 0).all())
        if are_whole and len(distinct) <= max(_FEW_CODES, len(samples) / _ROWS_A_CODE):
            texts.append(name)
        if not are_whole or len(distinct) > _FEW_CODES:
            numbers.append(name)
    return ContextColumns(tuple(texts), tuple(numbers))


def read_context(samples: Samples | None, columns: ContextColumns) -> Context:
    """Every column must be there: without it, the model would decide otherwise and nobody would know."""
    if lacking := [name for name in columns.names if samples is None or samples.lookup(name) is None]:
        where = "no `context` is given" if samples is None else f"{samples.origin} lacks {listing(lacking)}"
        raise MesError(
            f"the model was fitted with the context {listing(columns.names)}, and {where}. Give every "
            "column; a cell may be empty where it is not known."
        )
    assert samples is not None
    texts = [_spelt(samples.categories(samples.find(name))) for name in columns.texts]
    codes = np.array([own.codes for own in texts], np.intp).reshape(len(texts), len(samples))
    numbers = np.empty((0, len(samples)))
    if columns.numbers:
        numbers = np.array(
            samples.numbers([samples.find(name) for name in columns.numbers]).T, float, order="C"
        )
    numbers = np.where(np.isfinite(numbers), numbers.clip(-_LARGEST, _LARGEST), np.nan)
    return Context(columns, [own.values for own in texts], codes, numbers)


def _spelt(column: Categories) -> Categories:
    """With one text for each kind, so that 3, 3.0 and " 3" are the same."""
    place: dict[str, int] = {}
    codes = [place.setdefault(spelling(value), len(place)) for value in column.values]
    is_same = len(place) == len(codes)
    return Categories(list(place), column.codes if is_same else np.array([*codes, -1])[column.codes])
