"""Drift, for a fitted engine: what new rows are compared with, and the observer that compares them."""

from dataclasses import replace
from typing import Any

import numpy as np

from mes.arrays import Bools, Floats
from mes.asking.hearing import Hearing
from mes.engine.batch import Batch
from mes.engine.decider import Decider
from mes.engine.fit_inputs import with_effective_weights
from mes.engine.path import Observer
from mes.engine.patterns import pattern_of
from mes.monitoring.budget import BudgetTally
from mes.monitoring.drift import DriftTally, Observed, Reference, add_final, reference_of, watched_rows
from mes.monitoring.findings import drift_table, findings
from mes.outputs import Labelled, Outputs
from mes.reliability import Belief, psi

MOST_REHEARSED = 20_000


def with_reference(decider: Decider, data: Labelled, belief: Belief, decided: Observed) -> Decider:
    """The engine with what it measures drift against: the fitting rows, and an honest belief about the rows
    of `decided`."""
    some, final = some_rows(data, MOST_REHEARSED), None
    if decider.cascade or data.outputs.open:
        outputs, final = _rehearsed(decider, some)
        data = some.replace(outputs) if decider.cascade else data
    reference = _reference(decider, data, belief, decided)
    decider = replace(decider, reference=reference)
    if table := decider.table:
        patterns = pattern_of(some.outputs.labels, len(some.classes))
        final = table.reliability[patterns], table.rejected[patterns]
    if final:
        add_final(reference, *final, some.weight)
    return decider


def _rehearsed(decider: Decider, data: Labelled) -> tuple[Outputs, tuple[Floats, Bools]]:
    """The answers that the final engine would ask for, and its decisions, were its fitting rows new."""
    asked = np.ones((len(data.outputs.experts), len(data)), bool)
    reliability, rejected = np.empty(len(data)), np.empty(len(data), bool)
    for rows, combiner in decider.combiner._as_on_new_rows(data):
        own = replace(decider, combiner=combiner)
        outputs = own.asked_for(data.outputs.take(rows))
        reliability[rows], rejected[rows] = _decisions(own, own.believe(outputs))
        asked[:, rows] = True if outputs.asked is None else outputs.asked
    return data.outputs.asking(asked) if decider.cascade else data.outputs, (reliability, rejected)


def watching(decider: Decider, period: Labelled) -> Decider:
    """The engine, with a period in use as what it measures drift against."""
    period = with_effective_weights(period.replace(decider.asked_for(period.outputs)))
    belief, decided = decider.believe(period.outputs), Observed(period.weight, period.groups)
    return replace(decider, reference=_reference(decider, period, belief, decided))


def some_rows(data: Labelled, most: int) -> Labelled:
    if len(data) <= most:
        return data
    return data.take(np.sort(np.random.default_rng(data.seed).choice(len(data), most, replace=False)))


def _decisions(decider: Decider, belief: Belief) -> tuple[Floats, Bools]:
    return psi(belief.score), ~(decider.rejector.accept(belief) & belief.eligible)


def _reference(decider: Decider, data: Labelled, belief: Belief, decided: Observed) -> Reference:
    return reference_of(
        data.outputs, Observed(data.weight, data.groups), *_decisions(decider, belief), decided
    )


class DriftMonitor:
    """Compares batches of new rows with the fitting rows, and a cascade's spending with its budget."""

    def __init__(self, decider: Decider) -> None:
        self._names = decider.panel.order, decider.panel.class_names.tolist()
        self._drift = DriftTally(decider.reference) if decider.reference else None
        policy = decider.cascade
        self._budget = BudgetTally(policy.prices, policy.budget) if policy and policy.budget else None

    def observer(self, batch: Batch) -> Observer:
        """For the parts of one batch, in their order. It watches a random few of a large batch's rows."""
        watched, groups = watched_rows(len(batch)), batch.group_hashes()
        seen: list[tuple[Outputs, Floats, Bools]] = []
        pending: list[bool] = []

        def observe(rows: slice, hearing: Hearing, reliability: Floats, rejected: Bools) -> None:
            own = watched[slice(*watched.searchsorted([rows.start, rows.stop]))] - rows.start
            seen.append((hearing.outputs.take(own), reliability[own], rejected[own]))
            pending.append(hearing.pending is not None and bool(hearing.pending.any()))
            # While rows are pending, the decided ones are the easy ones, and no sample of the batch.
            if rows.stop == len(batch) > 0 and not any(pending):
                observed = Observed(batch.weight[watched], None if groups is None else groups[watched])
                self._add(seen, observed, len(batch))

        return observe

    def _add(self, seen: list[tuple[Outputs, Floats, Bools]], rows: Observed, stands_for: int) -> None:
        parts, reliability, rejected = zip(*seen, strict=True)
        outputs = Outputs.join(parts)
        if self._drift:
            self._drift.add(outputs, np.concatenate(reliability), np.concatenate(rejected), rows, stands_for)
        if self._budget and outputs.asked is not None:
            self._budget.add(outputs.asked, rows.weight * stands_for / len(outputs))

    def absorb(self, other: "DriftMonitor") -> None:
        """Add what another monitor of the same model has seen."""
        if self._drift and other._drift:
            self._drift.absorb(other._drift)
        if self._budget and other._budget:
            self._budget.absorb(other._budget)

    def result(self) -> dict[str, Any]:
        """The fields `drift` and `drift_table` of a result."""
        table = drift_table(self._drift.changes(), *self._names) if self._drift else []
        overspent = self._budget.findings() if self._budget else []
        return {"drift": overspent + findings(table), "drift_table": table}
