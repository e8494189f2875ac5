"""What one cell holds, as a Python value and as text, whichever library or file it came from."""

from datetime import datetime, time
from decimal import Decimal
from typing import Any

import numpy as np

_PRINTED_PLACES = 4  # an amount is printed with at most these; a longer scale is a database's padding


def cell_value(cell: Any) -> Any:
    """A NumPy scalar as the Python value that it prints as. Anything else stays as it is.

    >>> cell_value(np.float32(9.94)), cell_value(np.datetime64("2023-03-16T10:30", "ns"))
    (9.94, datetime.datetime(2023, 3, 16, 10, 30))
    """
    if not isinstance(cell, np.generic):
        return cell
    if isinstance(cell, np.float32 | np.float16) and not cell.is_integer():
        return float(str(cell))
    if isinstance(cell, np.datetime64) and isinstance(cell.item(), int):  # finer than Python's times
        return cell.astype("datetime64[us]").item()
    return cell.item()


def cell_values(cells: np.ndarray) -> list[Any]:
    """The `cell_value` of each element of a 1-D array."""
    is_narrow = cells.dtype in (np.float32, np.float16)
    return list(map(cell_value, cells)) if is_narrow or cells.dtype.kind in "MO" else cells.tolist()


def cell_text(cell: Any) -> str:
    """A cell as text, without what its storage added: a whole float's decimals, a date's midnight.

    >>> [cell_text(cell) for cell in (7.0, Decimal("0E-10"), Decimal("12.50"), datetime(2023, 3, 16))]
    ['7', '0', '12.50', '2023-03-16']
    """
    if type(cell) is str:
        return cell.strip()
    value = cell_value(cell)
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, Decimal):
        digits = f"{value:f}"
        is_padded = len(digits.partition(".")[2]) > _PRINTED_PLACES
        return digits.rstrip("0").rstrip(".") if is_padded else digits
    if isinstance(value, datetime) and value.timetz() == time():
        return value.date().isoformat()
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
