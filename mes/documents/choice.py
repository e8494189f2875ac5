"""Which fields of each document to review.

Reviewing a set S of fields is expected to cost

    document · [S is not empty] + Σ_S reject + Σ_rest own error · risk + error · risk(Σ_rest load).

The last term is concave in the load that is left, so it is the least of its tangents. Under any one tangent
the cost is a sum over fields, and the best set holds those whose net price, reject − own error · risk, is
lowest for their load. So the best of all 2^F sets is among the F + 1 beginnings of that order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mes.arrays import TINY, Bools, Floats
from mes.context import Context
from mes.documents.across import running_sums, sum_of_fields
from mes.documents.calibration import Calibration, risk_of
from mes.documents.costs import Tariff
from mes.reject import REJECTORS
from mes.reject.base import Threshold
from mes.reject.guarantee import Guarantee
from mes.reject.none import NoReject
from mes.reliability import Belief
from mes.utils.blocks import blocks
from mes.utils.ties import above

_BLOCK_CELLS, _FEWEST_ROWS = 1 << 15, 1024


class JointChoice(NamedTuple):
    rejected: Bools
    """(F, n)"""
    hazard: Floats
    """(n,) of each whole document, before any review."""


@dataclass(frozen=True)
class JointRule:
    """The fitted rule of a document."""

    calibration: Calibration
    tariff: Tariff | None
    threshold: Threshold | None
    """What a document's score must pass to go straight through; None for the least expected cost."""
    caveat: str = ""

    def choose(self, chances: Floats, forced: Bools, context: Context | None = None) -> JointChoice:
        """From the (F, n) chances of being right, and the fields that are rejected in any case."""
        limits = self.limits(chances.shape[1], context)
        rejected, whole = np.zeros(chances.shape, bool), np.empty(chances.shape[1])
        for block in blocks(len(whole), max(_BLOCK_CELLS // len(chances), _FEWEST_ROWS)):
            hazards = self.calibration.hazards(chances[:, block])
            whole[block] = self.calibration.joint(hazards)
            rows = np.flatnonzero(
                self._may_open(hazards, whole[block], limits[block]) | forced[:, block].any(axis=0)
            )
            own = hazards.take(rows, axis=1), forced[:, block].take(rows, axis=1)
            rejected[:, block.start + rows] = self._cheapest(*own, limits[block][rows])
        return JointChoice(rejected, whole)

    def limits(self, count: int, context: Context | None) -> Floats:
        """(n,) the score that each document must pass. Under `per` it depends on the document's kind."""
        if isinstance(self.threshold, Guarantee) and self.threshold.per:
            return self.threshold.thresholds(as_belief(np.zeros(count), np.ones(count, bool), context))
        return np.broadcast_to(self.threshold.threshold_ if self.threshold else -np.inf, count)

    def _may_open(self, hazards: Floats, whole: Floats, limits: Floats) -> Bools:
        """Most documents are too safe for any review to pay, and need no search."""
        if self.threshold is not None:
            return ~above(score_of(whole), limits)
        assert self.tariff
        unchecked = self.tariff.error * risk_of(whole)
        if self.tariff.own_errors.any():
            unchecked += sum_of_fields(self.tariff.own_errors[:, None] * risk_of(hazards))
        return np.asarray(unchecked > self.tariff.document + self.tariff.rejects.min())

    def _cheapest(self, hazards: Floats, forced: Bools, limits: Floats) -> Bools:
        """Under a threshold, the cheapest set whose rest would pass it."""
        count, rows = hazards.shape
        weighs_costs = self.tariff and not isinstance(self.threshold, NoReject)
        tariff = self.tariff if self.tariff and weighs_costs else Tariff.by_count(count)
        loads = np.maximum(self.calibration.loads(hazards), TINY)
        prices = tariff.rejects[:, None].repeat(rows, axis=1)
        if tariff.own_errors.any():
            prices = prices - tariff.own_errors[:, None] * risk_of(hazards)
        order = np.where(forced, -np.inf, prices / loads).argsort(axis=0)
        cells = order * rows + np.arange(rows)

        # Entry k is for rejecting the first k fields of the order.
        paid, left = np.zeros((2, count + 1, rows))
        paid[1:] = tariff.document + running_sums(prices.take(cells))
        left[:-1] = running_sums(loads.take(cells[::-1]))[::-1]
        rest = self.calibration.hazard_of(left)
        allowed = np.arange(count + 1)[:, None] >= forced.sum(axis=0)
        if self.threshold is not None:
            allowed[1:-1] &= above(score_of(rest[1:-1]), limits)
            allowed[0] = False
        best = np.where(allowed, paid + tariff.error * risk_of(rest), np.inf).argmin(axis=0)

        rejected = np.empty(hazards.shape, bool)
        rejected.put(cells, np.arange(count)[:, None] < best)
        return rejected

    def summary(self) -> dict[str, str]:
        if self.threshold is None:
            reject = "least_cost. Rejects the set of fields for which a document is expected to cost least."
        else:
            words = self.threshold.summary().replace("sample", "document").replace("rows", "documents")
            words = words.replace("where ψ >", "where the chance of a wholly right document is above")
            reject = f"{REJECTORS.name_of(self.threshold)}. {words}"
        caveat = {"caveat": self.caveat} if self.caveat else {}
        return {"reject": reject, "documents": self.calibration.summary(), **caveat}


def score_of(hazard: Floats) -> Floats:
    """−log(1 − ψ), where ψ is the chance that nothing is wrong. Reject rules work on this scale."""
    return -np.log(np.maximum(risk_of(hazard), TINY))


def as_belief(score: Floats, eligible: Bools, context: Context | None) -> Belief:
    """Documents as a reject rule sees samples. The class that is decided is always "wholly right"."""
    nothing = np.empty((0, len(score)))
    return Belief(np.zeros(len(score), np.intp), score, score, eligible, nothing, nothing, context=context)
