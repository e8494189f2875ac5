"""What fitting `auto` learns, and the support that follows from it."""

import itertools
from typing import TypedDict

import numpy as np

from mes.arrays import Floats, never_alone
from mes.combine.auto.blend import Blend, calibrated
from mes.combine.auto.missing_experts import Subsets, subset_support
from mes.combine.auto.single_expert import SingleExpert
from mes.combine.auto.weighted_sum import Members, WeightedSum
from mes.outputs import Outputs

_CELLS = 50_000  # of the posteriors at a time, so that their readings stay in the processor's cache


class AutoModel(TypedDict):
    members: Members
    blend: Blend
    alone: SingleExpert | None
    subsets: Subsets | None
    """None where the panel has no regular expert to miss."""


class Scorer:
    def __init__(self, model: AutoModel) -> None:
        self.model, self.pool = model, WeightedSum(model["members"], model["blend"]["weights"])

    def __call__(self, outputs: Outputs) -> Floats:
        step = max(_CELLS // max(outputs.posteriors[..., :1].size, 1), 64)
        if len(outputs) < 2 * step:
            return self._support(outputs)
        edges = np.linspace(0, len(outputs), len(outputs) // step + 1).astype(int).tolist()
        return np.hstack([self._support(outputs.take(slice(*ends))) for ends in itertools.pairwise(edges)])

    def _support(self, outputs: Outputs) -> Floats:
        present, alone, subsets = outputs.present(), self.model["alone"], self.model["subsets"]
        whole = present.all()
        voices = len(present) if whole else present.sum(axis=0)
        support = self.pool.support(outputs, None if whole else present)
        if outputs.asked is not None:
            support += self.pool.unasked(outputs.asked)
        support = calibrated(self.model["blend"], support, voices)
        if alone and subsets and not whole:
            rows = never_alone(np.flatnonzero(~present[subsets["need"] > 0].all(axis=0)))
            support[:, rows] = subset_support(subsets, alone, outputs.take(rows), support[:, rows])
        return support
