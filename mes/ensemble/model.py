"""Everything that fitting an ensemble learns: the engine's steps, the experts and any guard."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from mes.adapters import Expert, running
from mes.adapters.called import Called
from mes.adapters.view import View
from mes.calling.bill import Meter
from mes.engine.batch import Batch, unknown_labels
from mes.engine.decider import Decider
from mes.engine.model import Model
from mes.engine.record import Record
from mes.ensemble.descriptors import describer
from mes.ensemble.guarding import Guarding
from mes.ensemble.inputs import expert_inputs, role_inputs, unnamed_inputs, view_inputs
from mes.ensemble.layout import Layout
from mes.ensemble.logged_answers import ReplayingSource, holds_logged_answers
from mes.ensemble.new_columns import warn_of_misspelt_roles
from mes.ensemble.source import ExpertSource
from mes.errors import MesError
from mes.foreign import GUARDS, Guard
from mes.inputs import InputColumn
from mes.metrics.results import Traits
from mes.samples import Samples
from mes.spec.datasets import Dataset
from mes.spec.keys import Data
from mes.tables import read, with_saved_layout
from mes.validation.absence import telling_none_from_empty


@dataclass(frozen=True, kw_only=True)
class EnsembleModel(Model):
    record: Record
    experts: dict[str, Expert]
    layout: Layout
    guard: Guard | None = None
    guard_view: View | None = None
    """None where the guard reads the experts' outputs, there being no features."""
    guard_decider: Decider | None = None
    """After retuning, the engine whose posteriors the guard's thresholds were set on."""

    @cached_property
    def guarding(self) -> Guarding | None:
        if self.guard is None:
            return None
        describing = describer(self.experts, self.guard_view, getattr(self.guard, "descriptors_", []))
        return Guarding(self.guard, self.guard_view, self.guard_decider, describing)

    def read(self, samples: Any) -> Samples:
        """Samples from a table's path or from memory, checked against the table that was fitted on."""
        if isinstance(samples, str | os.PathLike):
            roles, sources = self.layout.roles, with_saved_layout([os.fspath(samples)], self.layout.sources)
            samples = read(sources, id=roles.id, label=roles.label)
        return self.layout.fit(samples)

    def source(self, samples: Any) -> ExpertSource:
        return self._source(self.read(samples), self.experts)

    def _source(self, samples: Samples, experts: dict[str, Expert]) -> ExpertSource:
        if holds_logged_answers(samples):
            return ReplayingSource(samples, experts, self.decider.panel, self.layout, self.guarding)
        return ExpertSource(samples, experts, self.decider.panel.classes, self.layout, self.guarding)

    def batch(
        self, samples: Any, y: Any = None, groups: Any = None, weight: Any = None, reviewer: Any = None
    ) -> Batch:
        """What is not given is read from the samples' own columns."""
        y = telling_none_from_empty(y, self.decider.matcher)
        return self.batch_of(Dataset.of(self.read(samples), self.layout.roles, y, groups, weight, reviewer))

    def inputs(self) -> list[InputColumn]:
        of_experts = expert_inputs(self.experts, self.layout, self.decider.cascade is not None)
        of_guard = view_inputs(self.guard_view, self.layout) if self.guard_view else ()
        of_layout = *role_inputs(self.layout), *unnamed_inputs(self.layout)
        return [*of_layout, *of_experts, *self._context_inputs(), *of_guard]

    def unlabelled(self, samples: Any, **beside: Any) -> Batch:
        return self.batch_of(Dataset.of(self.read(samples), self._roles_in_use, **beside))

    @cached_property
    def _roles_in_use(self) -> Data:
        return replace(self.layout.roles, label=None, weight=None)

    def batch_of(self, rows: Dataset) -> Batch:
        warn_of_misspelt_roles(rows.samples, self.layout, rows.lacking)
        experts, rows = self.experts, rows.with_absent(self.decider.matcher)
        if unknown_labels(rows.labels, self.decider.panel):
            experts = ignoring_unknown_answers(experts)
        source = self._source(rows.samples, experts)
        return Batch(
            source, rows.labels, rows.weight, rows.groups, rows.where_label, rows.test_share, rows.looks
        )

    def refitted(self, decider: Decider, record: Record, update: str = "") -> Self:
        if decider.cascade and self.guarding:
            self.guarding.refuse_cascade()
        reads_posteriors = self.guard is not None and self.guard.reads_outputs()
        for_guard = (self.guard_decider or self.decider) if reads_posteriors else None
        return replace(super().refitted(decider, record, update), guard_decider=for_guard)

    def without(self, dropped: Sequence[str]) -> Self:
        model = super().without(dropped)
        if self.guarding and self.guarding.reads_outputs:
            raise MesError(
                f"cannot drop an expert: {self.guarding.why_it_needs_everyone()}. Fit the spec again "
                "without this expert."
            )
        return replace(model, experts={name: self.experts[name] for name in model.decider.panel.names})

    def with_prices(self, prices: Mapping[str, float]) -> Self:
        experts = self.experts | {name: copy.copy(self.experts[name]) for name in prices}
        for name, price in prices.items():
            experts[name].price = price
        return replace(self, experts=experts)

    def traits(self) -> Traits:
        needs_everyone = bool(self.guarding and self.guarding.reads_outputs)
        return super().traits()._replace(guard=self.guard is not None, needs_everyone=needs_everyone)

    def summary(self) -> dict[str, str]:
        words = super().summary()
        if self.guard:
            words["foreign"] = f"{GUARDS.name_of(self.guard)}. {self.guard.summary()}".strip()
            if self.traits().promising:
                words["foreign"] += " The promise is about natives, before this guard turns some away."
        return words


def meters_of(experts: Mapping[str, Expert]) -> dict[str, Meter]:
    """The running bills of the experts that are called, or that run for a price."""
    billed = running(experts).items()
    return {name: own.meter for name, own in billed if isinstance(own, Called) or experts[name].price}


def ignoring_unknown_answers(experts: dict[str, Expert]) -> dict[str, Expert]:
    """For rows of a class that the model never knew, which an expert may well name."""
    experts = {name: copy.copy(expert) for name, expert in experts.items()}
    for expert in experts.values():
        expert.unknown = "ignore"
    return experts
