"""A spec while it is being guessed."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mes.arrays import Ints
from mes.classes import Classes, spelling
from mes.errors import listing
from mes.samples import folded
from mes.tables import Source, Table
from mes.tables.alignment import shared_columns

ANSWER = r"(.*[\W_])?(label|answer|pred(iction|icted)?|class|vote|winner|decision|verdict|choice|judge?ment)"
AGREEMENT = 0.1
"""The least kappa of two columns that answer one question."""


@dataclass
class Draft:
    sources: list[Source]
    table: Table
    rest: list[str]
    """The columns that have no role yet."""
    notes: list[str]
    truth_is_given: bool
    truth: str = ""
    voters: list[str] = field(default_factory=list)
    """For votes in long form, the voters' columns."""
    classes: Classes | None = None
    data: dict[str, Any] = field(default_factory=dict)
    experts: dict[str, Any] = field(default_factory=dict)
    rules: dict[str, Any] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)
    """The columns that are left out, under each cause."""
    spare: list[str] = field(default_factory=list)
    """Those of them that may say what kind of sample a row is."""

    @property
    def known(self) -> Classes:
        assert self.classes is not None
        return self.classes

    @cached_property
    def per_expert(self) -> bool:
        """Whether there are several files of one shape, as there are with one file an expert."""
        return bool(shared_columns(self.table))

    def truth_codes(self) -> Ints:
        """Each row's true class; -1 where it has none."""
        values, index = self.table.categories(self.truth)
        return np.array([*map(self.known.code, values), -1])[index]

    def own_name(self, name: str) -> str:
        """A column's name in its own file."""
        return self.table.column_origins[name].name

    def columns_of(self, file: int) -> dict[str, str]:
        """A file's columns under their own names, by its position among the table's origins."""
        origins = self.table.column_origins
        return {own.name: name for name, own in origins.items() if own.origin == file}

    def named(self, pattern: str, names: Iterable[str] | None = None) -> list[str]:
        """The columns, of those without a role, whose own names fit."""
        return [
            n
            for n in (self.rest if names is None else names)
            if re.fullmatch(pattern, folded(self.own_name(n)))
        ]

    def use(self, names: Iterable[str]) -> None:
        """Mark columns as having a role."""
        used = set(names)
        self.rest = [name for name in self.rest if name not in used]

    def leave_out(self, names: Iterable[str], cause: str) -> None:
        if names := list(names):
            self.left_out.setdefault(cause, []).extend(names)
            self.use(names)

    def add(self, name: str, expert: dict[str, Any]) -> None:
        """An expert, under a name that no other has."""
        while name in self.experts:
            name += "_"
        self.experts[name] = expert

    def expert_name(self, column: str, columns: Sequence[str]) -> str:
        """An expert is called after its file, where that has no other, and else after its column."""
        files = [self.table.column_origins[name].origin for name in columns]
        own = self.table.column_origins[column].origin
        return self.table.origins[own].name if self.per_expert and files.count(own) == 1 else column

    def unused(self) -> list[str]:
        """A note for each cause of leaving columns out."""
        return [f"Not used: {listing(names, 30)} ({cause})." for cause, names in self.left_out.items()]


def words(name: str) -> str:
    """A name's words in lower case.

    >>> words("_unit_id"), words("WorkerId"), words("Answer.pet")
    ('unit id', 'worker id', 'answer pet')
    """
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).casefold()


def spelt_codes(table: Table, name: str, index: dict[str, int]) -> Ints:
    """A column as numbers that stand for its spellings in `index`, which grows; -1 is an empty cell."""
    values, codes = table.categories(name)
    return np.array([*(index.setdefault(spelling(v).casefold(), len(index)) for v in values), -1])[codes]


def kappa(one: Ints, other: Ints) -> float:
    """Cohen's agreement beyond chance, on the rows where neither code is negative."""
    both = (one >= 0) & (other >= 0)
    if not both.any():
        return 0.0
    one, other = one[both], other[both]
    size = max(one.max(), other.max()) + 1
    chance = np.bincount(one, minlength=size) / len(one) @ np.bincount(other, minlength=size) / len(one)
    return float((np.mean(one == other) - chance) / (1 - chance)) if chance < 1 else 0.0


def agreement(table: Table, one: str, other: str) -> float:
    """Cohen's kappa of two columns, whatever their letter case."""
    index: dict[str, int] = {}
    return kappa(spelt_codes(table, one, index), spelt_codes(table, other, index))


def agree(table: Table, one: str, other: str) -> bool:
    return agreement(table, one, other) > AGREEMENT
