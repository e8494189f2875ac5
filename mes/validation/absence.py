"""True labels under `absent: ""`, where an empty one says that there is no such field.

They are spelt out at the door, so that everywhere else an empty label is a row that nobody has checked.
"""

from typing import Any

import numpy as np

from mes.open_answers.matching import ABSENT, Matcher
from mes.samples import Categories
from mes.validation.answers import as_array


def telling_none_from_empty(y: Any, matcher: Matcher | None) -> Any:
    """Where the user's labels have both, "" is an absent field and None is an unchecked row."""
    if matcher is None or matcher.absent != "" or y is None or isinstance(y, Categories):
        return y
    cells = as_array(y)
    if cells.dtype != object or not any(cell is None for cell in cells.flat):
        return y
    is_empty = np.array([isinstance(cell, str) and not cell.strip() for cell in cells.flat], bool)
    return np.where(is_empty.reshape(cells.shape), ABSENT, cells)


def with_absent(labels: Categories, matcher: Matcher | None) -> Categories:
    """The empty labels as absent fields, unless the column spells those out and so keeps the two apart."""
    is_empty = labels.codes < 0
    if matcher is None or matcher.absent != "" or ABSENT in labels.values or not is_empty.any():
        return labels
    codes = np.where(is_empty, len(labels.values), labels.codes.astype(np.intp))
    return Categories([*labels.values, ABSENT], codes)
