"""Samples that the caller holds in memory: arrays, sparse matrices, data frames and mappings."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self, TypeGuard

import numpy as np

from mes.arrays import Array, Floats, Ints
from mes.classes import categories_of, is_blank
from mes.errors import MesError, listing, warn
from mes.samples import Categories, Samples
from mes.validation.alignment import check_alignment
from mes.validation.answers import as_array, column_keys

_MISSING_TO_PANDAS = frozenset({"None", "NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "#N/A", "<NA>"})


def _number(value: Any) -> float | None:
    try:
        return np.nan if is_blank(value) else float(value)
    except (TypeError, ValueError):
        return None


class InMemory(Samples):
    origin = "the input"

    def __init__(self, data: Any, rows: Ints | None = None) -> None:
        self.data, self._rows = data, rows

    @abstractmethod
    def cells(self, name: str) -> Array:
        """A column as it is."""

    def _kept(self, rows: Ints) -> Ints:
        return rows if self._rows is None else self._rows[rows]

    def where(self, row: int, name: str | None = None) -> str:
        place = f"row {row if self._rows is None else self._rows[row]}"
        return place if name is None else f"{place}, column {name!r}"

    def _column(self, name: str) -> Array:
        values = self.cells(name)
        if values.shape[1:] not in ((), (1,)):
            raise MesError(f"column {name!r} has shape {values.shape}. Give each value a column of its own.")
        return values.reshape(len(values))

    def categories(self, name: str) -> Categories:
        return categories_of(self._column(name))

    def numbers(self, names: Sequence[str]) -> Floats:
        result = np.empty((len(self), len(names)))
        for index, name in enumerate(names):
            values = self._column(name)
            if values.dtype.kind not in "fiub":
                parsed = [_number(value) for value in values]
                if None in parsed:
                    row = parsed.index(None)
                    raise MesError(
                        f"{self.where(row, name)}: {str(values[row])!r} is not a number. Correct the cell."
                    )
                values = np.array(parsed)
            result[:, index] = values
        return result

    def is_text(self, name: str) -> bool:
        values = self._column(name)
        if values.dtype.kind in "fiub":
            return False
        parsed = [_number(value) for value in values if not is_blank(value)]
        return 2 * parsed.count(None) > len(parsed)


class Matrix(InMemory):
    """An array of any shape, or a sparse matrix. Without `names`, a column's name is its position."""

    def __init__(self, data: Any, rows: Ints | None = None, names: Sequence[str] | None = None) -> None:
        super().__init__(data, rows)
        self.given_names = names
        self.width = int(np.prod(data.shape[1:]))

    @cached_property
    def names(self) -> Sequence[str]:  # type: ignore[override]
        return self.given_names or [str(index) for index in range(self.width)]

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def __len__(self) -> int:
        return int(self.data.shape[0])

    def take(self, rows: Ints) -> Self:
        return type(self)(self.data[rows], self._kept(rows), self.given_names)

    def select(self, names: Sequence[str]) -> Any:
        """These columns, still sparse if the matrix is."""
        flat = self.data if self.data.ndim == 2 else self.data.reshape(len(self), self.width)
        return flat[:, [self._positions[name] for name in names]]

    def cells(self, name: str) -> Array:
        column = self.select([name])
        return column.toarray() if hasattr(column, "toarray") else column


class Frame(InMemory):
    """A pandas data frame or a mapping of columns. An index means nothing: rows count by position."""

    def __init__(self, data: Any, rows: Ints | None = None) -> None:
        super().__init__(data, rows)
        self.keys = {str(key): key for key in data}
        self.names = [str(key) for key in data]

    def __len__(self) -> int:
        return len(self.data if hasattr(self.data, "iloc") else next(iter(self.data.values())))

    def take(self, rows: Ints) -> Self:
        if hasattr(self.data, "iloc"):
            return type(self)(self.data.iloc[rows], self._kept(rows))
        return type(self)({key: values[rows] for key, values in self.data.items()}, self._kept(rows))

    def cells(self, name: str) -> Array:
        return as_array(self.data[self.keys[name]])


def is_pandas(samples: Samples) -> TypeGuard[Frame]:
    return isinstance(samples, Frame) and hasattr(samples.data, "iloc")


def as_rows(samples: Any) -> Any:
    """Samples of different sizes, such as strokes or images, stay whole, one a row."""
    try:
        return as_array(samples)
    except MesError:
        return np.fromiter(samples, object, len(samples))


def in_memory(samples: Any) -> Samples:
    if isinstance(samples, Samples):
        return samples
    if hasattr(samples, "iloc") and samples.ndim == 2:
        return Frame(samples)
    if isinstance(samples, list) and samples and all(isinstance(row, Mapping) for row in samples):
        keys = dict.fromkeys(key for row in samples for key in row)
        samples = {key: [row.get(key) for row in samples] for key in keys}
    if isinstance(samples, Mapping):
        check_alignment({"X": samples})
    if isinstance(samples, Mapping) or hasattr(samples, "columns"):
        columns = {key: np.atleast_1d(as_rows(samples[key])) for key in column_keys(samples)}
        if len({len(values) for values in columns.values()}) != 1:
            raise MesError("the samples have no columns, or columns of different lengths. Give equal ones.")
        return Frame(columns)
    data = samples.tocsr() if hasattr(samples, "tocsr") else as_rows(samples)
    if not data.ndim:
        raise MesError(
            f"the samples are one {type(samples).__name__}. Give an array or a data frame of rows."
        )
    return Matrix(data)


def warn_of_lost_words(samples: Samples, name: str, known: Iterable[Any]) -> None:
    """Where pandas has probably read one of the `known` values of a column as an empty cell."""
    if not is_pandas(samples) or not (words := sorted(_MISSING_TO_PANDAS.intersection(known))):
        return
    found, codes = samples.categories(name)
    if (codes < 0).any() and not set(words) & set(found):
        warn(
            f"column {name!r} has empty cells and no {listing(words)}, which the model knows and pandas "
            "reads as missing. Read the file with keep_default_na=False, na_values=[''], or give its path."
        )
