"""The rows that a model keeps, from which it is retuned and updated without asking its experts again."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mes.arrays import Bools, Floats
from mes.monitoring.overlap import LearnedRows
from mes.outputs import Labelled, Outputs


@dataclass(frozen=True)
class Record:
    """The experts' honest outputs on the rows that a model has learned from."""

    data: Labelled
    held: Bools | None
    """The rows that even the experts were kept from, for a rule that makes a promise."""
    trained_on: bool
    """Whether the final experts were trained on the rows that are not held."""
    period: Labelled | None = None
    """After an update, a sample of its period, checked or not. `data` is then no sample of any one period."""
    audited: bool = True
    """Whether any of that period's accepted rows was checked. If not, the held rows support no promise."""
    stands_for: Floats | None = None
    """After an update, how much of the period each row of `data` stands for; 0 for an older row."""
    learned: tuple[LearnedRows, ...] = ()
    """What tells the fitting rows, and the last update's, from new ones."""

    @property
    def recent(self) -> Bools | None:
        """After an update, the rows of `data` that are from its period."""
        return None if self.stands_for is None else self.stands_for > 0

    def only(self, experts: tuple[str, ...]) -> Self:
        """The record of these experts alone."""
        return self.with_outputs(lambda outputs: outputs.only(np.isin(outputs.experts, experts)))

    def with_outputs(self, changed: Callable[[Outputs], Outputs]) -> Self:
        """The record with one change to the outputs of all its rows."""
        period = self.period and self.period.replace(changed(self.period.outputs))
        return replace(self, data=self.data.replace(changed(self.data.outputs)), period=period)
