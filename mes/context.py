"""What kind of sample each row is: columns of categories, numbers or free text."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mes.arrays import Floats, Ints
from mes.classes import occurring
from mes.samples import Categories

UNSEEN = -1
EMPTY = "(empty)"
"""The kind of a row whose cell is empty."""


@dataclass(frozen=True)
class ContextColumns:
    """How a model reads its context. A column of whole numbers may be read both ways."""

    texts: tuple[str, ...]
    """The columns of categories or free text."""
    numbers: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.texts + self.numbers))


@dataclass(frozen=True)
class Context:
    """The context of n rows, which are the last axis."""

    columns: ContextColumns
    values: list[list[str]]
    """For each column of texts, its distinct ones."""
    codes: Ints
    """(C, n) each row's place among those; −1 for an empty cell."""
    numbers: Floats
    """(D, n), with NaN for an empty cell."""

    @property
    def count(self) -> int:
        return self.codes.shape[1]

    def column(self, name: str) -> Categories:
        at = self.columns.texts.index(name)
        return Categories(self.values[at], self.codes[at])

    def kinds(self, name: str) -> list[str]:
        """The kinds of sample that occur in a column, sorted."""
        values, codes = occurring(self.column(name))
        return sorted({*values, *([EMPTY] if (codes < 0).any() else [])})

    def places(self, name: str, kinds: Sequence[str], unseen: int = UNSEEN) -> Ints:
        """(n,) each row's place among these kinds, or else `unseen`."""
        values, codes = self.column(name)
        place = {kind: at for at, kind in enumerate(kinds)}
        return np.array([place.get(value, unseen) for value in (*values, EMPTY)], np.intp).take(codes)

    def only(self, names: Sequence[str]) -> Self:
        """These columns alone."""
        texts = [at for at, name in enumerate(self.columns.texts) if name in names]
        numbers = [at for at, name in enumerate(self.columns.numbers) if name in names]
        columns = ContextColumns(
            tuple(self.columns.texts[at] for at in texts), tuple(self.columns.numbers[at] for at in numbers)
        )
        return type(self)(
            columns, [self.values[at] for at in texts], self.codes[texts], self.numbers[numbers]
        )

    def take(self, rows: Ints | slice) -> Self:
        codes, values = self.codes[:, rows], self.values
        if any(len(own) > codes.shape[1] for own in values):  # as free text is, which must not pile up
            kept = [occurring(Categories(*column)) for column in zip(values, codes, strict=True)]
            codes, values = np.array([own.codes for own in kept]), [own.values for own in kept]
        return replace(self, values=values, codes=codes, numbers=self.numbers[:, rows])

    @classmethod
    def empty(cls, columns: ContextColumns, count: int) -> Self:
        """Rows of which nothing is known."""
        codes = np.full((len(columns.texts), count), -1)
        return cls(columns, [[] for _ in codes], codes, np.full((len(columns.numbers), count), np.nan))


def join_contexts(contexts: Sequence[Context | None]) -> Context | None:
    """The rows of all the parts, in order; None where they have no context."""
    if not (parts := [context for context in contexts if context]):
        return None
    columns = [_joined([part.column(name) for part in parts]) for name in parts[0].columns.texts]
    numbers = np.concatenate([part.numbers for part in parts], axis=1)
    codes = np.array([column.codes for column in columns], np.intp).reshape(len(columns), numbers.shape[1])
    return Context(parts[0].columns, [column.values for column in columns], codes, numbers)


def _joined(parts: list[Categories]) -> Categories:
    place: dict[str, int] = {}
    recoded = []
    for values, codes in parts:
        places = [place.setdefault(value, len(place)) for value in values]
        recoded.append(np.array([*places, -1])[codes])
    return Categories(list(place), np.concatenate(recoded))
