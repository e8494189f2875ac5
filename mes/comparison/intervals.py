"""How far a difference in cost on some rows can be from the difference on new ones."""

from dataclasses import dataclass

import numpy as np

from mes.arrays import Floats, Ints
from mes.outputs import Labelled

_REFITTING = 1.25
"""Out-of-fold rows were decided by other fits than the final one, and by fits that saw each other."""


@dataclass(frozen=True)
class CostDifference:
    """A mean paired difference in loss, with its standard error. A group counts as one draw."""

    mean: float
    error: float
    units: int

    @classmethod
    def of(
        cls, losses: Floats, others: Floats, data: Labelled, max_loss: float, out_of_fold: bool
    ) -> "CostDifference":
        """The mean of `losses` − `others`. `max_loss` is the most that a row can lose."""
        rows = np.arange(len(data))
        unit = rows if data.groups is None else np.unique(data.groups, return_inverse=True)[1]
        count = int(unit.max()) + 1
        share = data.weight / data.weight.sum()

        def variance(values: Floats, unit: Ints) -> float:
            """Of the weighted mean, where these units are independent."""
            sums = np.bincount(unit, share * (values - share @ values))
            return float(sums @ sums)

        differences, both = losses - others, losses + others
        observed = variance(differences, unit) * count / max(count - 1, 1)

        # Costly errors are rare, and these rows may hold none, so one more is imagined. Where the losses of
        # a group go together, it is imagined on as many rows as go together.
        if_independent = variance(both, rows)
        together = len(data) / count
        if if_independent > 1e-20:
            together = max(variance(both, unit) / if_independent, 1.0)
        imagined = (together * max_loss * share @ share) ** 2

        error = float(np.sqrt(observed + imagined)) * (_REFITTING if out_of_fold else 1.0)
        return cls(float(share @ differences), error, count)

    def interval(self, risk: float = 0.05) -> tuple[float, float]:
        """Student's interval, which misses with chance `risk`."""
        from scipy.special import stdtrit

        half = float(stdtrit(max(self.units - 1, 1), 1 - risk / 2)) * self.error
        return self.mean - half, self.mean + half
