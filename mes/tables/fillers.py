"""Rows that are no samples: blank ones, repeats of the header, and a spreadsheet's units and totals."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mes.errors import listing, warn
from mes.samples import folded
from mes.tables.layout import SAMPLE_ROWS
from mes.tables.table import Table

_SUMMARY = re.compile(
    r"(?i)((grand|sub|overall) ?)?(totals?|totale|totaal|sum|summe|suma|gesamt|average|avg|mean|count)\W*"
    r"|合計|合计|总计|итого"
)
_UNIT = re.compile(r"\(.{1,12}\)|\[.{1,12}\]|[-–%$€£¥]|(?i:units?|eur|usd|gbp|[kmc]?[gm]|m?s|°[cf])")
_ROWS_AT_AN_END = 3
_FEWEST_TO_TELL = 5


def without_fillers(tables: Iterator[Table], keys: set[str]) -> Iterator[Table]:
    """Drop them where a column of ids or labels shows them up.

    Without one, a row of empty cells may be a sample on which every expert is silent, and so it stays.
    """
    warned, last = False, None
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
            if len(table) >= _FEWEST_TO_TELL and last is None:
                _warn_of_units(table.slice(0, SAMPLE_ROWS))
            last = table
        yield table
    if last is not None:
        _warn_of_totals(last.slice(max(len(last) - SAMPLE_ROWS, 0), len(last)))


def _warn_of_units(table: Table) -> None:
    """A first row that has nothing but units, or words above numbers, none of which comes again."""
    filled = []
    body = table.slice(1, len(table))
    for name in table.names:
        first, *below = map(str, table.column(name).fill_null("").to_pylist())
        if not first:
            continue
        is_word = not re.search(r"^\W*\d", first)
        is_above_numbers = any(below) and not body.is_text(name)
        is_unit = _UNIT.fullmatch(first) or (is_word and is_above_numbers)
        if first in below or not is_unit:
            return
        filled.append(first)
    if filled:
        _warn_of_row(table, 0, f"a row of units ({listing(filled, 4)})")


def _warn_of_totals(table: Table) -> None:
    """One of the last rows, whose first filled cell is a word such as Total that no row above it has."""
    end = max(len(table) - _ROWS_AT_AN_END, 1)
    for row, cells in enumerate(table.data.slice(end).to_pylist(), end):
        name = next(filter(cells.get, cells), None)
        if name is None:
            continue
        word = cells[name]
        above = table.data[name][:row].to_pylist()
        if _SUMMARY.fullmatch(str(word).strip()) and word not in above:
            _warn_of_row(table, row, f"a row of totals ({word!r})")


def _warn_of_row(table: Table, row: int, what: str) -> None:
    warn(f"{table.where(row)} looks like {what}, and counts as a sample. Delete the row if it is none.")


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
