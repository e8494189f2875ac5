"""The error rate in use, from the rows that people checked: the rejected ones and a random few others."""

from typing import Any

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.errors import MesError, warn
from mes.monitoring.drift import BUCKETS
from mes.reject.bounds import Units, rate_bound, upper_bound

_LEVELS, _LEVELS_A_DECADE = 200, 25  # of 1 − ψa
_BEYOND_CHANCE = 2.04  # at most one random share in 2,000 is further off
_NOT_RANDOM = (
    "The checked samples are no random share of those that this model accepts and of those that it rejects, "
    "so the figures are biased. Use the model whose decisions people checked, and only the labels of its "
    "rejected and audited samples."
)


class CannotTell(MesError):
    """No accepted row has a true label."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "no accepted sample has a true label, so mes cannot tell the error rate: the rejected ones are "
            "no fair sample. Have people check the rows that `mes predict --audit 0.05` marks."
        )


class AuditTally:
    """The checked and the unchecked, among the accepted rows and the rejected ones."""

    def __init__(self) -> None:
        self.weights, self.rows = np.zeros((2, 2)), np.zeros((2, 2), int)
        """By rejected, then by checked."""
        self._units, self._plain = np.zeros((2, BUCKETS)), True  # right and wrong weight among the accepted
        self._levels, self._grouped = np.zeros((2, 2, _LEVELS)), False

    def add(
        self, checked: Bools, rejected: Bools, wrong: Bools, sure: Floats, weight: Floats, groups: Ints | None
    ) -> None:
        """`sure` is ψa."""
        cell, audited = 2 * rejected + checked, checked & ~rejected
        level = np.minimum(-_LEVELS_A_DECADE * np.log10(np.maximum(1 - sure, 1e-300)), _LEVELS - 1).astype(
            int
        )
        self._levels += np.bincount(cell * _LEVELS + level, minlength=4 * _LEVELS).reshape(2, 2, -1)
        unit = self.rows[0, 1] + np.arange(audited.sum()) if groups is None else groups[audited]
        self._units += np.bincount(
            wrong[audited] * BUCKETS + unit % BUCKETS, weight[audited], 2 * BUCKETS
        ).reshape(2, -1)
        self._grouped |= groups is not None
        self._plain &= groups is None and bool((weight == 1).all())
        self.weights += np.bincount(cell, weight, 4).reshape(2, 2)
        self.rows += np.bincount(cell, minlength=4).reshape(2, 2)

    @property
    def partial(self) -> bool:
        return bool(self.rows[:, 0].any())

    def looks_random(self) -> bool:
        """Whether the model is as sure of the checked rows as of the others, among both kinds."""
        # If people checked whole groups, the checked rows are fewer independent draws, so the limit is wider.
        together = max(self.rows[0, 1] / max(np.count_nonzero(self._units.sum(axis=0)), 1), 1.0)
        limit = _BEYOND_CHANCE * (together**0.5 if self._grouped else 1.0)
        return all(_distance(*kind) < limit for kind in self._levels)

    def warn_unless_random(self) -> None:
        if not self.looks_random():
            warn(f"t{_NOT_RANDOM[1:]}")

    def factors(self) -> Floats:
        """How much a checked row stands for, if accepted and if rejected; 0 where none is checked."""
        checked = self.weights[:, 1]
        return np.divide(self.weights.sum(axis=1), checked, out=np.zeros(2), where=checked > 0)

    def interval(self, risk: float = 0.025) -> tuple[float, float]:
        """Of the error rate among the accepted. Each end fails with chance `risk`."""
        if self._plain:
            counts = self._units.sum(axis=1)
            low, high = upper_bound(counts, counts.sum(), risk).tolist()
        else:
            wrong, unit = np.nonzero(self._units)
            units = Units.of(self._units[wrong, unit], unit)
            low, high = (rate_bound(wrong == side, units, risk) for side in (0, 1))
        return 1 - low, high

    def result(self, max_error: float | None) -> dict[str, Any] | None:
        """`max_error` is that of a guarantee. None where there is nothing to add to a plain evaluation."""
        if not self.rows[0, 1] or not (self.partial or max_error):
            return None
        low, high = self.interval()
        random = self.looks_random()
        holds = None if max_error is None or not random or low <= max_error < high else high <= max_error
        return {
            "accepted": int(self.rows[0].sum()),
            "accepted_checked": int(self.rows[0, 1]),
            "rejected": int(self.rows[1].sum()),
            "rejected_checked": int(self.rows[1, 1]),
            "looks_random": random,
            "accepted_error_interval": [low, high],
            "max_error": max_error,
            "guarantee_holds": holds,
        }


def _distance(first: Floats, second: Floats) -> float:
    """Kolmogorov and Smirnov's between two histograms, scaled by their sizes."""
    m, n = first.sum(), second.sum()
    return (
        float(np.abs(np.cumsum(first / m - second / n)).max() * (m * n / (m + n)) ** 0.5) if m and n else 0.0
    )


def describe_audit(audit: dict[str, Any], error: float) -> str:
    if not audit["looks_random"]:
        return _NOT_RANDOM
    low, high = audit["accepted_error_interval"]
    words = (
        f"{audit['accepted_checked']:,} of the {audit['accepted']:,} accepted samples were checked, and "
        f"{error:.2%} of those are wrong (95% interval: {low:.2%} to {high:.2%})."
    )
    if audit["accepted_checked"] < audit["accepted"]:
        words += " They are taken to be a random share, and the figures are weighted to stand for all."
    if audit["max_error"] is None:
        return words
    verdicts = {True: "still holds", False: "no longer holds", None: "may or may not hold: check more rows"}
    return f"{words} The guarantee of {100 * audit['max_error']:g}% {verdicts[audit['guarantee_holds']]}."
