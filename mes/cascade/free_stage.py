"""The experts that cost nothing, with a combiner of their own.

A rule that weighs its experts together suits the whole panel best, and does worse on a part of it than one
that was fitted on that part. Most rows of a cascade stop at the free experts, so those get such a fit.
"""

from dataclasses import dataclass

import numpy as np

from mes.arrays import Bools, Floats, Ints, never_alone
from mes.combine.base import Combiner, Support
from mes.outputs import Outputs


@dataclass(frozen=True)
class FreeStage:
    experts: Bools
    """(M,) in the order of `Outputs`."""
    combiner: Combiner

    def rows_of(self, outputs: Outputs) -> Ints:
        """The rows on which the free experts were asked, and no others."""
        if outputs.asked is None:
            return np.empty(0, np.intp)
        return np.flatnonzero((outputs.asked == self.experts[:, None]).all(axis=0))

    def beside(self, whole: Support, free: Support | None = None) -> Support:
        """The support of `free`, by default this combiner's, for `rows_of`; that of `whole` for the rest."""
        free = free or self.combiner.log_support

        def log_support(outputs: Outputs) -> Floats:
            own = self.rows_of(outputs)
            support = np.empty((outputs.n_classes, len(outputs)))
            if len(rest := np.setdiff1d(np.arange(len(outputs)), own, assume_unique=True)):
                rest = never_alone(rest)
                support[:, rest] = whole(outputs.take(rest))
            if len(own):
                own = never_alone(own)
                support[:, own] = free(self.answers(outputs.take(own)))
            return support

        return log_support

    def answers(self, outputs: Outputs) -> Outputs:
        """The outputs as this combiner knows them."""
        return outputs.only(self.experts)
