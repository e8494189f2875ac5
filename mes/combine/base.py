"""What a combiner is."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, Self

import numpy as np

from mes.arrays import Floats, Ints
from mes.outputs import Labelled, Outputs
from mes.utils.rule import Rule

Support = Callable[[Outputs], Floats]


class Combiner(Rule, ABC):
    """Turns experts' outputs into support for each class."""

    calibrated: ClassVar[bool] = False
    """Whether the normalised support is fitted to be the probability of each class."""
    uses_unlabelled: ClassVar[bool] = False
    """Whether `fit` wants the rows that have no true label, too."""
    needs_labels: ClassVar[bool] = False
    """Whether a rule that uses unlabelled rows needs some labelled ones all the same."""
    weighs_jointly: ClassVar[bool] = False
    """Whether what an expert counts for depends on the others, so that a part of the panel is better served
    by a fit of its own."""

    def fits_without_labels(self, outputs: Outputs) -> bool:
        return not self.learns_from(outputs) or (self.uses_unlabelled and not self.needs_labels)

    def learns_from(self, outputs: Outputs) -> bool:
        """False where the support of such outputs does not depend on the rows given to `fit`."""
        return True

    def least_margin(self) -> float:
        """A row whose winner leads by less log support than this is rejected, whatever the reject rule."""
        return 0.0

    def decides_silent_rows(self) -> bool:
        """Whether a row that no expert answers is decided like any other. If not, it is rejected."""
        return False

    def stated_priors(self) -> Floats | None:
        """(K,) class shares that the fitted rule assumes in place of the fitting rows' own."""
        return None

    def fit(self, data: Labelled) -> None:
        """Learn from `data`, into attributes that end in `_`."""
        return

    @abstractmethod
    def log_support(self, outputs: Outputs) -> Floats:
        """(K, n) finite logarithms of the support, which need not be normalised. `outputs` is read-only."""

    def cross_fit(self, data: Labelled) -> Iterator[tuple[Ints, Support]]:
        """Yield each fold's rows with a `log_support` that was fitted without them; then fit on all."""
        for known, unseen in data.splits():
            of_fold = copy.deepcopy(self)
            of_fold.fit(data.take(known))
            yield unseen, of_fold.log_support
        self.fit(data)

    def _as_on_new_rows(self, data: Labelled) -> Iterator[tuple[Ints, Self]]:
        """Yield the fitting rows in parts, each with this fitted rule less what it remembers of that part."""
        yield np.arange(len(data)), self
