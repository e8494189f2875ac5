"""Rows grouped by a column that could be the task: what repeats, varies and agrees within a group."""

from functools import cached_property

import numpy as np

from mes.arrays import Ints
from mes.spec.guess.draft import AGREEMENT, kappa

_MOST_ROWS = 5000
_RARELY = 0.2
"""Of the rows that repeat a task, the share that may repeat its voter too."""
_CLEARLY = 3
"""Standard deviations."""


def repeated_pairs(one: Ints, other: Ints) -> int:
    """How many rows have a pair of codes that an earlier row has. Rows with an empty cell do not count."""
    both = (one >= 0) & (other >= 0)
    pairs = one[both] * (other.max(initial=0) + 1) + other[both]
    return len(pairs) - len(np.unique(pairs))


def varies(values: Ints, groups: Ints) -> bool:
    """Whether two rows of some group have different values."""
    both = (values >= 0) & (groups >= 0)
    last = np.zeros(groups.max(initial=0) + 1, np.intp)
    last[groups[both]] = values[both]
    return bool((last[groups[both]] != values[both]).any())


def _shuffled(values: Ints) -> Ints:
    return np.random.default_rng(0).permutation(values)


class Grouping:
    """The rows of a column's first values, with those of one value side by side."""

    def __init__(self, name: str, columns: dict[str, Ints]) -> None:
        self.name = name
        self._columns = columns
        # In the file's order, neighbours would often be the same two voters.
        rows = _shuffled(np.flatnonzero(columns[name] >= 0))
        order = np.argsort(columns[name][rows], kind="stable")
        self.rows = rows[order[:_MOST_ROWS]]
        self._groups = self.column(name)
        self.count = len(np.unique(self._groups))

    def column(self, name: str) -> Ints:
        return self._columns[name][self.rows]

    @cached_property
    def varying(self) -> list[str]:
        """The columns that do not just describe the group."""
        return [name for name in self._columns if varies(self.column(name), self._groups)]

    def repeats(self, name: str) -> int:
        """The rows that repeat a column's value within their group."""
        return repeated_pairs(self._groups, self.column(name))

    def rarely_repeats(self, name: str) -> bool:
        return self.repeats(name) <= _RARELY * (len(self.rows) - self.count)

    def avoids_repeats(self, name: str) -> bool:
        """Whether a column repeats far less within groups than it would if its values were dealt out."""
        by_chance = repeated_pairs(self._groups, _shuffled(self.column(name)))
        limit = min(by_chance / 2, by_chance - _CLEARLY * np.sqrt(by_chance))
        return self.rarely_repeats(name) and self.repeats(name) < limit

    def agreement(self, name: str) -> float:
        """Cohen's kappa between two rows of one group; 0 where it is within what luck gives."""
        values = self.column(name)
        groups = self._groups[values >= 0]
        values = values[values >= 0]
        pairs = np.flatnonzero(groups[1:] == groups[:-1])
        found = kappa(values[pairs], values[pairs + 1])
        by_luck = _CLEARLY / np.sqrt(len(pairs) + 1)
        return found if found > max(AGREEMENT, by_luck) else 0.0
