"""What a cascade's rows will cost under a guarantee, which accepts only as many as its own rows certify."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from mes.arrays import Floats

_WALKS = 4  # about as many of the guarantee's walks share its risk


@dataclass(frozen=True)
class Certification:
    max_error: float
    risk: float
    units: float
    """How many independent rows the guarantee will have."""

    def acceptance(self, scores: Floats, doubts: Floats, weight: Floats) -> Floats:
        """(n,) the chance that the certified threshold accepts each row, by the normal approximation.

        `doubts` are the rows' chances of being wrong.
        """
        from scipy.special import ndtr

        levels, level = np.unique(-scores, return_inverse=True)
        accepted, errors = (
            np.bincount(level, own, len(levels)).cumsum() for own in (weight, weight * doubts)
        )
        count = np.maximum(self.units * accepted / accepted[-1], 1e-9)
        rate = errors / np.maximum(accepted, 1e-300)
        sigmas = NormalDist().inv_cdf(1 - self.risk / _WALKS)
        most = self.max_error - sigmas * np.sqrt(self.max_error * (1 - self.max_error) / count)
        # These rows and the guarantee's held-out rows are both samples, so their variances add.
        spread = np.sqrt(2 * (rate * (1 - rate) + 1e-9) / count)
        chance = np.maximum.accumulate((ndtr((most - rate) / spread) * (most > 0))[::-1])[::-1]
        return np.asarray(chance[level])
