"""Cells among people's answers that look like "nobody answered", and are read as answers all the same."""

import numpy as np

from mes.cell_values import cell_text
from mes.errors import listing, warn
from mes.open_answers.matching import ABSENT, Matcher
from mes.samples import OR, Categories

_PLACEHOLDERS = {"-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "tbd"}
_LEAST_ROWS, _LEAST_SHARE = 3, 0.05


def warn_of_strays(matcher: Matcher, column: Categories, whose: str) -> None:
    """Warn where many cells are a usual placeholder, or one and the same text that `match` cannot read.

    `whose` names the column, such as "the true labels".
    """
    counts = np.bincount(column.codes[column.codes >= 0], minlength=len(column.values))
    common = np.flatnonzero(counts >= max(_LEAST_ROWS, _LEAST_SHARE * counts.sum()))
    strays = [at for at in common.tolist() if _is_stray(matcher, cell_text(column.values[at]).strip())]
    if strays:
        warn(
            f"{counts[strays].sum() / counts.sum():.0%} of {whose} are "
            f"{listing(cell_text(column.values[at]) for at in strays)}, which is read as an answer. If it "
            "means that nobody looked, leave those cells empty; if there is no such field, set `absent`."
        )


def _is_stray(matcher: Matcher, text: str) -> bool:
    if not text or OR in text or matcher.keys([text], quiet=True)[0] == ABSENT:
        return False
    return text.casefold() in _PLACEHOLDERS or bool(matcher.notation and not any(matcher.readings(text)))
