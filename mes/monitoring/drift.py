"""Whether new rows are like the fitting rows, from the means of a few indicators.

A change is a finding if it is beyond chance, at a risk that all the indicators share, and large enough to
matter. Rows of one group count for less, by how alike such rows were at fitting.
"""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any, NamedTuple, NotRequired, Self, TypedDict

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.monitoring.context_indicators import Watched, columns_to_watch, of_context
from mes.monitoring.indicators import (
    Indicator,
    Scales,
    commonest_classes,
    confidences,
    of_decisions,
    of_experts,
    quantiles,
)
from mes.outputs import Outputs

_RISK = 0.03
_LEAST_EFFECT = 0.15  # in standard deviations of one row
_LEAST_CHANGE = 0.02
_LEAST_ROWS = 20
_REFERENCE_ROWS = 20_000
_BATCH_ROWS = 2000
BUCKETS = 4096


class Reference(TypedDict):
    """The fitting rows' indicators. The arrays have one entry for each."""

    scales: Scales
    keys: list[tuple[int, str, int]]
    """The expert, aspect and detail."""
    sums: Floats
    """(4, I), as `_sums` gives them."""
    final: Floats
    """The means under the final engine, where those of `sums` are out of fold."""
    alike: Floats
    """The correlation within a group."""
    groups: int
    group_size: float
    context: NotRequired[list[Watched]]


class Observed(NamedTuple):
    """Some rows' weights and groups. A group is any whole number."""

    weight: Floats
    groups: Ints | None


class Change(NamedTuple):
    expert: int
    aspect: str
    detail: int
    before: float
    after: float
    effect: float
    found: bool


def _sums(indicators: Iterable[Indicator], weight: Floats) -> Floats:
    """(4, I) over the rows where each applies: w, w², w x and w x²."""
    values = np.array([indicator.values for indicator in indicators])
    applies = ~np.isnan(values)
    values[~applies] = 0.0
    return np.array([applies @ weight, applies @ weight**2, values @ weight, values**2 @ weight])


def _correlation(values: Floats, rows: Observed) -> float:
    """Within groups, from how much more their sums vary than those of independent rows would."""
    applies = ~np.isnan(values)
    if rows.groups is None or not applies.any():
        return 0.0
    weight, group = rows.weight[applies], np.unique(rows.groups[applies], return_inverse=True)[1]
    rest = weight * (values[applies] - np.average(values[applies], weights=weight))
    pairs = (np.bincount(group, weight) ** 2).sum() - weight @ weight
    excess = (np.bincount(group, rest) ** 2).sum() * (1 + 1 / max(group.max(), 1)) - rest @ rest
    return (
        float(np.clip(excess * (weight @ weight) / max(pairs * (rest @ rest), 1e-12), 0, 1))
        if pairs > 1e-9
        else 0.0
    )


def _sample(rows: Observed, seed: int) -> tuple[Ints, Observed]:
    """At most so many rows. A row that stands for several may be drawn as often."""
    weight = rows.weight
    if len(weight) <= _REFERENCE_ROWS and weight.max() <= 1:
        return np.arange(len(weight)), rows
    count = min(_REFERENCE_ROWS, round(float(weight.sum())))
    points = (np.arange(count) + np.random.default_rng(seed).random(count)) * (weight.sum() / count)
    drawn = np.minimum(weight.cumsum().searchsorted(points), len(weight) - 1)
    return drawn, Observed(np.ones(count), None if rows.groups is None else rows.groups[drawn])


def reference_of(
    outputs: Outputs, heard: Observed, reliability: Floats, rejected: Bools, decided: Observed
) -> Reference:
    """From the experts' outputs on some rows, and the out-of-fold decisions on those or others."""
    (some, heard), (own, decided) = _sample(heard, 0), _sample(decided, 0)
    outputs, reliability, rejected = outputs.take(some), reliability[own], rejected[own]
    knots = np.array([quantiles(row) for row in confidences(outputs)])
    scales = Scales(confidence=knots, classes=commonest_classes(outputs))
    watched = columns_to_watch(outputs.context)
    parts = (
        (of_decisions(reliability, rejected), decided),
        (of_experts(outputs, scales), heard),
        (of_context(outputs.context, watched), heard),
    )
    found = [
        (
            (one.expert, one.aspect, one.detail),
            _sums([one], rows.weight)[:, 0],
            _correlation(one.values, rows),
        )
        for indicators, rows in parts
        for one in indicators
    ]
    keys, sums, alike = zip(*found, strict=True)
    sizes = np.ones(1) if heard.groups is None else np.unique(heard.groups, return_counts=True)[1]
    groups, size = len(sizes) * (heard.groups is not None), float(sizes @ sizes / sizes.sum())
    return Reference(
        scales=scales,
        keys=list(keys),
        sums=np.transpose(sums),
        final=_moments(np.transpose(sums))[1],
        alike=np.array(alike),
        groups=groups,
        group_size=size,
        context=watched,
    )


