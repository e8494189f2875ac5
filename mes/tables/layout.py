"""What the first rows of a text file or a sheet say about its title, header and decimal mark."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mes.errors import MesError, listing, warn
from mes.samples import folded
from mes.tables.cells import NOT_A_NUMBER, NUMBER
from mes.tables.source import Source

Cells = list[str]
NumberedRows = Sequence[tuple[int, Cells]]
"""Rows of trimmed cells, each with the line on which it starts."""

SAMPLE_ROWS = 200
_TITLE_ROWS = 30
_is_number = re.compile(NUMBER).fullmatch
_could_be_thousands = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}").fullmatch


class TextLayout(NamedTuple):
    skip: int
    header: Cells | None
    width: int
    columns: dict[int, str]
    """The names of the columns that are kept, by position."""
    notes: list[str]
    short: range
    """The numbers of cells that a row may have, though the header has more; the rest are empty."""

    @property
    def names(self) -> list[str]:
        return list(self.columns.values())


def find_layout(source: Source, rows: NumberedRows, keys: set[str]) -> TextLayout:
    """`rows` start below any `skip` that is set. `keys` are folded names that a header would hold."""
    filled = [row for row in rows if any(row[1])]
    if not filled:
        raise MesError(f"{source.path} is empty. Check that it is the right file, and any `skip`.")
    given = [folded(name) for name in source.names or ()]
    if given:
        # One given name among the cells may be a class; only all of them make a header.
        is_in_file = any(list(map(folded, row)) == given for _, row in filled[:_TITLE_ROWS])
        keys = set(given) if is_in_file else set()
    above = 0 if source.skip is not None else _title_rows([row for _, row in filled], keys)
    line, first = filled[above]
    body = [row for _, row in filled[above + 1 :]]
    header, sure = _decide_header(source.header, given, first, body, keys)
    if not (header or above):
        line = next(start for start, row in rows if len(row) == len(first))
    if not sure:
        warn(
            f"{source.path}, line {line}: {listing(first, 4)} could be column names or data, and is read as "
            f"{'names' if header else 'data'}. Set `header: true` or `header: false`."
        )
    if above and not (header and _holds_names(first, body, keys)):
        warn(f"{source.path}: the lines above line {line} are left out as a title. Set `skip` to settle it.")
    names = _column_names(source, first, header, line)
    columns, notes = _kept_columns(names, body, keys)
    short = _short_rows(source, first, body) if header else range(0)
    return TextLayout(line - 1, first if header else None, len(names), columns, notes, short)


def _decide_header(
    stated: bool | None, given: Cells, first: Cells, body: list[Cells], keys: set[str]
) -> tuple[bool, bool]:
    """As `_guess_header`, in the light of the source's `header` and its folded `names`."""
    if stated is not None:
        return stated, True
    if not given or _holds_names(first, body, set()):
        return _guess_header(first, body, keys)
    recurs = any(cell in _below(first, body, index) for index, cell in enumerate(first))
    if list(map(folded, first)) == given:
        return True, not recurs
    return False, recurs or not _guess_header(first, body, set())[0]


def _column_names(source: Source, first: Cells, header: bool, line: int) -> Cells:
    if source.names is None:
        return first if header else [f"c{index}" for index in range(len(first))]
    names = [str(name) for name in source.names]
    if len(names) > len(first) or any(first[len(names) :]):
        raise MesError(
            f"{source.path}, line {line} has {len(first)} cells, but `names` has {len(names)}. "
            "Give one name a column, or set `delimiter`."
        )
    return names


def _short_rows(source: Source, header: Cells, body: list[Cells]) -> range:
    """A header may end in columns that no row has. One short row among whole ones is damage."""
    answers = [index for index, name in enumerate(header) if folded(name).startswith("answer.")]
    if answers and list(map(folded, header[-2:])) == ["approve", "reject"]:
        return range(answers[0], len(header))  # MTurk also leaves off the last answers, where they are empty
    sizes = {len(row) for row in body if row != header}
    if len(sizes) != 1 or len(body) < 2 or (size := sizes.pop()) < 2 or not any(header[size:]):
        return range(0)
    if list(map(folded, header[size:])) != ["approve", "reject"]:
        warn(
            f"{source.path}: its rows have {size} cells and its header {len(header)}, so the last columns "
            f"({listing(header[size:])}) are read as empty. If others are missing, correct the header."
        )
    return range(size, size + 1)


