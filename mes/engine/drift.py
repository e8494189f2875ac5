"""Drift, for a fitted engine: what new rows are compared with, and the observer that compares them."""

import functools
import math
import numbers
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.asking.hearing import Hearing
from mes.engine.batch import Batch
from mes.engine.decider import Decider
from mes.engine.fit_inputs import with_effective_weights
from mes.engine.path import Observer
from mes.errors import MesError
from mes.monitoring.budget import BudgetTally
from mes.monitoring.drift import DriftTally, Observed, Reference, add_final, reference_of, watched_rows
from mes.monitoring.findings import drift_table, findings
from mes.outputs import Labelled, Outputs
from mes.reliability import Belief, psi

MOST_REHEARSED = 20_000
_TALLIED_TOGETHER = 64  # rows, since a tally takes as long for one row as for that many
_WINDOW_PARTS = 4
_LEAST_WINDOW = 20
_TALLYING = threading.Lock()  # for all monitors, which could not go to another process with a lock inside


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
        patterns = decider.places_in_table(some.outputs)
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


class _Sighting(NamedTuple):
    """A random part of one batch's rows, with their decisions."""

    outputs: Outputs
    reliability: Floats
    rejected: Bools
    weight: Floats
    """Scaled up, so that these rows stand for the whole batch."""
    groups: Ints | None
    batch_rows: int


class _Tallies:
    """Sums over the rows of some batches."""

    def __init__(self, reference: Reference | None, budget: tuple[Floats, float] | None) -> None:
        self.drift = DriftTally(reference) if reference else None
        self.budget = BudgetTally(*budget) if budget else None
        self.rows = 0

    def add(self, sightings: Sequence[_Sighting]) -> None:
        parts, reliability, rejected, weights, groups, batch_rows = zip(*sightings, strict=True)
        outputs, weight = Outputs.join(parts), np.concatenate(weights)
        rows = Observed(weight, None if any(own is None for own in groups) else np.concatenate(groups))
        if self.drift:
            self.drift.add(outputs, np.concatenate(reliability), np.concatenate(rejected), rows)
        if self.budget and outputs.asked is not None:
            self.budget.add(outputs.asked, weight)
        self.rows += sum(batch_rows)

    def absorb(self, other: "_Tallies") -> None:
        if self.drift and other.drift:
            self.drift.absorb(other.drift)
        if self.budget and other.budget:
            self.budget.absorb(other.budget)
        self.rows += other.rows


class DriftMonitor:
    """Compares batches of new rows with the fitting rows, and a cascade's spending with its budget.

    With a `window`, it forgets all but about that many of the latest rows. Threads may share it.
    """

    def __init__(self, decider: Decider, window: int | None = None) -> None:
        if window is not None and (not isinstance(window, numbers.Integral) or window < _LEAST_WINDOW):
            raise MesError(f"window must be a whole number of {_LEAST_WINDOW} or more, not {window!r}.")
        context = decider.reference.get("context", []) if decider.reference else []
        self._names = decider.panel.order, decider.panel.class_names.tolist(), context
        policy = decider.cascade
        budget = (policy.prices, policy.budget) if policy and policy.budget else None
        self._new_tallies = functools.partial(_Tallies, decider.reference, budget)
        self._part_rows = math.inf if window is None else window / _WINDOW_PARTS
        self._parts = deque([self._new_tallies()], maxlen=_WINDOW_PARTS + 1)
        """The window's full parts, and last the one that is being filled."""
        self._waiting: list[_Sighting] = []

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
                weight = batch.weight[watched] * (len(batch) / len(watched))
                own_groups = None if groups is None else groups[watched]
                self._add(_Sighting(*_joined(seen), weight, own_groups, len(batch)))

        return observe

    def _add(self, sighting: _Sighting) -> None:
        with _TALLYING:
            self._waiting.append(sighting)
            if sum(own.batch_rows for own in self._waiting) >= min(_TALLIED_TOGETHER, self._part_rows):
                self._tally_waiting()

    def _tally_waiting(self) -> None:
        if self._waiting:
            self._parts[-1].add(self._waiting)
            self._waiting = []
        if self._parts[-1].rows >= self._part_rows:
            self._parts.append(self._new_tallies())

    def _total(self) -> _Tallies:
        total = self._new_tallies()
        with _TALLYING:
            self._tally_waiting()
            for part in self._parts:
                total.absorb(part)
        return total

    def absorb(self, other: "DriftMonitor") -> None:
        """Add what another monitor of the same model has seen."""
        seen = other._total()
        with _TALLYING:
            self._parts[-1].absorb(seen)

    def result(self) -> dict[str, Any]:
        """The fields `drift` and `drift_table` of a result."""
        total = self._total()
        table = drift_table(total.drift.changes(), *self._names) if total.drift else []
        overspent = total.budget.findings() if total.budget else []
        return {"drift": overspent + findings(table), "drift_table": table}


def _joined(seen: list[tuple[Outputs, Floats, Bools]]) -> tuple[Outputs, Floats, Bools]:
    if len(seen) == 1:
        return seen[0]
    parts, reliability, rejected = zip(*seen, strict=True)
    return Outputs.join(parts), np.concatenate(reliability), np.concatenate(rejected)
