"""What a matcher learns from the fitting rows, and what it warns of."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from mes.arrays import Array, Bools
from mes.cell_values import cell_text
from mes.errors import listing, warn
from mes.open_answers.habits import TRUTH, Author, Habits, learn_habits
from mes.open_answers.matching import ABSENT, Matcher, name_of
from mes.open_answers.notations import check_names

_MANY_ANSWERS = 0.1
_MANY_TRUTHS = 0.02  # a truth that does not parse makes every expert wrong
_FEWEST_UNREAD = 3

Cells = Mapping[Author, list[Any]]
"""Each column's cells, row by row, with "" for an empty one and None for another kind of no answer."""


def with_habits(matcher: Matcher, cells: Cells) -> Matcher:
    """The matcher, with what these rows show of each column's way of writing."""
    experts = [column for column in cells if column is not TRUTH]
    check_names(matcher.locale, experts, "locale")
    check_names(matcher.order, experts, "order")
    given = {column: ["" if cell is None else cell for cell in own] for column, own in cells.items()}
    says_absent = {column: _says_absent(matcher, own) for column, own in given.items()}
    habits = Habits({}, [], _empty_is_absent(matcher, cells, says_absent))
    if matcher.notation:
        readings = {column: _readings(matcher, own) for column, own in given.items()}
        _warn_of_unread(matcher, given, {c: (readings[c] != "").any(axis=0) | says_absent[c] for c in cells})
        habits = _with_likely(matcher, habits, readings)
    return dataclasses.replace(matcher, habits=habits)


def _says_absent(matcher: Matcher, cells: list[Any]) -> Bools:
    if matcher.absent is None:
        return np.zeros(len(cells), bool)
    return np.array(matcher.keys(cells, quiet=True), object) == ABSENT


def _empty_is_absent(matcher: Matcher, cells: Cells, says_absent: Mapping[Author, Bools]) -> list[str]:
    """Where the truth has a word for an absent field, an expert may still say it by an empty cell."""
    experts = [column for column in cells if column is not TRUTH]
    if matcher.absent == "":
        return experts
    rows = np.flatnonzero(says_absent.get(TRUTH, [])).tolist()
    return [name for name in experts if 2 * sum(cells[name][row] == "" for row in rows) > len(rows)]


def _readings(matcher: Matcher, cells: list[Any]) -> Array:
    """(H, n)"""
    return np.array(list(map(matcher.readings, cells)), object).T


def _with_likely(matcher: Matcher, habits: Habits, readings: Mapping[Author, Array]) -> Habits:
    """What `match` states goes before what the rows show."""
    assert matcher.notation
    columns = dict.fromkeys([TRUTH, *readings])
    stated = {
        column: habit
        for column in columns
        if (habit := matcher.notation.stated_habit(column, matcher.locale, matcher.order)) is not None
    }
    likely, usual = learn_habits(readings, stated)
    for column, own in readings.items():
        if column in stated and stated[column] not in likely[column]:
            one, other = own[stated[column]], own[likely[column][0]]
            if (differ := np.flatnonzero((one != other) & (one != "") & (other != ""))).size:
                warn(
                    f"{name_of(column)}: under the stated `match` an answer is read as {one[differ[0]]}, "
                    f"where the fitting rows speak for {other[differ[0]]}. Check it, or state it by expert."
                )
    likely |= {column: [habit] for column, habit in stated.items()}
    return dataclasses.replace(habits, likely=likely, usual=usual)


def _warn_of_unread(matcher: Matcher, cells: Cells, is_read: Mapping[Author, Bools]) -> None:
    for column, own in cells.items():
        given = [(cell, read) for cell, read in zip(own, is_read[column].tolist(), strict=True) if cell != ""]
        unread = [cell_text(cell)[:40] for cell, read in given if not read]
        share = len(unread) / max(len(given), 1)
        if len(unread) >= _FEWEST_UNREAD and share >= (_MANY_TRUTHS if column is TRUTH else _MANY_ANSWERS):
            remedy = "Correct them" if column is TRUTH else "Take the answer out with `extract`"
            warn(
                f"{name_of(column)}: {share:.0%} of the answers are no {matcher.name}, such as "
                f"{listing(dict.fromkeys(unread), 3)}, and equal only the same text. {remedy}, or use "
                "another `match`; if they say that there is no such field, set `absent`."
            )