def add_final(reference: Reference, reliability: Floats, rejected: Bools, weight: Floats) -> None:
    """Note the final engine's decisions on the fitting rows.

    Where many rows have the same answers, a fold may treat them all otherwise than the final engine does. So
    anything between the two means is no change.
    """
    means = _moments(_sums(of_decisions(reliability, rejected), weight))[1]
    reference["final"][: len(means)] = means


def watched_rows(count: int) -> Ints:
    """Of a large batch, a random few rows tell all that matters."""
    most = min(max(_BATCH_ROWS, count // 64), 5 * _BATCH_ROWS)
    return (
        np.arange(count)
        if count <= most
        else np.sort(np.random.default_rng(count).choice(count, most, replace=False))
    )


class DriftTally:
    """Sums over batches of new rows."""

    def __init__(self, reference: Reference) -> None:
        self.reference, self.sums = reference, np.zeros_like(reference["sums"])
        self.by_group, self.ungrouped = np.zeros(BUCKETS), False

    def add(self, outputs: Outputs, reliability: Floats, rejected: Bools, rows: Observed) -> None:
        scales, weight = self.reference["scales"], rows.weight
        indicators = *of_decisions(reliability, rejected), *of_experts(outputs, scales)
        indicators += (*of_context(outputs.context, self.reference.get("context", [])),)
        self.sums += _sums(indicators, weight)
        if rows.groups is None:
            self.ungrouped = True
        else:
            self.by_group += np.bincount(rows.groups % BUCKETS, weight, BUCKETS)

    def absorb(self, other: Self) -> None:
        self.sums += other.sums
        self.by_group += other.by_group
        self.ungrouped |= other.ungrouped

    def _clustering(self, rows: Floats) -> Floats | float:
        """The chance that two new rows are of one group."""
        if self.ungrouped or not self.by_group.any():
            return np.minimum(self.reference["group_size"] / rows, 1.0)
        return float(self.by_group @ self.by_group / self.by_group.sum() ** 2)

    def changes(self) -> list[Change]:
        """Each indicator that both sides have enough rows for, and whether its change is a finding."""
        reference = self.reference
        old_rows, before, old_square = _moments(reference["sums"])
        new_rows, after, new_square = _moments(self.sums)
        tested = (old_rows >= _LEAST_ROWS) & (new_rows >= _LEAST_ROWS)

        # Anything between the mean out of fold and that of the final engine is usual.
        lowest, highest = np.sort([before, reference["final"]], axis=0)
        gap = np.abs(after - after.clip(lowest, highest))

        # The standard error of the gap, if nothing had changed.
        share = new_rows / (old_rows + new_rows)
        mean = before + share * (after - before)
        mean_square = old_square + share * (new_square - old_square)
        variance = np.maximum(mean_square - mean**2, 1e-12)
        same_group = self._clustering(new_rows[0]) + 1 / max(reference["groups"], 1)
        error = np.sqrt(variance * (1 / old_rows + 1 / new_rows + reference["alike"] * same_group))

        limit = _critical(_RISK / max(tested.sum(), 1), reference["groups"] - 1)
        half_a_row = 0.5 / np.minimum(old_rows, new_rows)  # taken off, as counts are whole
        beyond_chance = gap - half_a_row > limit * error

        variance_within = (old_square - before**2 + new_square - after**2) / 2
        effect = gap / np.sqrt(np.maximum(variance_within, 1e-4))
        matters = (effect >= _LEAST_EFFECT) & (gap >= _LEAST_CHANGE)
        found = tested & beyond_chance & matters
        rows: Any = zip(before.tolist(), after.tolist(), effect.tolist(), found.tolist(), strict=True)
        return [
            Change(*key, *own)
            for key, own, shown in zip(reference["keys"], rows, tested, strict=True)
            if shown
        ]


def _moments(sums: Floats) -> tuple[Floats, Floats, Floats]:
    """The effective number of rows, the mean and the mean square."""
    weight = np.maximum(sums[0], 1e-300)
    return np.maximum(sums[0] ** 2 / np.maximum(sums[1], 1e-300), 1e-9), sums[2] / weight, sums[3] / weight


def _critical(risk: float, degrees: int) -> float:
    """The two-sided normal quantile; with groups, nearly Student's. SciPy would take long to import."""
    z = NormalDist().inv_cdf(1 - risk / 2)
    return z if degrees < 1 else math.sqrt(degrees * math.expm1(min(z**2 / max(degrees - 0.5, 0.5), 50)))
