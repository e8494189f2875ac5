"""Rows count by position. A pandas index that says otherwise must not pass without a word."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mes.errors import warn


def _indexes(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if hasattr(value, "iloc"):
        yield name, value.index
    elif isinstance(value, Mapping):
        for key, part in value.items():
            yield from _indexes(f"{name}[{key!r}]", part)
    elif type(value) is tuple and len(value) == 2:
        for at, part in enumerate(value):
            yield from _indexes(f"{name}[{at}]", part)


def check_alignment(parts: Mapping[str, Any]) -> None:
    """Warn where two pandas objects among `parts` hold the same index in different orders."""
    distinct: list[tuple[str, Any]] = []
    given = [(key, part) for key, part in parts.items() if part is not None and type(part) is not np.ndarray]
    for name, index in (found for key, part in given for found in _indexes(key, part)):
        if any(index.equals(known) for _, known in distinct):
            continue
        for other, known in distinct:
            if len(index) == len(known) and index.isin(known).all():
                warn(
                    f"{name} and {other} have the same index in different orders, and rows are matched by "
                    f"position. To match them by index, give {name}.reindex({other}.index); if position "
                    "is meant, give .to_numpy()."
                )
                return
        distinct.append((name, index))
