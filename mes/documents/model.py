"""A fitted document model: the fields' models, and the rule that joins them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mes.adapters import Expert
from mes.arrays import Array, Bools, Floats
from mes.asking.fingerprints import by_ids
from mes.asking.source import AnswerSource
from mes.context import Context
from mes.decision import AMBIGUOUS, LOW_CONFIDENCE, NO_EVIDENCE, Decision
from mes.documents.across import any_field
from mes.documents.choice import JointRule
from mes.documents.decision import DocumentDecision
from mes.documents.options import naming
from mes.documents.replies import SharedExpert
from mes.documents.rows import Rows, by_field
from mes.engine.batch import Batch
from mes.engine.path import Observer
from mes.ensemble.layout import Layout
from mes.ensemble.logged_answers import for_part
from mes.ensemble.model import EnsembleModel
from mes.inputs import InputColumn
from mes.metrics.results import Traits
from mes.monitoring.marks import audit_marks, check_share
from mes.samples import Samples
from mes.spec.datasets import Dataset
from mes.spec.keys import Data

Batches = dict[str, Batch]


@dataclass(frozen=True)
class DocumentRecord:
    """What is known of the kept documents as wholes. Each field's `Record` has the same rows, in order."""

    weight: Floats
    """How much each counts in use: as the user weighs it, and 0 if it is older than the last update."""
    stands_for: Floats
    """Its weight in a promise; 0 where it is not known whether it is wholly right."""
    held: Bools | None
    updated: bool = False
    audited: bool = True
    """After an update, whether any document that went straight through was checked."""


