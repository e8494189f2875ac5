"""The majority vote."""

import numpy as np

from mes.arrays import TIE, Floats, safe_log
from mes.combine.base import Combiner
from mes.combine.utils.votes import count_votes, votes_of
from mes.outputs import Outputs
from mes.utils.rule import option

NUDGE = 10 * TIE  # enough to name the winner, too little to make it reliable


class Majority(Combiner):
    """Each class's share of the votes (Kuncheva 2004, section 4.2). Posteriors vote for their best class."""

    absolute: bool = option(
        default=False, doc="Reject a sample unless more than half of the experts that answered agree."
    )

    def learns_from(self, outputs: Outputs) -> bool:
        return False

    def least_margin(self) -> float:
        return 10 * NUDGE if self.absolute else 0.0

    def log_support(self, outputs: Outputs) -> Floats:
        counts = count_votes(votes_of(outputs), outputs.n_classes)
        if not self.absolute:
            return safe_log(counts)
        most = counts.max(axis=0)
        return np.where(2 * most > counts.sum(axis=0), safe_log(counts), NUDGE * (counts == most))
