"""JSON, as an array, as lines or as one object a file: each object is a row."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from mes.errors import MesError
from mes.tables import harness
from mes.tables.cells import common_type, kind_of, typed
from mes.tables.nested import Nesting, column_names
from mes.tables.records import Documents, Records
from mes.tables.table import MOST_COLUMNS, Table, batch_rows

_BATCH_TEXT = 1 << 24


def pieces(documents: Documents, nesting: Nesting) -> Iterator[Table]:
    def rows() -> Records:
        for line, record in documents:
            try:
                yield from ((line, row) for row in nesting.rows(harness.with_answers(record)))
            except (ValueError, RecursionError) as error:
                raise MesError(f"{documents.place(line)}: {error}. Correct it.") from error

    return tables_of(documents, rows)


def tables_of(documents: Documents, flat_rows: Callable[[], Records]) -> Iterator[Table]:
    """`flat_rows` is called twice: for the columns, and then for the rows."""
    kinds, size = _scan_columns(documents, flat_rows())
    names, rows = column_names(kinds), flat_rows()
    while True:
        batch = list(itertools.islice(rows, size))
        columns = [typed([row.get(key) for _, row in batch], common_type(kinds[key])) for key in kinds]
        lines = np.array([line for line, _ in batch], np.intp)
        yield Table.of(names, columns, documents.origin(lines), documents.guess)
        if not batch:
            return


def _scan_columns(documents: Documents, rows: Records) -> tuple[dict[str, set[type]], int]:
    """Any row may bring a new key or type, so a first pass settles the columns, and the rows in a batch."""
    kinds: dict[str, set[type]] = {}
    longest = 1
    for index, (line, row) in enumerate(rows):
        for key, value in row.items():
            kinds.setdefault(key, set()).add(kind_of(value))
        if len(kinds) > MOST_COLUMNS:
            raise MesError(
                f"{documents.place(line)}: over {MOST_COLUMNS:,} keys. Write one sample a line, or name the "
                "list of samples, as in `nested: {data: rows}`."
            )
        if index < 20:  # prompts and answers can make a row thousands of times longer than usual
            longest = max(longest, sum(len(value) for value in row.values() if isinstance(value, str)))
    return kinds, min(batch_rows(len(kinds)) // 5, _BATCH_TEXT // longest) + 1
