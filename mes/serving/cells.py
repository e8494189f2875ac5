"""Checking each cell of a request. What passes can be read back from the log, beside any other sample's."""

import json
import math
import re
import sys
from typing import Any

from mes.inputs import InputColumn
from mes.serving.limits import LONGEST_ID
from mes.tables.cells import NOT_A_NUMBER, NUMBER

_NUMBER = re.compile(NUMBER.replace(".,", ".") + "|[+-]?inf(inity)?")
_FLAGS = {"false": 0, "true": 1}
_MOST_QUOTED = 60


def checked(cell: Any, column: InputColumn) -> Any:
    """The cell as the model gets it. A ValueError says what is wrong."""
    if isinstance(cell, list | dict) and column.kind in ("pair", "by_class"):
        for part in cell.values() if isinstance(cell, dict) else cell:
            _check_plain(part)
        return cell
    if isinstance(cell, dict) and column.kind == "fields":
        return json.dumps(cell)
    _check_plain(cell)
    if column.kind == "number":
        return _number(cell, column)
    is_id = cell is None or (not isinstance(cell, bool) and len(str(cell)) <= LONGEST_ID)
    if column.role == "id" and column.kind != "image" and not is_id:
        raise ValueError(f"this is no id. Send a number, or text of up to {LONGEST_ID} characters.")
    return cell


def is_plain(cell: Any) -> bool:
    """Whether a table could hold it."""
    try:
        _check_plain(cell)
    except ValueError:
        return False
    return True


def _check_plain(cell: Any) -> None:
    if isinstance(cell, list | dict):
        raise ValueError("this is a list or an object. Send one number or text, or null.")
    if isinstance(cell, int | float) and abs(cell) > sys.float_info.max:
        raise ValueError("this number is too large. Send a finite one, or null.")
    if isinstance(cell, str) and not cell.isascii() and re.search("[\ud800-\udfff]", cell):
        raise ValueError("this text has half of a surrogate pair. Send whole characters.")


def _number(cell: Any, column: InputColumn) -> Any:
    """A number that comes as text keeps its spelling, as it may be a category too."""
    if isinstance(cell, bool):
        return int(cell)
    value = cell
    if isinstance(cell, str):
        if (word := cell.strip().lower()) in (*NOT_A_NUMBER, *_FLAGS):
            return _FLAGS.get(word)
        if not _NUMBER.fullmatch(word):
            raise ValueError(f"{cell[:_MOST_QUOTED]!r} is not a number. Send one, or null.")
        value, cell = float(word), cell.strip()
    if value is not None and math.isinf(value) and column.role != "answer":  # a score may be a log of 0
        raise ValueError("this number is too large. Send a finite one, or null.")
    if value is not None and value < 0 and column.role == "weight":
        raise ValueError("a weight cannot be negative. Send 0 or more.")
    return cell
