"""Samples as experts see them: rows by position, columns by name, wherever they came from."""

import fnmatch
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.errors import MesError, listing, suggestion

OR = "\x1f"
"""Stands between the accepted answers, where a truth is a list of them."""


class Categories(NamedTuple):
    """A column as its distinct values and each row's index into them; -1 is an empty cell."""

    values: list[Any]
    codes: Ints


def folded(name: str) -> str:
    """A name without the padding and letter case that spreadsheets and typists change."""
    return name.strip().casefold()


class Samples(ABC):
    """Rows of input. Methods that take columns want names as `find` and `match` return them."""

    origin: str
    """What messages call these samples, such as a file's name."""

    names: Sequence[str]

    open_ended = False
    """True for votes in long form: an expert without a column there has given no answer."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def take(self, rows: Ints) -> Self:
        """These rows, in this order. `where` still names their original places."""

    @abstractmethod
    def categories(self, name: str) -> Categories:
        """A column of labels, ids or groups, spelt as in the source."""

    @abstractmethod
    def numbers(self, names: Sequence[str]) -> Floats:
        """(n, len(names)) numbers, NaN where a cell is empty; any other cell is an error that names it."""

    @abstractmethod
    def is_text(self, name: str) -> bool:
        """Whether a column holds text, as opposed to numbers with perhaps a few bad cells."""

    @abstractmethod
    def where(self, row: int, name: str | None = None) -> str:
        """The place of a row or cell, for a message: "train.csv, line 12, column 'px3'"."""

    def has_cells(self, name: str) -> Bools:
        """The rows that have this column, if only as an empty cell. After a join, some may not."""
        return np.ones(len(self), bool)

    def locate(self, name: str) -> list[Path | None]:
        """The files that a column of paths names; None where a cell is empty."""
        values, codes = self.categories(name)
        paths = [*(Path(str(value)) for value in values), None]
        return [paths[code] for code in codes.tolist()]

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name in self.names:
            spellings.setdefault(folded(name), []).append(name)
        return spellings

    def lookup(self, name: str) -> str | None:
        """The column of this name, or the only one that differs in padding or case; else None."""
        near = self._spellings.get(folded(name), [])
        if near.count(name) == 1:
            return name
        if len(near) > 1:
            raise MesError(f"{self.origin}: {name!r} could be any of {listing(near)}. Rename one of them.")
        return near[0] if near else None

    def find(self, name: str) -> str:
        """As `lookup`, for a column that must be there."""
        found = self.lookup(name)
        if found is None:
            raise MesError(f"{self.origin} has no column {name!r}. {suggestion(name, self.names)}")
        return found

    def match(self, pattern: str) -> list[str]:
        """The columns that a name or a pattern such as `px*` stands for, in table order; at least one."""
        if self.lookup(pattern) is not None or not set("*?[") & set(pattern):
            return [self.find(pattern)]
        found = [name for name in self.names if fnmatch.fnmatchcase(folded(name), folded(pattern))]
        if not found:
            raise MesError(f"{self.origin}: no column matches {pattern!r}. It has {listing(self.names)}.")
        return found