def _title_rows(rows: list[Cells], keys: set[str]) -> int:
    """How many rows stand above the table."""
    width = Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]
    header = _row_with_key(rows, width, keys)
    if header is not None:
        return header
    if not any(any(row[1:]) for row in rows):  # one column, in which a title looks like any cell
        return 0
    leading_titles = 0
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        if _is_number(row[0]):
            return leading_titles
        is_comment = row[0].startswith("#") and len(row) != width
        if is_comment or (row[0] and not any(row[1:])):
            if index == leading_titles:
                leading_titles += 1
        elif _spans_columns(row, rows[index + 1 :]):
            return index + 1
        elif len(row) >= width:
            # A short row of several cells may be a header that lacks a name, so it takes proof to skip it.
            return index if _holds_names(row, rows[index + 1 :], keys) else leading_titles
    return 0


def _spans_columns(row: Cells, below: list[Cells]) -> bool:
    """Whether a row names groups of columns, as merged cells above a sheet's header do."""
    if not below or 2 * row.count("") < len(row):
        return False
    header, *body = below
    return all(header) and _holds_names(header, body, {"id"})


def _row_with_key(rows: list[Cells], width: int, keys: set[str]) -> int | None:
    """The first full row that holds a key, and so is the header."""
    for index, row in enumerate(rows[:_TITLE_ROWS]):
        found = keys & set(map(folded, row))
        if found and len(row) >= width and any(row[1:]):
            # A key that is also a value, as a class may be, proves nothing.
            later = {folded(cell) for other in rows[index + 1 :] if other != row for cell in other}
            if found - later:
                return index
    return None


def _below(first: Cells, body: list[Cells], index: int) -> Cells:
    """The filled cells of a column, apart from repeats of the first row."""
    cells = (row[index] for row in body if index < len(row) and row != first)
    return [cell for cell in cells if cell.lower() not in NOT_A_NUMBER]


def _holds_names(first: Cells, body: list[Cells], keys: set[str]) -> bool:
    """Whether a row has a known name, or a word on top of a column of numbers."""
    if keys & set(map(folded, first)):
        return True
    for index, cell in enumerate(first):
        if re.search(r"[^\W\d]", cell) and cell.lower() not in (*NOT_A_NUMBER, "inf", "-inf"):
            below = [] if _is_number(cell) else _below(first, body, index)
            if cell not in below and sum(bool(_is_number(other)) for other in below) > len(below) / 2:
                return True
    return False


def _guess_header(first: Cells, body: list[Cells], keys: set[str]) -> tuple[bool, bool]:
    """Whether the first row is a header, and whether that is beyond doubt."""
    if keys & set(map(folded, first)):
        return True, True
    numbers = {index: cell for index, cell in enumerate(first) if _is_number(cell)}
    values = list(numbers.values())
    counting = len(values) > 1 and any(
        values == [str(start + step) for step in range(len(values))] for start in (0, 1)
    )
    if _holds_names(first, body, keys):
        return True, not numbers or counting
    if counting:
        # Columns named 0, 1, 2 as data frames write them; over whole numbers they may well be a sample.
        below = [cell for index in numbers for cell in _below(first, body, index)]
        named = sum(cell.isdigit() for cell in below) < len(below) / 2
        return named, named and first[0] == ""
    if numbers:
        return False, True
    filled = [cell for cell in first if cell]
    recurring = sum(cell in _below(first, body, index) for index, cell in enumerate(first))
    if recurring and len(set(filled)) < len(filled):
        return False, True
    return True, not recurring


def _kept_columns(names: Cells, body: list[Cells], keys: set[str]) -> tuple[dict[int, str], list[str]]:
    """Name the unnamed columns, but drop empty ones, and a data frame's index lest it become a feature."""
    columns, notes = {}, []
    for index, name in enumerate(names):
        if name and not (re.fullmatch(r"Unnamed: \d+", name) and folded(name) not in keys):
            columns[index] = name
            continue
        below = _below(names, body, index)
        is_index = index == 0 and len(set(below)) == len(below) and all(cell.isdigit() for cell in below)
        if f"c{index}" in keys or (below and not is_index):
            columns[index] = f"c{index}"
        elif below:
            notes.append("the unnamed first column is left out as row numbers (`id: c0` keeps it)")
    return columns, notes


def decimal_marks(source: Source, rows: NumberedRows, delimiter: str) -> str:
    """The decimal marks to accept: both where semicolons hint at commas but no number has shown one yet."""
    if source.decimal is not None:
        return source.decimal
    marked = {cell for _, row in rows for cell in row if ("," in cell or "." in cell) and _is_number(cell)}
    proven = {"," if "," in cell else "." for cell in marked if not _could_be_thousands(cell)}
    if proven:
        return "." if "." in proven else ","
    if not marked:
        return ".," if delimiter == ";" else "."
    if delimiter == "," or (delimiter != ";" and any("," in cell for cell in marked)):
        return "."
    example = min(marked, key=lambda cell: ("," not in cell, cell))
    mark = "," if "," in example else "."
    warn(
        f"{source.path}: {example!r} is read as a fraction, though {mark!r} could separate thousands. "
        "Set `decimal` to settle it."
    )
    return mark
