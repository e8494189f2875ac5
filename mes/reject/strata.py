"""The parts of the samples that each get a promise of their own: by class, by kind of sample, or by both."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mes.arrays import Array, Bools, Ints
from mes.context import Context
from mes.errors import OptionError
from mes.reliability import Belief

PER_DOC = (
    "A column of the context, such as the language: keep the promise for each of its kinds. `data.group` "
    "does not do that; it only keeps related rows on one side of every split."
)
_MOST_KINDS = 100


def kinds_in(context: Context | None, per: str | None) -> tuple[str, ...]:
    """The kinds among the rows that a promise is fitted on; none without `per`."""
    if per is None:
        return ()
    assert context is not None
    if len(kinds := context.kinds(per)) > _MOST_KINDS:
        raise OptionError(
            f"`per: {per}` makes {len(kinds):,} kinds of sample, each of which needs hundreds of rows for "
            f"its promise. Name a column with at most {_MOST_KINDS}."
        )
    return tuple(kinds)


@dataclass(frozen=True)
class Strata:
    """Stratum number = kind · classes + class. With `per`, the last kind is that of the unseen ones."""

    per: str | None
    kinds: Sequence[str]
    classes: int
    """1 where the promise is not for each class."""

    @property
    def count(self) -> int:
        return (len(self.kinds) + 1) * self.classes

    def of(self, belief: Belief, classes: Ints) -> Ints:
        """Each row's stratum, from its classes: (n,), or (K, 1) for every class of every row."""
        if self.per is None:
            return classes % self.classes
        assert belief.context is not None
        kinds = belief.context.places(self.per, self.kinds, unseen=len(self.kinds))
        return kinds * self.classes + classes % self.classes

    def named(self, marked: Bools, class_names: Array) -> list[Any]:
        """The names of the marked strata, but for those of unseen kinds."""
        kinds, classes = np.divmod(np.flatnonzero(marked), self.classes)
        if self.per is None:
            return [class_names[code] for code in classes]
        return [
            self.kinds[kind] if self.classes == 1 else f"{self.kinds[kind]}: {class_names[code]}"
            for kind, code in zip(kinds, classes, strict=True)
            if kind < len(self.kinds)
        ]
