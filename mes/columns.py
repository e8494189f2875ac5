"""Results as named columns: what `mes predict` writes, and what the service sends."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Array, Bools, Ints
from mes.samples import Categories


class Lists(NamedTuple):
    """A column with a list in each row."""

    items: Array
    """The items of all the lists, one list after the other."""
    lengths: Ints

    @classmethod
    def marked(cls, marks: Bools, names: Array) -> "Lists":
        """For each row of the (n, C) `marks`, those of the C `names` that it marks."""
        return cls(names.take(marks.nonzero()[1]), marks.sum(axis=1))


Column = Array | Categories | Lists


class Columnar(ABC):
    """A result with one row a sample."""

    @abstractmethod
    def _columns(self) -> dict[str, Column]:
        """The output columns, in their order."""

    def to_records(self) -> list[dict[str, Any]]:
        """The columns that `mes predict` writes after the id, as plain Python values.

        Returns
        -------
        list of dict
            One for each sample, in input order.
        """
        columns = self._columns()
        rows = zip(*map(cells_of, columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]


def columns_of(result: Columnar, prefix: str = "") -> dict[str, Column]:
    """A result's output columns. One that is a part of another goes by a `prefix`, such as "total."."""
    return {prefix + name: column for name, column in result._columns().items()}


def id_heading(key: str, columns: Collection[str]) -> str:
    """The name of the id among the output columns, which must be none of theirs."""
    return f"{key}_id" if key in (*columns, "audit") else key


def cells_of(column: Column) -> list[Any]:
    """A column as plain Python values.

    >>> cells_of(Lists.marked(np.array([[True, True], [False, False], [False, True]]), np.array(["a", "b"])))
    [['a', 'b'], [], ['b']]
    """
    if isinstance(column, Categories):
        values = [*column.values, None]
        return [values[code] for code in column.codes.tolist()]
    if isinstance(column, Lists):
        items, ends = cells_of(column.items), np.cumsum(column.lengths).tolist()
        return [items[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return column.tolist()
