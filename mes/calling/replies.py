"""A batch's reply as one reply a row, and a row's reply as the text that the cache keeps."""

import json
from collections.abc import Callable, Mapping
from datetime import date, time
from decimal import Decimal
from enum import Enum
from typing import Any

import numpy as np

from mes.arrays import Array
from mes.cell_values import cell_text, cell_value, cell_values
from mes.validation.answers import LabelsWithConfidence, as_array, column_keys, header_of


class TableRow(dict[Any, Any]):
    """A row of a data frame or of a named series."""


class _Table:
    """Such rows together again, as far as `as_column` and `header_of` look."""

    def __init__(self, rows: list[TableRow]) -> None:
        self.columns = list(dict.fromkeys(name for row in rows for name in row))
        self._cells = as_array([[row.get(name, np.nan) for name in self.columns] for row in rows])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self._cells

    def __len__(self) -> int:
        return len(self._cells)


def split(reply: Any) -> list[Any]:
    """One item a row, from any of the forms that a function may return."""
    if isinstance(reply, list):
        return reply
    if isinstance(reply, tuple):
        if len(reply) != 2 or np.ndim(reply[0]) != 1:
            return list(reply)
        return list(map(LabelsWithConfidence._make, zip(*map(_cells, reply), strict=True)))
    if hasattr(reply, "columns") and type(reply.columns).__name__ != "RangeIndex":
        names = column_keys(reply)
        columns = [_cells(reply[name]) for name in names]
        return [TableRow(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    name = header_of(reply)
    return [TableRow({name: cell}) for cell in _cells(reply)] if name else _cells(reply)


def _cells(values: Any) -> list[Any]:
    array = as_array(values)
    if not array.ndim:
        raise ValueError(f"it gave one {type(values).__name__}, and not one answer for each sample")
    return cell_values(array) if array.ndim == 1 else array.tolist()


def join(rows: list[Any]) -> Any:
    """Rows from any calls, as one call would have returned them."""
    return _Table(rows) if rows and all(isinstance(row, TableRow) for row in rows) else rows


_MAKERS: dict[str, Callable[[Any], Any]] = {
    "pair": LabelsWithConfidence._make,
    "tuple": tuple,
    "row": TableRow,
    "mapping": dict,
}


def to_text(reply: Any) -> str:
    """JSON, in which an object's one key names what JSON itself cannot tell apart."""
    return json.dumps(_encoded(reply))


def from_text(text: str) -> Any:
    return json.loads(text, object_hook=_decoded)


def _encoded(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else cell_value(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return list(map(_encoded, value))
    if isinstance(value, tuple):
        return {"pair" if isinstance(value, LabelsWithConfidence) else "tuple": _encoded(list(value))}
    if isinstance(value, Mapping):
        return {"row" if isinstance(value, TableRow) else "mapping": _encoded(list(map(list, value.items())))}
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, Decimal | date | time | bytes | Enum):
        return cell_text(value)
    raise TypeError(f"a {type(value).__name__} cannot be cached; give text, numbers, lists and mappings")


def _decoded(tagged: dict[str, Any]) -> Any:
    ((tag, items),) = tagged.items()
    return _MAKERS[tag](items)
