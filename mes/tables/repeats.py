"""Columns which show that several rows are about one thing, and so belong on one side of a split."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mes.tables.alignment import looks_like_id
from mes.tables.table import Table

_LONG_TEXT = 40
"""Characters, on average."""
_FEWEST_THINGS = 10
"""A column with fewer values holds kinds of sample, such as a prompt's template, and not samples."""


def long_texts(table: Table) -> list[str]:
    texts = (name for name in table.names if table.data[name].type == pa.string())
    return [name for name in texts if (pc.mean(pc.utf8_length(table.data[name])).as_py() or 0) >= _LONG_TEXT]


def repeating(table: Table, id: str | None) -> list[str]:
    """The ids and long texts that some rows share; those that tie the most rows together come first."""
    key = table.lookup(id) if id else None
    named = [name for name in table.names if name == key or looks_like_id(table.column_origins[name].name)]
    surplus = {}
    for name in filter(table.is_flat, [*named, *long_texts(table)]):
        values, codes = table.categories(name)
        if name == key or len(values) >= _FEWEST_THINGS:
            surplus[name] = np.count_nonzero(codes >= 0) - len(values)
    return sorted(filter(surplus.get, surplus), key=lambda name: -surplus[name])
