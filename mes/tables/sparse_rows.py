"""Rows that need not all have the same columns, as one table."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from mes.tables.cells import common_type, kind_of, typed
from mes.tables.table import ColumnOrigin, Origin, Table


def table_of(rows: Sequence[Mapping[str, Any]], names: Iterable[str], origin: Origin, sparse: bool) -> Table:
    """A column that a row lacks is absent there, as after a join, and so differs from an empty cell.

    With `sparse`, an expert that has no column at all has given no answer, as among votes in long form.
    """
    origins, columns, column_origins = [origin], {}, {}
    for name in names:
        cells = [row.get(name) for row in rows]
        columns[name] = typed(cells, common_type(set(map(kind_of, cells))))
        if all(name in row for row in rows):
            column_origins[name] = ColumnOrigin(0, name)
        else:
            column_origins[name] = ColumnOrigin(len(origins), name)
            origins.append(origin.at(origin.lines * np.array([name in row for row in rows])))
    # Without a column, Arrow would forget how many rows there are.
    data = pa.table(columns) if columns else pa.table({"": pa.nulls(len(rows))}).select([])
    return Table(data, origins, column_origins, [origin.path], open_ended=sparse)
