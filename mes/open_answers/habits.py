"""How each expert, and the truth, writes what can be read in several ways: 1,260 or 03/04/21.

A column shows its habit by the answers that only some habits can read, such as 12,50 and 25/03/2021, and by
the habit under which it agrees with the truth.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mes.arrays import Array, Ints

Author = str | None
"""An expert's name, or None for the truth."""
TRUTH = None

_LEAST_LEAD = (
    0.2  # of the answers that two habits read differently: a few slips of an OCR engine show nothing
)
_CLEAR_ODDS = 4  # below which a column follows both habits
_ROUNDS = 3  # an expert settles the truth's habit, and that settles the other experts'


@dataclass(frozen=True)
class Habits:
    """What fitting found. A habit is a position among an answer's readings."""

    likely: dict[Author, list[int]]
    """For each column the habits that it may have, the likeliest first."""
    usual: list[int]
    """All the habits, in the order of the whole table's evidence."""
    empty_is_absent: list[str] = field(default_factory=list)
    """The experts whose empty cell says that there is no such field."""

    @cached_property
    def told(self) -> set[Author]:
        """The columns whose ambiguous answers the user has heard of."""
        return set()

    def values(self, column: Author, readings: Sequence[str]) -> list[str]:
        """What an answer of this column may mean, the likeliest first."""
        found = [readings[habit] for habit in self.likely.get(column, self.usual) if readings[habit]]
        return found or [readings[habit] for habit in self.usual if readings[habit]]


def learn_habits(
    readings: Mapping[Author, Array], stated: Mapping[Author, int]
) -> tuple[dict[Author, list[int]], list[int]]:
    """Each column's likely habits, and the usual order; from its (H, n) readings, with "" for none.

    A column with a `stated` habit informs the others by that one, and is itself judged like any other.
    """
    everything = np.concatenate(list(readings.values()), axis=1)
    habits = list(range(len(everything)))
    usual = list(dict.fromkeys([*_likely(everything, everything != "", habits), *habits]))
    likely = {column: _likely(own, own != "", usual) for column, own in readings.items()}
    for _ in range(_ROUNDS):
        sure = {
            column: _sure_values(own[[stated[column]] if column in stated else likely[column]], own)
            for column, own in readings.items()
        }
        for column, own in readings.items():
            witnesses = [TRUTH] if TRUTH in sure and column is not TRUTH else sure.keys() - {column}
            agrees = np.zeros(own.shape, bool)
            for witness in witnesses:
                agrees |= own == sure[witness]
            likely[column] = _likely(own, (own != "") * (1 + agrees), usual)
    return likely, usual


def _sure_values(likely: Array, every: Array) -> Array:
    """(n,) the value on which a column's `likely` readings agree, or else `every` one; "" where none."""
    readings = [np.where((likely != "").any(axis=0), own, "") for own in likely]
    readings += [np.where((likely != "").any(axis=0), "", own) for own in every]
    value = np.max(readings, axis=0)
    return np.where(np.all([(own == value) | (own == "") for own in readings], axis=0), value, "")


def _likely(readings: Array, scores: Ints | Array, order: list[int]) -> list[int]:
    """The best habit, and those that the (H, n) `scores` do not rule out. Ties go by `order`."""

    def wins(one: int, other: int) -> int:
        return int((scores[one] > scores[other]).sum())

    def leads(one: int, other: int) -> bool:
        differ = (readings[one] != readings[other]) & (readings[[one, other]] != "").all(axis=0)
        return bool(wins(one, other) - wins(other, one) > _LEAST_LEAD * differ.sum())

    def rules_out(one: int, other: int) -> bool:
        return leads(one, other) and wins(one, other) > _CLEAR_ODDS * wins(other, one)

    best = order[0]
    for habit in order[1:]:
        best = habit if leads(habit, best) else best
    return [best, *(habit for habit in order if habit != best and not rules_out(best, habit))]
