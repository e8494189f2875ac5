"""Several tables as one: joined on an id, or side by side."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mes.arrays import Ints
from mes.errors import MesError, listing, warn
from mes.samples import folded
from mes.tables.cells import as_text
from mes.tables.table import ColumnOrigin, Origin, Table

STACKING = "To put files one below the other, set `stack: true` on each but the first."
_WHOLE = r"^(-?[0-9]+)\.0+$"


def spellings(table: Table, name: str) -> pa.Array:
    """A column that identifies rows, as text, so that the number 3 equals the text "3"."""
    try:
        column = as_text(table.column(name))
    except pa.ArrowException as error:
        raise MesError(f"{table.origin}: column {name!r} is neither text nor numbers ({error}).") from error
    if column.null_count:
        row = pc.index(column.is_null(), True).as_py()
        raise MesError(f"{table.where(row, name)} is empty, so the row matches no other. Fill it in.")
    return column


def gather(data: pa.Table, origins: list[Origin], rows: Ints) -> tuple[pa.Table, list[Origin]]:
    """These rows of some columns and of their origins; -1 gives empty cells."""
    taken = data.take(pa.array(rows, mask=rows < 0))
    present = rows >= 0
    moved = [origin.at(np.zeros(len(rows), np.intp)) for origin in origins]
    for new, old in zip(moved, origins, strict=True):
        new.lines[present] = old.lines[rows[present]]
    return taken, moved


def join(tables: Sequence[Table], id: str, only_first: bool = False) -> Table:
    """Every id of any table, in the order in which they first appear; or `only_first` table's."""
    keys = [table.find(id) for table in tables]
    ids = [_unique_ids(table, key) for table, key in zip(tables, keys, strict=True)]
    _check_common_ids(tables, ids, id)
    all_ids = pc.unique(pa.concat_arrays(ids))
    if only_first and len(strangers := all_ids[len(ids[0]) :]):
        warn(
            f"{tables[0].origin} lacks {len(strangers):,} ids of the other tables, such as "
            f"{listing(strangers[:3])}. Those rows are left out."
        )
        all_ids = ids[0]
    parts = [_aligned(table, own, all_ids) for table, own in zip(tables, ids, strict=True)]
    columns = [table.column(key) for table, key in zip(tables, keys, strict=True)]
    return _merge(tables, parts, keys, _id_column(columns, ids, all_ids))


def _check_common_ids(tables: Sequence[Table], ids: list[pa.Array], id: str) -> None:
    for table, own in zip(tables[1:], ids[1:], strict=True):
        if len(own) and len(ids[0]) and not pc.any(pc.is_in(own, ids[0])).as_py():
            raise MesError(
                f"{tables[0].origin} and {table.origin} have no {id!r} in common: one has "
                f"{listing(ids[0][:3])}, the other {listing(own[:3])}. Check the files, and spell ids "
                f"alike. {STACKING}"
            )


def _aligned(table: Table, ids: pa.Array, all_ids: pa.Array) -> tuple[pa.Table, list[Origin]]:
    """A table's columns and origins with one row for each of `all_ids`."""
    rows = pc.index_in(all_ids, ids).fill_null(-1).to_numpy()
    if absent := np.count_nonzero(rows < 0):
        warn(
            f"{table.origin} lacks {absent:,} of the {len(all_ids):,} ids, such as "
            f"{listing(all_ids.filter(pa.array(rows < 0))[:3])}. Its columns are empty in those rows."
        )
    return gather(table.data, table.origins, rows)


def _id_column(columns: list[pa.Array], ids: list[pa.Array], all_ids: pa.Array) -> pa.Array:
    """Each id as the first file that has it writes it; as text where the files differ in type."""
    if len(all_ids) == len(ids[0]):
        return columns[0]
    if len({column.type for column in columns}) > 1:
        return all_ids
    return pa.concat_arrays(columns).take(pc.index_in(all_ids, pa.concat_arrays(ids)))


def side_by_side(tables: Sequence[Table]) -> Table:
    if len({len(table) for table in tables}) > 1:
        sizes = ", ".join(f"{table.origin} has {len(table):,} rows" for table in tables)
        raise MesError(
            f"{sizes}. Arrays without ids must be of one length; check that they are of one split."
        )
    return _merge(tables, [(table.data, table.origins) for table in tables], [None] * len(tables), None)


def _unique_ids(table: Table, key: str) -> pa.Array:
    """A table's ids as text. A duplicate is an error."""
    ids = spellings(table, key)
    starts_as_float = pc.all(pc.match_substring(ids[:1], ".0")).as_py()
    if starts_as_float and pc.all(pc.match_substring_regex(ids, _WHOLE)).as_py():
        ids = pc.replace_substring_regex(ids, _WHOLE, r"\1")  # whole numbers that were written as floats
    first = pc.index_in(ids, ids).to_numpy()
    if len(repeats := np.flatnonzero(first != np.arange(len(ids)))):
        row = int(repeats[0])
        raise MesError(
            f"duplicate id {ids[row].as_py()!r}: it is at {table.where(int(first[row]))} and at "
            f"{table.where(row)}. Keep one row an id, choose rows with `where`, or set `long` if the file "
            "has one vote a row."
        )
    return ids


def _merge(
    tables: Sequence[Table],
    parts: list[tuple[pa.Table, list[Origin]]],
    keys: Sequence[str | None],
    ids: pa.Array | None,
) -> Table:
    """The aligned `parts` as one table. A name that several files have becomes NAME.column."""
    owners = Counter(name for table in tables for name in set(map(folded, table.names)))
    columns: dict[str, pa.Array] = {}
    column_origins: dict[str, ColumnOrigin] = {}
    origins: list[Origin] = []
    for table, (data, own), key in zip(tables, parts, keys, strict=True):
        for name, original in table.column_origins.items():
            if name == key and origins:
                continue
            full = name if name == key or owners[folded(name)] == 1 else f"{own[0].name}.{name}"
            if full in column_origins:
                earlier = origins[column_origins[full].origin]
                raise MesError(
                    f"{earlier.path} and {table.origin} both give the column {full!r}. "
                    "Set a `name` for each file, or give them as NAME=PATH."
                )
            columns[full] = ids if name == key else data[name]
            column_origins[full] = original.shifted(len(origins))
        origins += own
    guesses = [guess for table in tables for guess in table.guesses]
    return Table(
        pa.table(columns), origins, column_origins, guesses, any(t.open_ended for t in tables), keys[0]
    )
