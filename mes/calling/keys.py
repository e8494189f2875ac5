"""The cache's key for each row: a digest of what defines the expert, and of what it is given."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from mes.classes import is_blank


def row_keys(definition: Any, inputs: Any) -> list[bytes]:
    """`inputs` are an array, a sparse matrix or a data frame."""
    form, rows = _rows(inputs)
    expert = _digest([definition, form])
    return [hashlib.sha256(expert + _digest(row)).digest() for row in rows]


def of_file(path: str | None) -> list[str] | None:
    """What stands for a file in a key: its name and its contents, wherever it lies."""
    if path is None:
        return None
    try:
        with open(path, "rb") as file:
            return [Path(path).name, hashlib.file_digest(file, "sha256").hexdigest()]
    except OSError:
        return [path]


def _rows(inputs: Any) -> tuple[Any, Iterable[Any]]:
    """What the rows have in common, and each row."""
    if hasattr(inputs, "iloc"):
        return list(map(str, inputs.columns)), inputs.itertuples(index=False, name=None)
    if hasattr(inputs, "tocsr"):
        matrix = inputs.tocsr().sorted_indices()
        return matrix.shape[1], (
            [row.indices, row.data] for row in map(matrix.getrow, range(matrix.shape[0]))
        )
    return None, inputs


def _digest(value: Any) -> bytes:
    return hashlib.sha256(json.dumps(_plain(value)).encode()).digest()


def _plain(value: Any) -> Any:
    """A value for JSON, which is the same whether a file, NumPy or pandas held it."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and _floats_hold(value):
        floats = np.where(np.isnan(value), np.nan, value.astype("<f8"))  # NaN has many spellings in bits
        return {"array": [value.shape, hashlib.sha256(floats.tobytes()).hexdigest()]}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, Mapping):
        return {"mapping": [_plain(item) for item in sorted(value.items(), key=lambda item: str(item[0]))]}
    if isinstance(value, str | int):
        return value
    if is_blank(value):
        return None
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    return {"object": str(value) if isinstance(value, date | time | Decimal | Path) else joblib.hash(value)}


def _floats_hold(numbers: Any) -> bool:
    """False for long integers, such as ids, which would be rounded to each other."""
    return numbers.dtype.kind == "f" or bool((np.abs(numbers.astype(float)) < 2**53).all())
