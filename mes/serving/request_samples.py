"""A request's samples as experts see them.

They are read as the rows of a JSON file are, but stay Python values: for a few rows, a table of Arrow's
takes longer to make than the decisions do.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.cell_values import cell_text
from mes.errors import MesError
from mes.samples import Categories, Samples
from mes.serving.body import Sample
from mes.serving.limits import place_of
from mes.tables import cells

_PLAIN_NUMBERS = {float, int, bool, type(None)}


@dataclass(eq=False, repr=False)
class RequestSamples(Samples):
    rows: Sequence[Sample]
    places: Sequence[int]
    """Each row's place in the request."""
    names: Sequence[str]
    images: Mapping[str, Path]
    """The only files that a cell can stand for."""
    open_ended: bool
    origin = "the request"

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Ints) -> Self:
        kept = np.arange(len(self))[rows].tolist()
        return replace(self, rows=[self.rows[at] for at in kept], places=[self.places[at] for at in kept])

    def where(self, row: int, name: str | None = None) -> str:
        return place_of(self.places[row], name)

    def has_cells(self, name: str) -> Bools:
        return np.array([name in row for row in self.rows], bool)

    def categories(self, name: str) -> Categories:
        column = [row.get(name) for row in self.rows]
        if len({type(cell) for cell in column if cell is not None}) > 1:  # or true would be taken for 1
            column = [None if cell is None else cell_text(cell) for cell in column]
        found: dict[Any, int] = {}
        tidied = (cell.strip() or None if isinstance(cell, str) else cell for cell in column)
        codes = [-1 if cell is None else found.setdefault(cell, len(found)) for cell in tidied]
        return Categories(list(found), np.array(codes, np.intp))

    def numbers(self, names: Sequence[str]) -> Floats:
        values, bad = self._numbers([row.get(name) for row in self.rows for name in names])
        if bad:
            row, column = divmod(bad[0], len(names))
            cell = str(self.rows[row][names[column]])[:60]
            raise MesError(f"{self.where(row, names[column])}: {cell!r} is not a number. Send one, or null.")
        return values.reshape(len(self), len(names))

    def is_text(self, name: str) -> bool:
        values, bad = self._numbers([row.get(name) for row in self.rows])
        return len(bad) > int(np.count_nonzero(~np.isnan(values)))

    def _numbers(self, given: list[Any]) -> tuple[Floats, list[int]]:
        """The cells as numbers, and the places of those that are none."""
        if set(map(cells.kind_of, given)) <= _PLAIN_NUMBERS:
            return np.array(given, float), []
        texts = cells.spelt(int(cell) if isinstance(cell, bool) else cell for cell in given)
        values, bad = cells.numbers(texts, ".")
        return values.copy(), bad  # Arrow's own cannot be written to

    def locate(self, name: str) -> list[Path | None]:
        for row, sample in enumerate(self.rows):
            if sample.get(name) and sample[name] not in self.images:
                raise MesError(f"{self.where(row, name)}: a request cannot name a file. Send its bytes.")
        return [self.images.get(sample.get(name, "")) for sample in self.rows]
