"""Rows that were read from files, and that remember where."""

import bisect
import dataclasses
import fnmatch
import os
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mes.arrays import Bools, Floats, Ints
from mes.errors import MesError, listing
from mes.samples import Categories, Samples, folded
from mes.tables import cells

ROWS = 100_000
MOST_COLUMNS = 100_000


def batch_rows(width: int) -> int:
    """The rows in a batch of this many columns: fewer where the table is wide."""
    return max(min(ROWS, 2_000_000 // max(width, 1)), 1)


class StackedFile(NamedTuple):
    """One file of a stack, with the number of rows before it and its `Origin.folder`."""

    before: int
    path: str
    folder: str | None


@dataclasses.dataclass(frozen=True)
class Origin:
    """The file that some columns came from."""

    path: str
    name: str
    lines: Ints
    """Each row's place in the file, from 1; 0 where a join found no such row there."""
    unit: str = "row"
    text: bool = False
    marks: str = "."
    files: tuple[StackedFile, ...] = ()
    folder: str | None = None
    """Where the paths in its cells start, if not beside the file."""
    alias: str | None = None
    """The file's own name, where it is called after its folder."""

    @property
    def names(self) -> list[str]:
        return [name for name in (self.name, self.alias) if name is not None]

    def at(self, lines: Ints) -> Self:
        return dataclasses.replace(self, lines=lines)

    def file(self, row: int) -> StackedFile:
        position = bisect.bisect_left(self.files, self.lines[row], key=lambda file: file.before)
        return self.files[position - 1] if position else StackedFile(0, self.path, self.folder)

    def place(self, row: int) -> str:
        before, path, _ = self.file(row)
        return f"{path}, {self.unit} {self.lines[row] - before}"

    def locate(self, row: int, cell: str) -> Path:
        file = self.file(row)
        folder = Path(file.folder or Path(file.path).parent).absolute()
        written_on_windows = "\\" in cell and not os.path.exists(folder / cell)
        return folder / (cell.replace("\\", "/") if written_on_windows else cell)


class ColumnOrigin(NamedTuple):
    """A column's origin, by position, and its name there."""

    origin: int
    name: str
    givers: tuple[int, ...] = ()
    """Where its cells were picked from other rows or files: origins that have the lines of those cells."""

    def shifted(self, by: int) -> "ColumnOrigin":
        """The same, in a table that has `by` more origins before these."""
        return ColumnOrigin(self.origin + by, self.name, tuple(giver + by for giver in self.givers))


@dataclasses.dataclass(eq=False, repr=False)
class Table(Samples):
    """Columns from one file or several. Text stays as it was written until a column is asked for."""

    data: pa.Table
    origins: list[Origin]
    column_origins: dict[str, ColumnOrigin]
    guesses: list[str]
    """For each file, a line on what was set or guessed."""
    open_ended: bool = False
    key: str | None = None
    """The column that the files were joined on, which belongs to all of them."""

    def __post_init__(self) -> None:
        self.names = list(self.column_origins)
        self.origin = " + ".join(dict.fromkeys(origin.path for origin in self.origins))

    @classmethod
    def of(cls, names: Sequence[str], columns: Sequence[pa.Array], origin: Origin, guess: str) -> Self:
        """The table of one file."""
        if not names:
            raise MesError(f"{origin.path} has no columns. Check that it is the right file.")
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise MesError(
                f"{origin.path} has several columns named {listing(twice)}. Rename them, in the file or with "
                "`names`; if the first row is data, set `header: false`."
            )
        data = pa.Table.from_arrays(list(columns), names=list(names))
        return cls(data, [origin], {name: ColumnOrigin(0, name) for name in names}, [guess])

    def __len__(self) -> int:
        return self.data.num_rows

    @property
    def lists_images(self) -> bool:
        """Whether this is a folder of images, whose first column holds their paths."""
        return [origin.unit for origin in self.origins] == ["image"]

    def renamed(self, old: str, new: str) -> Self:
        column_origins = {
            new if name == old else name: original for name, original in self.column_origins.items()
        }
        return dataclasses.replace(
            self, data=self.data.rename_columns(list(column_origins)), column_origins=column_origins
        )

    def take(self, rows: Ints) -> Self:
        rows = np.arange(len(self))[rows] if len(rows) else np.zeros(0, np.intp)
        return self._part(self.data.take(rows), rows)

    def slice(self, start: int, stop: int) -> Self:
        """As `take` for a range of rows, without a copy."""
        return self._part(self.data.slice(start, stop - start), np.s_[start:stop])

    def _part(self, data: pa.Table, rows: Any) -> Self:
        origins = [origin.at(origin.lines[rows]) for origin in self.origins]
        return dataclasses.replace(self, data=data, origins=origins)

    def origin_of(self, name: str) -> Origin:
        """The file that a column came from."""
        return self.origins[self.column_origins[name].origin]

    def has_cells(self, name: str) -> Bools:
        return np.asarray(self.origin_of(name).lines > 0)

    def is_flat(self, name: str) -> bool:
        """Whether a column holds single values, and no lists or records."""
        return not pa.types.is_nested(self.data[name].type)

    def column(self, name: str) -> pa.Array:
        """A column in the spelling and type of its file, null where a cell is empty."""
        return cells.tidy(self._cells(name))

    def locate(self, name: str) -> list[Path | None]:
        """A column of paths as the files that they name; None for an empty cell.

        A relative path starts at the folder of images, or at the folder that holds the row's own table.
        """
        origin = self.origin_of(name)
        if name == self.key:
            origin = next((other for other in self.origins if other.unit == "image"), origin)
        # A file's own name may start with a space.
        column = self._cells(name) if origin.unit == "image" else self.column(name)
        paths = cells.as_text(column).to_pylist()
        return [None if path is None else origin.locate(row, path) for row, path in enumerate(paths)]

    def categories(self, name: str) -> Categories:
        column, origin = self._cells(name), self.origin_of(name)
        if origin.marks == "," and column.type == pa.string():
            # A whole number that a tool wrote as a float is one label, whatever the decimal mark.
            column = pc.replace_substring_regex(column, r"^(-?[0-9]+),0$", r"\1.0")
        try:
            return cells.categories(column, from_text=origin.text)
        except (OverflowError, pa.ArrowException) as error:
            raise MesError(f"{self.origin}: column {name!r} cannot serve as labels ({error}).") from error

    def numbers(self, names: Sequence[str]) -> Floats:
        result = np.empty((len(names), len(self)))
        for values, name in zip(result, names, strict=True):
            values[:], bad = self._numbers(name)
            if bad:
                cell = str(self._cells(name)[bad[0]])
                remedy = "Correct the cell or leave it empty."
                if re.fullmatch(r"[-+\d\s'’]*[.,\s'’][-+\d\s'’.,eE]+", cell):
                    remedy = 'Set the file\'s `decimal` to "." or ",", and write no thousands separators.'
                raise MesError(f"{self.where(bad[0], name)}: {cell[:60]!r} is not a number. {remedy}")
        return np.ascontiguousarray(result.T)

    def fault(self, name: str) -> str | None:
        """Why a column cannot be read as numbers; None if it can."""
        try:
            self.numbers([name])
        except MesError as error:
            return str(error).removesuffix(".")
        return None

    def is_text(self, name: str) -> bool:
        values, bad = self._numbers(name, ".,")
        return len(bad) > int(np.count_nonzero(~np.isnan(values)))

    def where(self, row: int, name: str | None = None) -> str:
        place = next(origin for origin in self.origins if origin.lines[row]).place(row)
        if self.lists_images:
            return str(Path(self.origins[0].file(row).folder or "", self.data[0][row].as_py()))
        if name is None:
            return place
        column = name if name in self.column_origins else self.lookup(name)
        if column is None:
            return f"{place}, column {name!r}"
        own = self.column_origins[column]
        origins = [self.origins[index] for index in (*own.givers, own.origin)]
        if giver := next((origin for origin in origins if origin.lines[row]), None):
            place = giver.place(row)
        elif column != self.key:
            place = f"{origins[-1].path}, which has no row to match {place}"
        return f"{place}, column {own.name!r}"

    def lookup(self, name: str) -> str | None:
        """As `Samples.lookup`, and by NAME.column."""
        found = super().lookup(name)
        choices = [found] if found is not None else self._aliases.get(folded(name), [])
        exact = [choice for choice in choices if name.endswith(f".{self.column_origins[choice].name}")]
        if len(exact or choices) > 1:
            raise MesError(f"{self.origin}: {name!r} could be any of {listing(choices)}. Write one of those.")
        return next(iter(exact or choices), None)

    def find(self, name: str) -> str:
        try:
            return super().find(name)
        except MesError as error:
            table, _, column = name.partition(".")
            if column and folded(column) in self._aliases and folded(name) not in self._aliases:
                hint = f"If a file here is {table!r}, set its `name`, or give it as {table}=PATH."
            elif self.lists_images:
                hint = f"For labels, put each image straight into its class's subfolder ({self.guesses[0]})."
            elif self.origins[0].text and (re.fullmatch(r"c\d+", name) or "c0" in self.column_origins):
                hint = f"Check `header`, `names` and `delimiter` ({self.guesses[0]})."
            else:
                raise
            raise MesError(f"{error} {hint}") from None

    def match(self, pattern: str) -> list[str]:
        """As `Samples.match`; NAME.pattern looks among the columns of one file."""
        if self.lookup(pattern) is not None:
            return [self.find(pattern)]
        wanted, in_file = folded(pattern), []
        for name, original in self.column_origins.items():
            prefixes = [folded(file) + "." for file in self.origin_of(name).names]
            prefix = next(filter(wanted.startswith, prefixes), prefixes[0])
            if not fnmatch.fnmatchcase(folded(original.name), wanted.removeprefix(prefix)):
                continue
            if wanted.startswith(prefix):
                in_file.append(name)
            elif not fnmatch.fnmatchcase(folded(name), wanted):
                self.lookup(original.name)  # refuses a column that several files have
        return in_file or super().match(pattern)

    @cached_property
    def _aliases(self) -> dict[str, list[str]]:
        aliases: dict[str, list[str]] = {}
        for name, original in self.column_origins.items():
            origins = self.origins if name == self.key else [self.origins[original.origin]]
            qualified = (f"{own}.{original.name}" for origin in origins for own in origin.names)
            for alias in set(map(folded, (original.name, *qualified))):
                aliases.setdefault(alias, []).append(name)
        return aliases

    def _cells(self, name: str) -> pa.Array:
        column = self.data.column(name)
        if pa.types.is_nested(column.type):
            raise MesError(
                f"{self.origin}: column {name!r} holds {column.type}. Give each value a column of its own, "
                "or say how to read it with the table's `nested`."
            )
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()

    def _numbers(self, name: str, marks: str | None = None) -> tuple[Floats, list[int]]:
        column = self._cells(name)
        if not (cells.is_numeric(column.type) or pa.types.is_string(column.type)):
            return np.full(len(self), np.nan), np.flatnonzero(np.asarray(column.is_valid())).tolist()
        return cells.numbers(column, marks or self.origin_of(name).marks)
