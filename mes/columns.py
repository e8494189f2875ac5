"""Results as named columns: what `mes predict` writes, and what the service sends."""

from __future__ import annotations

import importlib
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mes.arrays import Array, Bools, Ints
from mes.errors import MesError
from mes.samples import Categories

if TYPE_CHECKING:
    import pandas as pd

    from mes.hints import ColumnLike


class Lists(NamedTuple):
    """A column with a list in each row."""

    items: Array
    """The items of all the lists, one list after the other."""
    lengths: Ints

    @classmethod
    def marked(cls, marks: Bools, names: Array) -> Lists:
        """For each row of the (n, C) `marks`, those of the C `names` that it marks."""
        return cls(names.take(marks.nonzero()[1]), marks.sum(axis=1))


Column = Array | Categories | Lists


class Columnar(ABC):
    """A result with one row a sample."""

    @abstractmethod
    def _columns(self) -> dict[str, Column]:
        """The output columns, in their order."""

    def to_records(self) -> list[dict[str, Any]]:
        """Give the columns that `mes predict` writes after the id, as plain Python values.

        Returns
        -------
        list of dict
            One for each sample, in input order.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> (record,) = engine.decide({"ann": ["cat"], "bob": ["cat"]}).to_records()
        >>> record["label"], record["rejected"]
        ('cat', False)
        """
        columns = self._columns()
        rows = zip(*map(cells_of, columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def to_frame(self, *, index: ColumnLike | None = None) -> pd.DataFrame:
        """Give the columns of `to_records` as a pandas data frame. This needs pandas.

        Parameters
        ----------
        index : array-like of shape (n_samples,), optional
            The rows' names, such as the index of the frame that was decided. By default they count from 0.

        Returns
        -------
        pandas.DataFrame
            One row for each sample, in input order.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> decision = engine.decide({"ann": ["cat", None], "bob": ["cat", None]})
        >>> decision.to_frame(index=["first", "second"]).round(2)
               label  rejected       reason  reliability
        first    cat     False                       1.0
        second   cat      True  no_evidence          0.5
        """
        try:
            pandas = importlib.import_module("pandas")  # no dependency: only this method uses it
        except ImportError as error:
            raise MesError("to_frame needs pandas. Run `pip install pandas`, or call to_records.") from error

        def converted(column: Column) -> Any:
            if isinstance(column, Categories):
                return pandas.Categorical.from_codes(column.codes, column.values)
            return pandas.Series(cells_of(column), dtype=object) if isinstance(column, Lists) else column

        frame: pd.DataFrame = pandas.DataFrame(
            {name: converted(column) for name, column in self._columns().items()}
        )
        if index is None:
            return frame
        names = index if isinstance(index, pandas.Index) else pandas.Index(index)
        if len(names) != len(frame):
            raise MesError(f"index has {len(names)} entries for {len(frame)} samples. Give one for each.")
        return frame.set_axis(names)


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
