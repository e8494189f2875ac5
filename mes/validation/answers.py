"""Experts' outputs as the user holds them, before anything is known of classes or kinds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Array, Ints
from mes.cell_values import cell_values
from mes.errors import MesError
from mes.samples import Categories
from mes.validation.alignment import check_alignment

SHAPES = "(n, M) labels, (n, M, K) posteriors, or a mapping from each expert's name to its outputs"
Where = Callable[[int], str]
_EXACT_INTEGERS = 2**53  # a float holds every integer up to this


class ClassValues(NamedTuple):
    """(n, C) values, with the class of each column."""

    values: Any
    classes: list[Any]


class LabelsWithConfidence(NamedTuple):
    """(n,) labels, each with one confidence number."""

    labels: Any
    confidence: Any


def by_position(row: int) -> str:
    return f"row {row}"


@dataclass(frozen=True)
class Answers:
    """One array for all experts, or one column for each. Nothing is copied until a block is cut."""

    source: Array | dict[str, Any]
    count: int
    where: Where = by_position
    headers: dict[str, Any] = field(default_factory=dict)
    """By expert, the name over its one column, which may say which of two classes it speaks for."""

    def columns(self) -> dict[str, Any]:
        if isinstance(self.source, dict):
            return self.source
        return {str(expert): self.source[:, expert] for expert in range(self.source.shape[1])}


def as_array(values: Any) -> Any:
    """An array in which no cell has changed. Beside an empty cell, NumPy would round a long integer; and
    among strings it would turn a NaN into the text "nan"."""
    if isinstance(values, np.ma.MaskedArray):
        cells = np.array(cell_values(values.data.ravel()), object).reshape(values.shape)
        return np.where(np.ma.getmaskarray(values), np.array(None), cells)
    if isinstance(values, np.ndarray):
        return np.asarray(values)
    if hasattr(values, "null_count") and hasattr(getattr(values, "type", None), "index_type"):
        values = values.cast(values.type.value_type)  # Arrow would give an empty cell some category
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise MesError("the rows differ in length. Use None or NaN where there is no answer.") from error
    if array.dtype.kind == "U" and not all(isinstance(v, str) for v in np.asarray(values, object).flat):
        return np.asarray(values, object)
    if array.dtype == float and (np.abs(array) >= _EXACT_INTEGERS).any():
        cells = _python_cells(values)
        integers = (int(cell) for cell in cells.flat if isinstance(cell, int | np.integer))
        if any(abs(integer) > _EXACT_INTEGERS for integer in integers):
            return cells
    return array


def _python_cells(values: Any) -> Array:
    """The cells of a list, or of a column of pandas, Polars or Arrow, each in its own type."""
    to_list = getattr(values, "to_pylist", None) or getattr(values, "to_list", None)
    return np.asarray(to_list() if to_list else values, object)


def cut(column: Any, rows: slice | Ints) -> Any:
    """Some rows of a column, as plain arrays. A data frame's rows count by position."""
    if isinstance(column, Categories):
        return Categories(column.values, column.codes[rows])
    if isinstance(column, ClassValues):
        return ClassValues(cut(column.values, rows), column.classes)
    if isinstance(column, LabelsWithConfidence):
        return LabelsWithConfidence(cut(column.labels, rows), cut(column.confidence, rows))
    return as_array(column.iloc[rows]) if hasattr(column, "iloc") else column[rows]


def length(column: Any) -> int:
    if isinstance(column, Categories):
        return len(column.codes)
    return length(column[0]) if isinstance(column, ClassValues | LabelsWithConfidence) else len(column)


