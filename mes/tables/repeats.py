"""Columns which show that several rows are about one thing, and so belong on one side of a split."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mes.arrays import Array, Ints
from mes.errors import warn
from mes.tables.alignment import looks_like_id
from mes.tables.cells import as_text
from mes.tables.table import Table

_LONG_TEXT = 40
"""Characters, on average."""
_FEWEST_THINGS = 10
"""A column with fewer values holds kinds of sample, such as a prompt's template, and not samples."""
_SOMETIMES = 0.05
"""Of the rows, the share in which even a poor expert gives the truth."""


def long_texts(table: Table) -> list[str]:
    return [name for name in table.names if _mean_length(table.data[name]) >= _LONG_TEXT]


def _mean_length(column: pa.ChunkedArray) -> float:
    if column.type != pa.string():
        return 0.0
    return pc.mean(pc.utf8_length(column)).as_py() or 0.0


def repeating(table: Table, id: str | None, label: str | None) -> list[str]:
    """The ids and long texts that some rows share; those that tie the most rows together come first."""
    surplus = {}
    for name in _identifying(table, id, label):
        values, codes = table.categories(name)
        surplus[name] = np.count_nonzero(codes >= 0) - len(values)
    return sorted(filter(surplus.get, surplus), key=lambda name: -surplus[name])


def warn_of_shared_rows(
    fitted: Table, scored: Table, id: str | None, label: str | None, *, is_grouped: bool
) -> None:
    """Tell of scored rows that have the id or the long text of a fitting row.

    Where the rows are grouped, their owner has chosen among the ids, and only the sample's own is checked.
    """
    for name in _identifying(fitted, id, label, other_ids=not is_grouped):
        if name not in scored.column_origins:
            continue
        twins = _twins(fitted, scored, name)
        rows = np.flatnonzero(twins >= 0)
        if not len(rows):
            continue
        # Two files may each number their rows from the start.
        may_be_chance = fitted.origin != scored.origin and name not in long_texts(fitted)
        if may_be_chance and not _have_one_truth(fitted.take(twins[rows]), scored.take(rows), label):
            continue
        row = int(rows[0])
        warn(
            f"{len(rows):,} of the {len(scored):,} scored rows have the {name!r} of a row that the model is "
            f"fitted on, as {scored.where(row)} has that of {fitted.where(int(twins[row]))}, so the scores "
            f"may flatter. Keep such rows on one side: with `test_size`, set `group: {name}` under `data`. "
            "If each row is one vote, set the table's `long`."
        )
        return


def _identifying(table: Table, id: str | None, label: str | None, other_ids: bool = True) -> list[str]:
    """The columns that could say which thing a row is about."""
    key = table.lookup(id) if id else None
    truth = table.lookup(label) if label else None
    ids = [name for name, own in table.column_origins.items() if other_ids and looks_like_id(own.name)]
    found = [key] if key else []
    for name in filter(table.is_flat, [*ids, *long_texts(table)]):
        if name in found or len(table.column(name).unique()) < _FEWEST_THINGS:
            continue
        if not (truth and _answers(table, name, truth)):
            found.append(name)
    return found


def _answers(table: Table, name: str, truth: str) -> bool:
    """Whether a column is the truth, or an expert's answer."""
    is_true = _texts(table, name) == _texts(table, truth)
    return bool(is_true.mean() > _SOMETIMES)


def _texts(table: Table, name: str) -> Array:
    values, codes = table.categories(name)
    return np.array([*map(str, values), None], object)[codes]


def _twins(fitted: Table, scored: Table, name: str) -> Ints:
    """For each scored row, a fitting row that has the same value; else -1."""
    own, known = as_text(scored.column(name)), as_text(fitted.column(name))
    return np.asarray(pc.index_in(own, known, skip_nulls=True).fill_null(-1), np.intp)


def _have_one_truth(one: Table, other: Table, label: str | None) -> bool:
    """Whether two tables' rows, pair by pair, are too alike in their truth to be other samples."""
    if not (label and one.lookup(label) and other.lookup(label)):
        return False
    first = _texts(one, one.find(label))
    second = _texts(other, other.find(label))
    changes = np.count_nonzero(first[1:] != first[:-1])  # files that are sorted by class agree anyway
    return bool((first == second).all() and changes > max(len(set(first)), _FEWEST_THINGS))
