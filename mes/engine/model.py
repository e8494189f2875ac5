"""A fitted model: its steps, the rows that it keeps, and where its answers come from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from mes.asking.fingerprints import by_ids
from mes.asking.source import AnswerSource, ArraySource
from mes.decision import Decision
from mes.engine import path
from mes.engine.batch import Batch
from mes.engine.decider import Decider
from mes.engine.description import describe, traits_of
from mes.engine.path import Observer
from mes.engine.record import Record
from mes.engine.resolution import Reviewed
from mes.engine.settings import ONLY_OPEN
from mes.errors import MesError, OptionError, suggestion
from mes.inputs import InputColumn, Kind, Omission
from mes.metrics.results import Traits
from mes.monitoring.marks import audit_marks, check_share
from mes.validation.absence import telling_none_from_empty, with_absent
from mes.validation.answers import collect
from mes.validation.open_panel import OpenPanel
from mes.validation.truth import Looks


class Told(NamedTuple):
    """An Engine's samples: the experts' outputs, and what kind of sample each row is."""

    outputs: Any
    context: Any


@dataclass(frozen=True, kw_only=True)
class Model:
    """The model of an `Engine`, whose answers are arrays. That of an `Ensemble` brings its own experts."""

    decider: Decider
    record: Record | None = None
    """None where the model was saved without its rows."""
    update: str = ""
    """What the last update did, in words."""

    def source(self, samples: Any) -> AnswerSource:
        """The answers to samples, in any form that the user may give them."""
        return self._array_source(samples)

    def _array_source(self, samples: Any, **beside: Any) -> ArraySource:
        outputs, context = samples if isinstance(samples, Told) else (samples, None)
        return ArraySource(collect(outputs, context=context, **beside), self.decider.panel, context)

    def batch(
        self, samples: Any, y: Any = None, groups: Any = None, weight: Any = None, reviewer: Any = None
    ) -> Batch:
        """Samples with their true labels, groups and weights, and the person's answers."""
        source = self._array_source(samples, y=y, groups=groups, sample_weight=weight, reviewer=reviewer)
        y = telling_none_from_empty(y, self.decider.matcher)
        batch = Batch.of(source, y, groups, weight, reviewer)
        return batch if y is None else replace(batch, labels=with_absent(batch.labels, self.decider.matcher))

    def inputs(self) -> list[InputColumn]:
        """What it reads of a sample. A column with several uses comes several times."""
        panel = self.decider.panel
        kinds: dict[str, Kind] = {"label": "label", "confidence": "pair"}
        omitted: Omission = "not_bought" if self.decider.cascade else "refused"
        answers = [
            InputColumn(name, "answer", kinds.get(kind, "by_class"), omitted, (name,))
            for name, kind in zip(panel.names, panel.kinds, strict=True)
        ]
        return [*answers, *self._context_inputs(), InputColumn("reviewer", "reviewer", "label", "unknown")]

    def _context_inputs(self) -> list[InputColumn]:
        if (columns := self.decider.panel.context) is None:
            return []
        return [
            InputColumn(name, "context", "number" if name in columns.numbers else "text")
            for name in columns.names
        ]

    def unlabelled(self, samples: Any, **beside: Any) -> Batch:
        """Samples with all that deciding them and watching their drift takes, and without any truth."""
        return self.batch(Told(samples, beside.pop("context", None)), **beside)

    def decide(
        self,
        source: AnswerSource,
        *,
        audit: float | None = None,
        seed: int = 0,
        n_jobs: int | None = None,
        observer: Observer | None = None,
        looks: Looks | None = None,
        ids: Sequence[Any] | None = None,
    ) -> Decision:
        """One decision a row, with a share `audit` of the accepted ones marked for checking.

        Where the person's `looks` have an answer, the decision is the final one. `ids` stand in for the
        source's own, in drawing the marks.
        """
        if audit is not None:
            check_share(audit, seed)
        person = looks and Reviewed.of(looks, self.decider.panel)
        decision = path.decide(self.decider, source, n_jobs, observer, person)
        if audit is None:
            return decision
        labels_only = not (self.decider.panel.soft_kinds or self.decider.is_open)
        known_by = source.fingerprints(np.arange(source.count)) if ids is None else by_ids(ids)
        marks = audit_marks(known_by, audit, seed, labels_only)
        seen = decision.rejected if decision.reviewed is None else decision.rejected | decision.reviewed
        return replace(decision, audit=marks & ~seen)

    def kept_rows(self) -> Record:
        """The record, for work that cannot do without it."""
        if self.record is None:
            raise MesError(
                "this Engine was saved without its fitting rows, which retune and update learn from. Fit it "
                "again, and save it with `rows=True`."
            )
        return self.record

    def refitted(self, decider: Decider, record: Record, update: str = "") -> Self:
        """This model with other fitted steps."""
        _ = decider.table  # built now, so that the first decision is as quick as any other
        return replace(self, decider=decider, record=record, update=update)

    def without(self, dropped: Sequence[str]) -> Self:
        """This model without some experts. Its steps must be fitted again before it can decide."""
        panel = self.decider.panel
        for name in dropped:
            if name not in panel.names:
                raise MesError(f"there is no expert {name!r} to drop. {suggestion(name, panel.names)}")
        kinds = {
            name: kind for name, kind in zip(panel.names, panel.kinds, strict=True) if name not in dropped
        }
        if not kinds:
            raise MesError("that drops every expert. Keep at least one.")
        panel = replace(panel, names=tuple(kinds), kinds=tuple(kinds.values()))
        record = self.kept_rows().only(panel.names)
        return replace(self, decider=replace(self.decider, panel=panel), record=record)

    def knowing(self, known: Any) -> Self:
        """This model with another list of known answers. Its steps must be fitted again, too."""
        panel = self.decider.panel
        if not isinstance(panel, OpenPanel):
            raise OptionError(f"{ONLY_OPEN} This model has a list of classes.", "known")
        matcher = panel.matcher.knowing(known)
        record = self.kept_rows().with_outputs(lambda outputs: outputs.matched_by(matcher))
        decider = replace(self.decider, panel=replace(panel, matcher=matcher))
        return replace(self, decider=decider, record=record)

    def traits(self) -> Traits:
        """Which features the model has."""
        return traits_of(self.decider)

    def summary(self) -> dict[str, str]:
        """Each step's rule and what it learned, in words."""
        words = describe(self.decider)
        if self.traits().unused_prices:
            words["prices"] = "not used. Without a cascade, every expert is asked about every sample."
        if self.update:
            words["update"] = self.update
        return words


AnyModel = TypeVar("AnyModel", bound=Model)
