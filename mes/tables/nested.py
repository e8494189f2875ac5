"""Lists and inner objects as columns: one way, whether a JSON file holds them or a cell of any table."""

import ast
import dataclasses
import itertools
import json
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, Self

import numpy as np
import pyarrow as pa

from mes.errors import MesError
from mes.samples import OR, folded
from mes.tables.cells import common_type, kind_of, typed
from mes.tables.source import Source
from mes.tables.stacking import concatenate
from mes.tables.table import Table

Row = dict[str, Any]
AND = "|"
"""Stands between the choices that together make one label."""
STEP = "\x1e"
"""Stands between the keys of a path until every path is known, so that doc_id and doc's id stay apart."""


def flat(value: Any, path: str = "") -> Row:
    """Each single value within this one, under its path."""
    if not isinstance(value, list | dict):
        return {path: value}
    row: Row = {}
    for key, item in children(value):
        inner = f"{path}{STEP}{key}" if path else key
        if isinstance(item, list | dict):
            row.update(flat(item, inner))
        else:
            row[inner] = item
    return row


def children(value: list[Any] | Row) -> Iterable[tuple[str, Any]]:
    """An object's values under their keys, or a list's items under their places."""
    return value.items() if isinstance(value, dict) else ((str(at), item) for at, item in enumerate(value))


def column_names(paths: Iterable[str]) -> list[str]:
    """Keys are joined by `_`, or by `.` where that would give two columns one name."""
    usual = {path: path.replace(STEP, "_") for path in paths}
    counts = Counter(usual.values())
    return [name if counts[name] == 1 else path.replace(STEP, ".") for path, name in usual.items()]


def one_label(choices: Iterable[Any]) -> str | None:
    """Several choices as one label, whatever their order.

    >>> one_label(["wild", "cat"]), one_label([])
    ('cat|wild', None)
    """
    return AND.join(sorted(_texts(choices))) or None


def _texts(items: Iterable[Any]) -> list[str]:
    """The distinct items as text. An inner list is a path, as in a taxonomy."""
    texts = ("/".join(map(str, item)) if isinstance(item, list) else item for item in items)
    return list(dict.fromkeys(str(text).strip() for text in texts if text not in (None, "")))


def unpacked(cell: Any) -> Any:
    """The list or object that a text spells, in JSON or as Python prints it. Any other cell stays."""
    if not (isinstance(cell, str) and cell.lstrip().startswith(("[", "{"))):
        return cell
    try:
        return json.loads(cell)
    except (ValueError, RecursionError):
        pass
    try:
        with warnings.catch_warnings(action="ignore"):  # such as those on a stray backslash
            return json.loads(json.dumps(ast.literal_eval(cell.strip())))
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return cell


@dataclasses.dataclass(frozen=True)
class Nesting:
    """How a source's lists and objects are read, by their folded names."""

    modes: dict[str, str]
    stated: frozenset[str]
    """Those that `nested` names. Only their text is taken for JSON, as an answer may itself look like it."""

    @classmethod
    def of(cls, source: Source, label: str | None) -> Self:
        """Unless `nested` says otherwise, a vote is all of its list, and a truth is any item of it."""
        roles = {label: "any", (source.long or {}).get("label"): "all"}
        implied = {folded(name): mode for name, mode in roles.items() if name}
        stated = {folded(str(name)): mode for name, mode in (source.nested or {}).items()}
        return cls(implied | stated, frozenset(stated))

    def rows(self, record: Row) -> list[Row]:
        """The flat rows of one object: one, unless a list in it is read as `rows`."""
        return [flat(form) for form in self._within(record, "")]

    def reaches(self, name: str) -> bool:
        """Whether there is a mode for this name, or for something inside it."""
        return any(f"{own}_".startswith(f"{folded(name)}_") for own in self.modes)

    def _forms(self, value: Any, name: str) -> list[Any]:
        """What stands for a value in each of the rows that it gives."""
        mode = self.modes.get(name)
        if name in self.stated:
            value = unpacked(value)
            if isinstance(value, str) and value.lstrip().startswith(("{", "[{", '["', "['")):
                raise ValueError(f"{name!r} holds {value[:40]!r}, which is not whole JSON")
        if not isinstance(value, list) or mode in (None, "columns"):
            return self._within(value, f"{name}_")
        if mode == "rows":
            return [form for item in value for form in self._within(item, f"{name}_")] or [{}]
        if mode == "any":
            return [OR.join(_texts(value)) or None]
        return [_all_of(value)]

    def _within(self, value: Any, prefix: str) -> list[Any]:
        has_modes = any(name.startswith(prefix) for name in self.modes)
        if not (has_modes and isinstance(value, list | dict)):
            return [value]
        forms = {key: self._forms(item, prefix + folded(key)) for key, item in children(value)}
        combinations = itertools.product(*forms.values())
        return [dict(zip(forms, chosen, strict=True)) for chosen in combinations]


def _all_of(items: list[Any]) -> Any:
    """A list as one label; a list of objects as one label for each of their keys."""
    if not any(isinstance(item, dict) for item in items):
        return one_label(items)
    rows = [flat(item) for item in items]
    return {path: one_label(row.get(path) for row in rows) for row in rows for path in row}


def with_cells_unpacked(tables: Iterator[Table], nesting: Nesting) -> Iterator[Table]:
    """Read the nested columns of a flat format. Any row may bring a new key, so the table is held whole."""
    first = next(tables)
    names = [
        name
        for name in first.names
        if folded(name) in nesting.stated or (nesting.reaches(name) and not first.is_flat(name))
    ]
    if names:
        yield _unpack(concatenate([first, *tables]), names, nesting)
    else:
        yield from itertools.chain([first], tables)


def _unpack(table: Table, names: list[str], nesting: Nesting) -> Table:
    rows, homes = [], []
    for home, record in enumerate(table.data.select(names).to_pylist()):
        try:
            own = nesting.rows({name: cell for name, cell in record.items() if cell is not None})
        except ValueError as error:
            raise MesError(f"{table.where(home)}: {error}. Correct the cell, or leave it empty.") from error
        rows += own
        homes += [home] * len(own)
    table = table.take(np.array(homes, np.intp))
    columns = {name: table.data[name] for name in table.names if name not in names}
    for path in dict.fromkeys(path for row in rows for path in row):
        cells = [row.get(path) for row in rows]
        kind = common_type(set(map(kind_of, cells)))
        columns[path] = pa.chunked_array([typed(cells, kind)])
    return Table.of(column_names(columns), list(columns.values()), table.origins[0], table.guesses[0])
