"""One sheet of an xlsx workbook."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from mes.cell_values import cell_text
from mes.errors import MesError, listing, missing_extra, suggestion, warn
from mes.samples import folded
from mes.tables.cells import common_type, kind_of, typed
from mes.tables.layout import SAMPLE_ROWS, decimal_marks, find_layout
from mes.tables.opening import binary, read_errors
from mes.tables.source import Source, qualifier, settings
from mes.tables.table import Origin, Table

SheetCells = dict[int, dict[int, Any]]
"""The filled cells by row number and column position."""


def pieces(source: Source, keys: set[str]) -> Iterator[Table]:
    with read_errors(source.path, "an xlsx workbook", Exception):
        sheet, rows = _load(source, keys)
    rows = {line: row for line, row in rows.items() if line > (source.skip or 0)}
    used = sorted({index for row in rows.values() for index in row})
    sample = [
        (line, [str(row.get(index, "")).strip() for index in used])
        for line, row in itertools.islice(rows.items(), SAMPLE_ROWS)
    ]
    layout = find_layout(source, sample, keys)
    lines = np.arange(layout.skip + 1 + (layout.header is not None), max(rows) + 1)
    # Only numbers that were typed as text have a decimal mark.
    texts = [(line, [cell for cell in rows[line].values() if isinstance(cell, str)]) for line, _ in sample]
    marks = decimal_marks(source, texts, "")
    columns = []
    for index in layout.columns:
        values = [rows.get(line, {}).get(used[index]) for line in lines.tolist()]
        values = [None if cell == "" else cell for cell in values]
        kinds = set(map(kind_of, values))
        if str in kinds:  # true numbers among text are spelt as the text's are
            values = [cell_text(v).replace(".", marks) if isinstance(v, float) else v for v in values]
        columns.append(typed(values, common_type(kinds)))
    guess = settings(
        source, *layout.notes, format="xlsx", sheet=sheet, skip=layout.skip, header=layout.header is not None
    )
    origin = Origin(source.path, qualifier(source), lines, text=True, marks=marks)
    yield Table.of(layout.names, columns, origin, guess)


def _load(source: Source, keys: set[str]) -> tuple[str, SheetCells]:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise missing_extra("excel", f"Reading {source.path}") from None
    errors: list[str] = []
    with binary(source.path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        with closing(load_workbook(file, read_only=True)) as book:
            sheet = _choose_sheet(source, book.worksheets, keys)
            rows, formulas = _filled_cells(sheet, errors)
        if formulas:
            with closing(load_workbook(file, read_only=True, data_only=True)) as book:
                _put_results(book[sheet.title], formulas, rows, errors)
    if errors:
        warn(f"{source.path}: cells that hold an error are read as empty: {listing(errors, 3)}.")
    return sheet.title, rows


def _content(cell: Any, errors: list[str]) -> Any:
    """A cell's value. An error such as #N/A is none, and is added to `errors`."""
    if cell.data_type == "e":
        errors.append(f"{cell.value} in {cell.coordinate}")
    return "" if cell.value is None or cell.data_type == "e" else cell.value


def _filled_cells(sheet: Any, errors: list[str]) -> tuple[SheetCells, set[tuple[int, int]]]:
    """The cells as they are written, and the row and column of those that are formulas."""
    rows: SheetCells = {}
    formulas = set()
    for cell in _cells(sheet):
        if cell.value is not None and str(cell.value).strip():
            rows.setdefault(cell.row, {})[cell.column] = _content(cell, errors)
            if cell.data_type == "f":
                formulas.add((cell.row, cell.column))
    return rows, formulas


def _put_results(results: Any, formulas: set[tuple[int, int]], rows: SheetCells, errors: list[str]) -> None:
    """Replace each formula in `rows` by its value in the sheet `results`."""
    for cell in _cells(results):
        # A formula that no spreadsheet has worked out stays text, and does not pass for an empty cell.
        has_result = cell.value is not None or cell.data_type != "n"
        if has_result and (cell.row, cell.column) in formulas:
            rows[cell.row][cell.column] = _content(cell, errors)


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some writers state a size that is too small
    return itertools.chain.from_iterable(sheet.iter_rows())


def _first_words(sheet: Any) -> set[str]:
    rows = sheet.iter_rows(max_row=SAMPLE_ROWS, values_only=True)
    return {folded(value) for row in rows for value in row if isinstance(value, str)}


def _choose_sheet(source: Source, sheets: list[Any], keys: set[str]) -> Any:
    if source.sheet is not None:
        by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        choices = by_number | {folded(sheet.title): sheet for sheet in sheets}
        if folded(str(source.sheet)) not in choices:
            remedy = suggestion(source.sheet, (sheet.title for sheet in sheets))
            raise MesError(f"{source.path} has no sheet {source.sheet!r}. {remedy}")
        return choices[folded(str(source.sheet))]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    filled = [sheet for sheet in visible if any(cell.value is not None for cell in _cells(sheet))]
    filled = [sheet for sheet in filled if keys & _first_words(sheet)] or filled
    if len(filled) > 1:
        titles = listing(sheet.title for sheet in filled)
        warn(f"{source.path} has the sheets {titles}, and the first is read. Set `sheet` to choose.")
    return (filled or sheets)[0]
