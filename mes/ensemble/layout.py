"""The table that a model was fitted on, against which new samples are checked."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mes.adapters import Expert
from mes.adapters.recorded import Recorded
from mes.asking.fingerprints import Fingerprints, hash_labels, hash_rows, spread_columns
from mes.errors import MesError, listing
from mes.samples import Samples
from mes.spec.keys import Data
from mes.tables import Source
from mes.tables.in_memory import Matrix, in_memory


def _numbered(name: str) -> bool:
    """Whether a column has the name that a table without a header gives it."""
    return name[:1] == "c" and name[1:].isdecimal()


def _hashable(samples: Samples, name: str) -> Any:
    """A column as numbers if it holds only those, which is quick; else as labels; else as nothing."""
    with suppress(MesError):
        return samples.numbers([name])
    with suppress(MesError):
        return samples.categories(name)
    return np.zeros(len(samples))  # a cell that is a whole image or stroke


@dataclass(frozen=True)
class Layout:
    """The table that the model was fitted on."""

    roles: Data
    """The columns of the label, the id and the like."""
    sources: list[Source]
    columns: list[str] | None
    """The other columns, in order; None where they had no names."""
    width: int
    patterns: list[str]
    """The patterns that made one expert of each column."""

    def fingerprints(self, samples: Samples, experts: Mapping[str, Expert]) -> Fingerprints:
        """From the id, and from the columns that the fitting rows had too."""
        names = self.columns or samples.names
        found = [samples.lookup(names[place]) for place in spread_columns(len(names))]
        contents = hash_rows((_hashable(samples, name) for name in found if name), len(samples))
        recorded = (expert.reads() for expert in experts.values() if isinstance(expert, Recorded))
        answers_only = len(names) <= sum(map(len, recorded))
        key = self.roles.id and samples.lookup(self.roles.id)
        return Fingerprints(contents, answers_only, hash_labels(samples.categories(key)) if key else None)

    def fit(self, samples: Any) -> Samples:
        """Give a bare array the names that its columns had at fitting."""
        samples = in_memory(samples)
        if isinstance(samples, Matrix) and not samples.given_names:
            if samples.data.shape == (self.width,) and self.width > 1:
                raise MesError("the samples are one flat row. Give a batch of one, such as [row].")
            if samples.width != self.width:
                known = f" ({listing(self.columns, 4)})" if self.columns else ""
                raise MesError(
                    f"the samples have {samples.width} columns, and the model was fitted on {self.width}"
                    f"{known}. Give those columns in that order, or a data frame that names them."
                )
            return Matrix(samples.data, names=self.columns) if self.columns else samples
        if self.columns and all(map(_numbered, self.columns)) and all(map(_numbered, samples.names)):
            usual = {*self.columns, *self.roles.role_columns()}
            if extra := [name for name in samples.names if name not in usual]:
                raise MesError(
                    f"{samples.origin} has no header and more columns than the model was fitted on "
                    f"({listing(extra)}), so they may be shifted. Remove the extra ones."
                )
        if self.columns is None and len(samples.names) != self.width:
            raise MesError(
                f"{samples.origin} has {len(samples.names)} columns, and the model was fitted on an array of "
                f"{self.width}. Give those columns alone, in that order."
            )
        return samples