def as_column(name: str, values: Any) -> Any:
    """One expert's outputs, in any of the documented forms."""
    if isinstance(values, Categories | ClassValues | LabelsWithConfidence):
        return values
    if isinstance(values, tuple) and len(values) == 2 and np.ndim(values[0]) == 1:
        labels, confidence = (as_column(name, part) for part in values)
        if length(labels) != length(confidence):
            raise MesError(
                f"expert {name!r}: labels and confidences differ in length. Give one of each a row."
            )
        return LabelsWithConfidence(labels, confidence)
    if hasattr(values, "columns") and len(header := list(values.columns)) > 1:
        plain = values if hasattr(values, "iloc") else np.asarray(values)
        # pandas numbers the columns of a bare array; those numbers are positions, not classes.
        return plain if type(values.columns).__name__ == "RangeIndex" else ClassValues(plain, header)
    if hasattr(values, "iloc") and values.ndim == 1:
        return values
    array = as_array(values)
    if array.ndim not in (1, 2):
        raise MesError(f"expert {name!r} has shape {array.shape}. Give (n,) labels or (n, K) posteriors.")
    return array[:, 0] if array.shape[1:] == (1,) else array


def column_keys(table: Any) -> list[Any]:
    """The keys of a mapping, or the column names of a pandas, Polars or Arrow table."""
    return list(table if isinstance(table, Mapping) else getattr(table, "column_names", table.columns))


def header_of(values: Any, key: Any = "") -> Any:
    """The name of a lone column or of a series, else the expert's. Numbers that pandas made are no name."""
    names = getattr(values, "columns", ())
    if len(names) == 1 and type(names).__name__ != "RangeIndex":
        return column_keys(values)[0]
    own = getattr(values, "name", None)
    name = own if isinstance(own, str) and own else str(key)
    return name if name and not name.isdecimal() else None


def _from_records(records: list[Any]) -> dict[Any, Any]:
    """One mapping a sample, as one column an expert. An expert that a record lacks gives no answer there."""
    for row, record in enumerate(records):
        if not isinstance(record, Mapping):
            raise MesError(f"row {row} is no mapping, and row 0 is. Give every sample as a record.")
    keys = dict.fromkeys(key for record in records for key in record)
    return {key: _from_cells([record.get(key) for record in records]) for key in keys}


def _from_cells(cells: list[Any]) -> Any:
    """Each cell is a label, a pair (label, confidence), values in class order or by class, or None."""
    like = next((cell for cell in cells if isinstance(cell, list | tuple | np.ndarray | Mapping)), None)
    if like is None:
        return cells
    if isinstance(like, tuple) and len(like) == 2:
        pairs = [cell if isinstance(cell, tuple) else (cell, None) for cell in cells]
        return LabelsWithConfidence(*(as_array(list(part)) for part in zip(*pairs, strict=True)))
    if isinstance(like, Mapping):
        by_class = [cell if isinstance(cell, Mapping) else {} for cell in cells]
        classes = list(dict.fromkeys(label for cell in by_class for label in cell))
        return ClassValues(as_array([[cell.get(label) for label in classes] for cell in by_class]), classes)
    return [[np.nan] * len(like) if cell is None else cell for cell in cells]


def collect(outputs: Any, **others: Any) -> Answers:
    """Accept any of the documented forms of outputs. `others` are labels and the like for the same rows."""
    check_alignment({"outputs": outputs, **others})
    if isinstance(outputs, list) and outputs and isinstance(outputs[0], Mapping):
        outputs = _from_records(outputs)
    if isinstance(outputs, Mapping) or hasattr(outputs, "columns"):
        keys = column_keys(outputs)
        if not keys or len(set(map(str, keys))) < len(keys):
            raise MesError("outputs has no experts, or two of one name. Give each expert its own name.")
        columns = {str(key): as_column(str(key), outputs[key]) for key in keys}
        (first, count), *rest = ((name, length(column)) for name, column in columns.items())
        for name, other in rest:
            if other != count:
                raise MesError(
                    f"expert {name!r} has {other} rows and {first!r} has {count}. Give every expert one "
                    "row a sample, with None or NaN where it has no answer."
                )
        return Answers(columns, count, headers={str(key): header_of(outputs[key], key) for key in keys})
    array = as_array(outputs)
    if array.ndim == 1:
        array = array[:, None]
    if array.shape[2:] == (1,):
        array = array[:, :, 0]
    if array.ndim not in (2, 3) or not array.shape[1]:
        raise MesError(f"outputs has shape {array.shape}. Give {SHAPES}.")
    return Answers(array, len(array))
