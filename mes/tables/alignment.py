"""What files that stand side by side have in common, and whether it lines up."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mes.classes import spelling
from mes.errors import MesError, warn
from mes.samples import folded
from mes.tables.cells import as_text
from mes.tables.table import Table

_ID = r"(?i:(.*[_ .-])?(id|key)|task|item|index|file(.?name)?|[uq]u?id|idx)|.*[a-z]I[dD]|.*[A-Z]Id"


def looks_like_id(name: str) -> bool:
    """Whether a column is named as ids are.

    >>> [looks_like_id(name) for name in ("doc_id", "ImageId", "HITId", "valid", "GRID")]
    [True, True, True, False, False]
    """
    return bool(re.fullmatch(_ID, name.strip()))


def could_be_id(table: Table, name: str) -> bool:
    """Named as an id and mostly distinct, unlike a `model_id` or a `task` that a whole file shares."""
    return looks_like_id(name) and table.is_flat(name) and 2 * len(table.column(name).unique()) > len(table)


def shared_columns(table: Table) -> dict[str, list[str]]:
    """The columns that several of a join's files have, under their folded name there."""
    groups = defaultdict(list)
    for name, original in table.column_origins.items():
        if table.is_flat(name):
            groups[folded(original.name)].append(name)
    return {own: names for own, names in groups.items() if len(names) > 1}


def first_difference(table: Table, names: Sequence[str]) -> str | None:
    """Where these columns first hold two different labels, in words. Empty cells differ from nothing."""
    index: dict[str, int] = {}
    seen, holder = np.full(len(table), -1), np.zeros(len(table), np.intp)
    for position, name in enumerate(names):
        values, codes = table.categories(name)
        own = np.array([*(index.setdefault(spelling(value), len(index)) for value in values), -1])[codes]
        if len(rows := np.flatnonzero((own != seen) & (own >= 0) & (seen >= 0))):
            row = int(rows[0])
            return f"{table.where(row, names[holder[row]])} differs from {table.where(row, name)}"
        holder, seen = np.where(seen < 0, position, holder), np.maximum(seen, own)
    return None


def with_one_label(table: Table, label: str | None) -> Table:
    """Copies of the true label, one in each file, become one column, provided that they agree."""
    copies = shared_columns(table).get(folded(label or ""))
    if not copies or label in table.column_origins:
        return table
    if difference := first_difference(table, copies):
        remedy = f"Correct it, or name the true one, as in {copies[0]}."
        if table.key is None:
            raise MesError(f"{difference}, so the rows may be in different orders. Add an id. {remedy}")
        warn(f"{difference}. {remedy}")
        return table
    return _merged(table, copies)


def _merged(table: Table, copies: list[str]) -> Table:
    """One column in place of the copies. Each cell comes from the first copy that has it."""
    columns = [table.column(name) for name in copies]
    givers = []
    for name, column in zip(copies, columns, strict=True):
        own = table.column_origins[name]
        origin = table.origins[(*own.givers, own.origin)[0]]
        givers.append(origin.at(origin.lines * np.asarray(column.is_valid())))
    if columns[0].null_count:
        alike = len({column.type for column in columns}) == 1
        columns[0] = pc.coalesce(*(columns if alike else map(as_text, columns)))
    first = table.column_origins[copies[0]]
    kept = {first.name if name == copies[0] else name: name for name in table.names if name not in copies[1:]}
    data = {new: table.data[old] for new, old in kept.items()} | {first.name: columns[0]}
    origins = [*table.origins, *givers]
    column_origins = {new: table.column_origins[old] for new, old in kept.items()}
    column_origins[first.name] = first._replace(givers=tuple(range(len(table.origins), len(origins))))
    return dataclasses.replace(table, data=pa.table(data), origins=origins, column_origins=column_origins)


def check_order(table: Table) -> None:
    """Refuse files that are joined by row order, where a column shows the same rows in another order."""
    if len(table) < 8:
        return
    for first, *others in shared_columns(table).values():
        one = table.column(first)
        is_key = pa.types.is_string(one.type) or pa.types.is_integer(one.type)
        if not is_key or len(one.unique()) < 0.9 * len(table):
            continue
        for name in others:
            other = table.column(name)
            if other.type != one.type or pc.mean(pc.is_in(other, one)).as_py() < 0.9:
                continue
            moved = pc.and_(pc.not_equal(one, other), pc.is_in(other, one))
            if (row := pc.index(moved, True).as_py()) >= 0:
                raise MesError(
                    f"{table.where(row, name)} belongs to another row than {table.where(row, first)}, so the "
                    f"files are in different orders. Join them on an id, such as "
                    f"{table.column_origins[name].name!r}: name it in `data.id`, or with --id for init."
                )
