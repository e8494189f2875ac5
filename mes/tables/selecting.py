"""The rows that a source's `where` keeps."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from mes.classes import spelling
from mes.errors import MesError, listing
from mes.tables.table import Table


def wanted_values(where: dict[str, Any]) -> dict[str, set[str]]:
    """For each column that `where` names, the spellings that it keeps, in lower case."""
    lists = {column: values if isinstance(values, list) else [values] for column, values in where.items()}
    return {column: {spelling(value).casefold() for value in values} for column, values in lists.items()}


def selected(tables: Iterator[Table], where: dict[str, Any], *, may_be_empty: bool) -> Iterator[Table]:
    """Each piece's line on how it was read counts the rows that are left out so far."""
    wanted = wanted_values(where)
    rows = kept = 0
    for table in tables:
        keep = np.ones(len(table), bool)
        for column, words in wanted.items():
            values, codes = table.categories(table.find(str(column)))
            spelt = [spelling(value).casefold() for value in values]
            spelt.append("")  # an empty cell has the code -1
            keep &= np.array([word in words for word in spelt])[codes]
        rows += len(table)
        kept += int(keep.sum())
        guess = f"{table.guesses[0]}; `where` leaves out {rows - kept:,} of {rows:,} rows"
        yield dataclasses.replace(table.take(np.flatnonzero(keep)), guesses=[guess])
    if rows and not (kept or may_be_empty):
        raise none_selected(table.origin, where)


def none_selected(path: str, where: dict[str, Any]) -> MesError:
    return MesError(f"{path}: no row has the values that `where` asks of {listing(where)}. Check them.")
