"""JSON Lines: one object a row."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from mes.errors import MesError
from mes.tables.cells import common_type, kind_of, typed
from mes.tables.opening import encoding_of, guarded, text, utf8
from mes.tables.source import Source, qualifier, settings
from mes.tables.table import MOST_COLUMNS, Origin, Table, batch_rows


def pieces(source: Source, keys: set[str]) -> Iterator[Table]:
    with guarded(source.path, "JSON Lines"):
        encoding = encoding_of(source)
        guess = settings(source, format="jsonl", encoding=encoding)
        # Any row may bring a new key or type, so a first pass settles the columns for every batch.
        kinds: dict[str, set[type]] = {}
        for line, row in _rows(source, encoding):
            for name, value in row.items():
                kinds.setdefault(name, set()).add(kind_of(value))
            if len(kinds) > MOST_COLUMNS:
                raise MesError(
                    f"{source.path}, line {line}: over {MOST_COLUMNS:,} keys. Write one sample a line."
                )
        rows = _rows(source, encoding)
        while True:
            batch = list(itertools.islice(rows, batch_rows(len(kinds)) // 5 + 1))
            columns = [typed([row.get(name) for _, row in batch], common_type(kinds[name])) for name in kinds]
            lines = np.array([line for line, _ in batch], np.intp)
            yield Table.of(list(kinds), columns, Origin(source.path, qualifier(source), lines, "line"), guess)
            if not batch:
                return


def _rows(source: Source, encoding: str) -> Iterator[tuple[int, dict[str, Any]]]:
    decode = json.JSONDecoder(object_pairs_hook=_flat, parse_constant=_constant).decode
    with text(source.path, encoding) as file:
        for line, record in enumerate(file, 1):
            if line <= (source.skip or 0) or record.isspace():
                continue
            utf8(record, source.path, line)
            try:
                row = decode(record.strip().lstrip("\ufeff"))
                if not isinstance(row, dict):
                    raise ValueError("not an object")
            except (ValueError, RecursionError) as error:
                raise MesError(
                    f"{source.path}, line {line} is not JSON Lines ({getattr(error, 'msg', error)}). "
                    'Write one whole object a line, such as {"id": 1, "label": "cat"}.'
                ) from error
            yield line, row


def _constant(word: str) -> float | None:
    """NaN is how Python writes an empty cell, also among text."""
    return None if word == "NaN" else float(word)


def _flat(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object whose lists and inner objects are spread over key_0, key_1 ... and key_name."""
    row: dict[str, Any] = {}
    for key, value in pairs:
        cells = [(key, value)]
        if isinstance(value, list | dict):
            inner = value.items() if isinstance(value, dict) else enumerate(value)
            cells = list(_flat([(f"{key}_{name}", item) for name, item in inner]).items())
        for name, cell in cells:
            if name in row:
                raise ValueError(f"the key {name!r} comes twice")
            row[name] = cell
    return row
