"""Rows that are no samples: a spreadsheet's blank rows, and the headers of files that were put end to end."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mes.errors import warn
from mes.samples import folded
from mes.tables.table import Table


def without_fillers(tables: Iterator[Table], keys: set[str]) -> Iterator[Table]:
    """Drop them where a column of ids or labels shows them up.

    Without one, a row of empty cells may be a sample on which every expert is silent, and so it stays.
    """
    warned = False
    for table in tables:
        if table.origins[0].text and len(table):
            key = next((name for name in table.names if folded(name) in keys | {"id"}), None)
            fillers = _fillers(table, key)
            if fillers and key is not None:
                table = table.take(np.delete(np.arange(len(table)), fillers))
            elif fillers and not warned:
                warned = True
                warn(
                    f"{table.where(fillers[0])} has only empty cells, and counts as a sample without "
                    "answers. Delete such rows if they are none, or give the table an id column."
                )
        yield table


def _fillers(table: Table, key: str | None) -> list[int]:
    first = table.column(key or table.names[0])
    repeats = key is not None and first.type == pa.string() and pc.any(pc.ends_with(first, key)).as_py()
    if not (first.null_count or repeats):
        return []
    # A lone column's name could be one of its labels.
    empty, header = np.ones(len(table), bool), np.full(len(table), bool(repeats) and len(table.names) > 1)
    for name in table.names:
        column = table.column(name)
        empty &= np.asarray(column.is_null())
        if header.any():
            words = pc.utf8_ltrim(column.cast(pa.string()), "\ufeff")
            header &= np.asarray(pc.equal(words, name).fill_null(False))
        if not (empty.any() or header.any()):
            break
    return np.flatnonzero(empty | header).tolist()