@dataclass(frozen=True)
class DocumentModel:
    fields: dict[str, EnsembleModel]
    shared: dict[str, SharedExpert]
    rule: JointRule
    own_rules: tuple[str, ...]
    """The fields whose own reject rule stands."""
    record: DocumentRecord
    update: str = ""
    """What the last update did, in words."""

    @property
    def layout(self) -> Layout:
        """The table that it was fitted on. The label is the first field's."""
        return self._first.layout

    @property
    def _first(self) -> EnsembleModel:
        return next(iter(self.fields.values()))

    @property
    def experts(self) -> dict[str, Expert]:
        """The shared experts under their names, and each field's as FIELD.NAME."""
        own = {
            f"{field}.{name}": e for field, model in self.fields.items() for name, e in model.experts.items()
        }
        return {name: shared.expert for name, shared in self.shared.items()} | own

    def inputs(self) -> list[InputColumn]:
        """What it reads of a document. The experts are named as in `experts`."""
        of_fields = [
            replace(own, experts=tuple(f"{field}.{name}" for name in own.experts))
            for field, model in self.fields.items()
            for own in model.inputs()
        ]
        return of_fields + [own for shared in self.shared.values() for own in shared.inputs(self.layout)]

    def read(self, samples: Any) -> Samples:
        return self._first.read(samples)

    def rows(self, samples: Any, y: Any = None, groups: Any = None, weight: Any = None) -> Rows:
        """What is not given is read from the samples' own columns."""
        roles = self.layout.roles
        shared = Data(group=roles.group, weight=roles.weight)
        return self.rows_of(Dataset.of(self.read(samples), shared, None, groups, weight), y)

    def rows_of(self, whole: Dataset, y: Any = None) -> Rows:
        roles = {name: model.layout.roles for name, model in self.fields.items()}
        matchers = {name: model.decider.matcher for name, model in self.fields.items()}
        return by_field(whole, roles, matchers, y)

    def batches(self, rows: Rows) -> Batches:
        batches = {}
        for name, model in self.fields.items():
            with naming(name):
                batches[name] = model.batch_of(
                    replace(rows[name], samples=for_part(rows[name].samples, f"{name}."))
                )
        return batches

    def sources(self, samples: Any) -> dict[str, AnswerSource]:
        """Each field's answers, where nothing but the decisions is wanted."""
        samples, sources = self.read(samples), dict[str, AnswerSource]()
        for name, model in self.fields.items():
            with naming(name):
                sources[name] = model.source(for_part(samples, f"{name}."))
        return sources

    def unlabelled(self, samples: Any) -> Batches:
        samples, batches = self.read(samples), {}
        for name, model in self.fields.items():
            with naming(name):
                batches[name] = model.unlabelled(for_part(samples, f"{name}."))
        return batches

    def decide(
        self,
        sources: Mapping[str, AnswerSource],
        audit: float | None = None,
        seed: int = 0,
        observers: Mapping[str, Observer] | None = None,
        n_jobs: int | None = None,
        ids: Sequence[Any] | None = None,
    ) -> DocumentDecision:
        """From each field's source of answers. An observer sees what its field would decide alone."""
        if audit is not None:
            check_share(audit, seed)
        alone = {}
        for name, model in self.fields.items():
            with naming(name):
                observer = observers[name] if observers else None
                alone[name] = model.decide(sources[name], n_jobs=n_jobs, observer=observer)
        chances = np.array([own.psi_a for own in alone.values()])
        forced = np.array([self.forced(name, own.reason_code) for name, own in alone.items()])
        rejected, hazard = self.rule.choose(chances, forced, self.kinds(sources))
        fields = {
            name: _overruled(own, mask) for (name, own), mask in zip(alone.items(), rejected, strict=True)
        }
        decision = DocumentDecision(fields, any_field(rejected), np.exp(-hazard))
        if audit is None:
            return decision
        source = next(iter(sources.values()))
        prints = source.fingerprints(np.arange(len(decision))) if ids is None else by_ids(ids)
        deciders = (model.decider for model in self.fields.values())
        labels_only = not any(own.panel.soft_kinds or own.is_open for own in deciders)
        marks = audit_marks(prints._replace(answers_only=True), audit, seed, labels_only)
        return replace(decision, audit=marks & ~decision.rejected)

    def kinds(self, sources: Mapping[str, AnswerSource]) -> Context | None:
        """The documents' context, where each kind of them has its own threshold."""
        per = getattr(self.rule.threshold, "per", None)
        for name, field in self.fields.items() if per else ():
            if (panel := field.decider.panel).context and per in panel.context.texts:
                return sources[name].context(panel)
        return None

    def forced(self, field: str, reasons: Array) -> Bools:
        """Where a field is rejected whatever the others: by its own rule or guard, or for want of answers."""
        return np.asarray(reasons >= (LOW_CONFIDENCE if field in self.own_rules else NO_EVIDENCE))

    def traits(self) -> Traits:
        """Which features some field has."""
        own = [model.traits() for model in self.fields.values()]
        return Traits(cascade=any(field.cascade for field in own), guard=any(field.guard for field in own))

    def summary(self) -> dict[str, str]:
        words = self.rule.summary()
        for name, model in self.fields.items():
            steps = model.summary()
            if name not in self.own_rules:
                del steps["reject"], steps["reliability"]
            words |= {f"{name}.{step}": text for step, text in steps.items()}
        return words | ({"update": self.update} if self.update else {})


def joint_reasons(own: Array, psi_a: Floats, psi_b: Floats, rejected: Bools) -> Array:
    """A field's reasons under the joint choice, from those that it has alone."""
    reasons, rows = np.zeros(len(own), np.int8), np.flatnonzero(rejected)
    doubts = np.where(psi_b[rows] < psi_a[rows], AMBIGUOUS, LOW_CONFIDENCE)
    reasons[rows] = np.where(own[rows], own[rows], doubts)
    return reasons


def _overruled(alone: Decision, rejected: Bools) -> Decision:
    reasons = joint_reasons(alone.reason_code, alone.psi_a, alone.psi_b, rejected)
    return replace(alone, rejected=rejected, _reason_code=reasons)


def sources_of(batches: Batches) -> dict[str, AnswerSource]:
    return {name: batch.source for name, batch in batches.items()}
