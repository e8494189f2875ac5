"""Taking the answer out of a longer reply, as an expert's `extract` says."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from mes.cell_values import cell_text
from mes.errors import OptionError, warn
from mes.open_answers.characters import unwrapped
from mes.samples import Categories

_MANY_MISSES = 0.1
_FEWEST_MISSES = 3
_BRACKETS = "()[] "


def check_pattern(pattern: str) -> None:
    try:
        re.compile(pattern)
    except re.error as error:
        raise OptionError(f"is no regular expression ({error}). Correct it.", "extract") from error


def extracted(replies: Categories, pattern: str, keeps: Callable[[Any], bool]) -> Categories:
    """Each reply's answer, or None where the pattern finds none. What `keeps` is true of is no reply."""
    compiled = re.compile(pattern)
    answers = [reply if keeps(reply) else last_match(compiled, cell_text(reply)) for reply in replies.values]
    counts = np.bincount(replies.codes[replies.codes >= 0], minlength=len(answers))
    missed = [at for at, answer in enumerate(answers) if answer is None and counts[at]]
    if counts[missed].sum() >= max(_FEWEST_MISSES, _MANY_MISSES * counts.sum()):
        warn(
            f"extract: {pattern!r} finds nothing in {counts[missed].sum() / counts.sum():.0%} of the "
            f"replies, such as {cell_text(replies.values[missed[0]])[-60:]!r}. They count as no answer. "
            "Widen it."
        )
    return Categories(answers, replies.codes)


def bare(answer: str) -> str:
    """Without what a sentence puts around the name of a class.

    >>> bare("**(B)**.")
    'B'
    """
    return unwrapped(answer).strip(_BRACKETS)


def last_match(pattern: re.Pattern[str], reply: str) -> str | None:
    """The first group that took part, or the whole match. A reply that reasons gives its answer last."""
    matches = list(pattern.finditer(reply))
    for match in reversed(matches):
        if answer := next(filter(None, match.groups() or [match[0]]), "").strip():
            return answer
    return None
