"""The Behaviour-Knowledge Space of Huang and Suen (1995)."""

from typing import ClassVar

import numpy as np

from mes.arrays import Array, Floats, Ints
from mes.combine.base import Combiner
from mes.combine.utils.votes import count_votes, votes_of
from mes.outputs import Labelled, Outputs
from mes.utils.rule import option


class BehaviourKnowledgeSpace(Combiner):
    """The true classes of the rows on which the experts gave the same joint answer.

    Only the joint answers that occurred are kept. The vote decides the others, and breaks ties.
    """

    weighs_jointly: ClassVar[bool] = True

    smoothing: float = option(default=1.0, gt=0, doc="How many rows the vote counts as in each cell.")

    def fit(self, data: Labelled) -> None:
        classes, votes = len(data.classes), votes_of(data.outputs)
        _, first, cell = np.unique(_keys(_cells(votes)), return_index=True, return_inverse=True)
        pairs, pair = np.unique(cell * classes + data.y, return_inverse=True)
        # One entry for each joint answer and true class that met, in the order of the keys.
        self.cells_ = _cells(votes[:, first[pairs // classes]])
        self.truths_ = pairs % classes
        self.counts_ = np.bincount(pair, data.weight)

    def log_support(self, outputs: Outputs) -> Floats:
        classes, votes = outputs.n_classes, votes_of(outputs)
        support = count_votes(votes, classes) + 1 / classes
        support *= self.smoothing / support.sum(axis=0)
        known, asked = _keys(self.cells_), _keys(_cells(votes))
        start = known.searchsorted(asked)
        sizes = known.searchsorted(asked, side="right") - start
        row = np.arange(len(asked)).repeat(sizes)
        entry = np.arange(len(row)) + (start + sizes - sizes.cumsum())[row]
        support[self.truths_[entry], row] += self.counts_[entry]
        return np.log(support)


def _cells(votes: Ints) -> Array:
    """(n, 2M) bytes: each row's joint answer, in an order that no machine's endianness changes."""
    return np.ascontiguousarray(votes.T, "<u2").view(np.uint8)


def _keys(cells: Array) -> Array:
    return np.ascontiguousarray(cells).view(f"S{cells.shape[1]}")[:, 0]
