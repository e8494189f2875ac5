"""Upper confidence bounds on a rate, for rows that may be weighted and may come in groups.

The independent unit is the group, or else the row. The bound is that of the Bayesian bootstrap with one
imagined unit, as heavy as the heaviest and wholly wrong (Gaffke 2005; Fay and Feuer 1997). For equal,
independent rows that is exactly Clopper and Pearson's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.utils.ties import sweep

_HALVINGS = 40


def upper_bound(errors: Floats, accepted: Floats, risk: float) -> Floats:
    """Clopper and Pearson's exact one-sided bound on a binomial rate, which fails with chance `risk`."""
    from scipy.special import betaincinv

    right = accepted - errors
    return np.where(right > 0, betaincinv(errors + 1, np.where(right > 0, right, 1.0), 1 - risk), 1.0)


@dataclass(frozen=True)
class Units:
    """Rows by independent unit. Weights are scaled so that the heaviest unit weighs 1."""

    unit: Ints
    weight: Floats
    count: int
    grouped: bool

    @classmethod
    def of(cls, weight: Floats, groups: Ints | None) -> Self:
        unit = np.arange(len(weight)) if groups is None else np.unique(groups, return_inverse=True)[1]
        totals = np.bincount(unit, weight)
        return cls(unit, weight / (totals.max(initial=0.0) or 1.0), len(totals), len(totals) < len(weight))

    @property
    def plain(self) -> bool:
        """Whether the rows are equal and independent."""
        return bool((self.weight == 1).all())

    @property
    def effective(self) -> float:
        """Kish's effective number of units."""
        totals = np.bincount(self.unit, self.weight)
        return float(totals.sum() ** 2 / (totals @ totals)) if self.count else 0.0

    def describe(self) -> str:
        words = f"{len(self.unit):,} held-out rows"
        if self.grouped:
            words = f"{self.count:,} independent groups of {words}"
        if round(self.effective) < self.count:
            words += f" (worth {self.effective:,.0f} of equal weight)"
        return words


@dataclass(frozen=True)
class RiskCurve:
    """The errors among the rows that each threshold accepts, in the order of growing coverage."""

    thresholds: Floats
    moments: Floats
    """Sums over the units of A, E, A², AE, E², A³, A²E, AE², E³; A is a unit's accepted weight and E the
    wrong part of it. Plain rows need the first two alone."""

    @classmethod
    def of(cls, scores: Floats, wrong: Bools, units: Units) -> Self:
        amounts = [units.weight, units.weight * wrong]
        if not units.plain:
            amounts += _moment_steps(scores, units.weight, amounts[1], units.unit)
        thresholds, rejected = sweep(scores, *amounts)
        return cls(thresholds[::-1], np.maximum(rejected[:, -1:] - rejected, 0.0)[:, ::-1])

    @property
    def accepted(self) -> Floats:
        return self.moments[0]

    def holds(self, at: slice, rate: float | Floats, risk: float) -> Bools:
        """Whether the true rate is at most `rate`, by a test that errs with chance `risk`."""
        from scipy.special import gammaincc

        if len(self.moments) == 2:
            return upper_bound(self.moments[1, at], self.moments[0, at], risk) <= rate
        # The rate is exceeded where Σ D (E − rate · A) ≥ 0, for exponential D. A gamma distribution with
        # that sum's first three cumulants gives the chance; a skew to the left is not counted in our favour.
        mean, variance, third = self._cumulants(at, rate)
        skew = np.maximum(third / variance**1.5, 1e-2)
        shape = 4 / skew**2
        zero = shape - mean * np.sqrt(shape / variance)  # on the scale of the standard gamma
        return gammaincc(shape, np.maximum(zero, 0.0)) <= risk

    def _cumulants(self, at: slice, rate: float | Floats) -> tuple[Floats, Floats, Floats]:
        """Of Σ D (E − rate · A), over the units and one imagined unit that is wholly wrong."""
        a, e, aa, ae, ee, aaa, aae, aee, eee = self.moments[:, at]
        squares = ee - 2 * rate * ae + rate**2 * aa
        cubes = eee - 3 * rate * aee + 3 * rate**2 * aae - rate**3 * aaa
        imagined = 1 - rate
        mean = e - rate * a + imagined
        variance = np.maximum(squares, 0.0) + imagined**2
        return mean, variance, 2 * (cubes + imagined**3)

    def bound(self, at: int, risk: float) -> float:
        """The least rate that `holds` at one threshold."""
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if self.holds(slice(at, at + 1), middle, risk)[0] else (middle, high)
        return high


def _moment_steps(scores: Floats, weight: Floats, wrong: Floats, unit: Ints) -> list[Floats]:
    """What each row adds to the higher moments, when it joins the more reliable rows of its unit."""
    order = np.lexsort((-scores, unit))
    first = np.flatnonzero(np.diff(unit[order], prepend=-1))
    sizes = np.diff(first, append=len(order))

    def within(amount: Floats) -> Floats:
        totals, sums = amount[order].cumsum(), np.empty(len(order))
        sums[order] = totals - (totals - amount[order])[first].repeat(sizes)
        return sums

    a, e = within(weight), within(wrong)
    powers = [(degree - k, k) for degree in (2, 3) for k in range(degree + 1)]
    return [a**i * e**j - (a - weight) ** i * (e - wrong) ** j for i, j in powers]


def rate_bound(wrong: Bools, units: Units, risk: float) -> float:
    """An upper bound on the weighted share of `wrong` rows, which fails with chance `risk`."""
    curve = RiskCurve.of(np.zeros(len(wrong)), wrong, units)
    return curve.bound(len(curve.thresholds) - 1, risk)
