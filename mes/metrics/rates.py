"""The rates and the effectiveness of Cordella et al. (1998), section 3."""

from dataclasses import dataclass

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.classes import UNKNOWN
from mes.costs import Losses

_COST_MEASURES = ("excess_cost", "zero_reject_excess_cost", "effectiveness", "normalized_effectiveness")


def _ratio(part: float | Floats, whole: float | Floats) -> float | None:
    return float(part / whole) if whole > 0 else None


@dataclass
class Outcomes:
    """The weight of rows by true class, decided class and whether they were rejected.

    The last true class stands for labels that are no class, whose code is −1.
    """

    accepted: Floats
    """(K + 1, K)"""
    rejected: Floats
    """(K + 1, K), by the class that would have been decided."""

    @classmethod
    def empty(cls, n_classes: int) -> "Outcomes":
        return cls(*np.zeros((2, n_classes + 1, n_classes)))

    def add(self, y: Ints, label: Ints, rejected: Bools, weight: Floats) -> None:
        cell = y.astype(np.intp) * self.accepted.shape[1] + label
        np.add.at(self.accepted.ravel(), cell, weight * ~rejected)
        np.add.at(self.rejected.ravel(), cell, weight * rejected)

    def measures(self, losses: Losses | None, after_looks: float = 0.0) -> dict[str, float | None]:
        """Rates are fractions. ΔRc, ΔRe (Table 4) and Pn are percentages, as in the paper.

        `after_looks` is what the rejected rows lose in all, beyond what `losses` says of a reject.
        """
        forced = self.accepted + self.rejected
        total, off = forced.sum(), ~np.eye(len(forced), forced.shape[1], dtype=bool)
        wrong = self.accepted[off].sum()
        rates = {
            "recognition_rate": _ratio(self.accepted.trace(), total),
            "error_rate": _ratio(wrong, total),
            "reject_rate": _ratio(self.rejected.sum(), total),
            "zero_reject_accuracy": _ratio(forced.trace(), total),
            "accepted_error": _ratio(wrong, self.accepted.sum()),
            "delta_recognition": _ratio(100 * self.rejected.trace(), forced.trace()),
            "delta_error": _ratio(100 * self.rejected[off].sum(), forced[off].sum()),
        }
        if losses is None:
            return rates | dict.fromkeys(_COST_MEASURES)
        return rates | self._cost_measures(losses, after_looks)

    def _cost_measures(self, losses: Losses, after_looks: float) -> dict[str, float | None]:
        forced = self.accepted + self.rejected
        y, label = np.nonzero(forced)
        deciding, rejecting = losses.of(np.where(y == forced.shape[1], UNKNOWN, y), label)
        accepted, rejected = self.accepted[y, label], self.rejected[y, label]
        saving = deciding - rejecting
        gain = rejected @ saving - after_looks  # P, eq. 7
        ideal = (accepted + rejected) @ np.maximum(saving, 0)
        paid = accepted @ deciding + rejected @ rejecting + after_looks
        costs = (_ratio(cost, forced.sum()) for cost in (paid, (accepted + rejected) @ deciding, gain))
        return dict(zip(_COST_MEASURES, (*costs, _ratio(100 * gain, ideal)), strict=True))
