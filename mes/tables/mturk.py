"""The answers in an MTurk batch that its forms spread over several columns, or pack into one."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import pyarrow as pa

from mes.errors import MesError
from mes.tables.cells import spelt
from mes.tables.nested import STEP, flat, one_label, unpacked
from mes.tables.stacking import concatenate
from mes.tables.table import Table

_PACKED, _UNNAMED = "Answer.taskAnswers", "Answer.choice"
_POINT = re.compile(r"(?<!\d)\.|\.(?!\d)")  # one between digits belongs to a number
Columns = dict[str, list[Any]]


def with_answers(tables: Iterator[Table]) -> Iterator[Table]:
    """Give each question one column. Any other table passes as it is."""
    first = next(tables)
    is_spread = _PACKED in first.names or any(_is_part(name) for name in first.names)
    if not (is_spread and {"HITId", "WorkerId"} <= set(first.names)):
        yield first
        yield from tables
        return
    table = concatenate([first, *tables])
    fields = {name: table.column(name).to_pylist() for name in table.names if name.startswith("Answer.")}
    fields |= _unpacked(table, fields.get(_PACKED, []))
    fields |= _ticked(fields) | _listed(fields)
    added = {name: cells for name, cells in fields.items() if name not in table.column_origins}
    columns = [*table.data.columns, *(pa.chunked_array([spelt(cells)]) for cells in added.values())]
    yield Table.of([*table.names, *added], columns, table.origins[0], table.guesses[0])


def is_raw(name: str, names: Sequence[str]) -> bool:
    """Whether a column is only the form's way of writing another."""
    if not _is_part(name):
        return name == _PACKED
    return any(question in names for question in _prefixes(name)) or (
        name.endswith(".on") and _UNNAMED in names
    )


def _is_part(name: str) -> bool:
    return name.startswith("Answer.") and name.count(".") > 1


def _unpacked(table: Table, cells: list[Any]) -> Columns:
    rows = []
    for row, cell in enumerate(cells):
        forms = unpacked(cell or "[{}]")
        if not (isinstance(forms, list) and len(forms) == 1):
            raise MesError(
                f"{table.where(row, _PACKED)} is not one form's answers in JSON. Download the batch again."
            )
        rows.append(flat(forms[0], "Answer"))
    paths = dict.fromkeys(chain.from_iterable(rows))
    return {path.replace(STEP, "."): [row.get(path) for row in rows] for path in paths}


def _prefixes(name: str) -> list[str]:
    """The questions that a button could belong to, the longest first.

    >>> _prefixes("Answer.q1.score.0.5")
    ['Answer.q1.score', 'Answer.q1']
    """
    if not _is_part(name):
        return []
    first = name.index(".", len("Answer."))
    ends = [first, *(point.start() for point in _POINT.finditer(name, first + 1))]
    return [name[:end] for end in reversed(ends)]


def _questions(buttons: list[str]) -> dict[str, dict[str, str]]:
    """Each question's options, with their columns. A question is the longest start that buttons share."""
    sharers = Counter(prefix for name in buttons for prefix in _prefixes(name))
    questions: dict[str, dict[str, str]] = defaultdict(dict)
    for name in buttons:
        # A button without a value of its own ends in "on".
        is_bare = name.endswith(".on") and sharers[name.removesuffix(".on")] == 1
        stem = name.removesuffix(".on") if is_bare else name
        question = next((prefix for prefix in _prefixes(stem) if sharers[prefix] > 1), None)
        if question:
            questions[question][stem.removeprefix(f"{question}.")] = name
        elif is_bare:
            questions[_UNNAMED][stem.removeprefix("Answer.")] = name
    return {question: options for question, options in questions.items() if len(options) > 1}


def _ticked(fields: Columns) -> Columns:
    """For each group of buttons, which are true or false, the options that were chosen."""
    buttons = [name for name in fields if _is_part(name) and _is_button(fields[name])]
    questions = _questions(buttons)
    # Saved models know a lone group of such buttons by this name, with its options spelt in full.
    if len(bare := _questions([name for name in buttons if name.endswith(".on")])) == 1:
        (options,) = bare.values()
        questions[_UNNAMED] = {name[len("Answer.") : -len(".on")]: name for name in options.values()}
    return {question: _chosen(fields, options) for question, options in questions.items()}


def _is_button(cells: list[Any]) -> bool:
    return {str(cell).lower() for cell in cells} <= {"true", "false", "none"}


def _chosen(fields: Columns, options: dict[str, str]) -> list[str | None]:
    ticks = []
    for option, name in options.items():
        ticks.append([option if str(cell).lower() == "true" else None for cell in fields[name]])
    return _labels(ticks)


def _labels(columns: list[list[Any]]) -> list[str | None]:
    """One label a row, of its cells in these columns."""
    return list(map(one_label, zip(*columns, strict=True)))


def _listed(fields: Columns) -> Columns:
    """For each list, whose items are numbered from 0, one label of them all."""
    chosen = {}
    for name, cells in fields.items():
        if not (_is_part(name) and name.endswith(".0")) or _is_button(cells):
            continue
        question = name.removesuffix(".0")
        is_item = re.compile(rf"{re.escape(question)}\.\d+").fullmatch
        chosen[question] = _labels([fields[item] for item in fields if is_item(item)])
    return chosen
