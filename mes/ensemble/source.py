"""An ensemble's experts, as the source of the answers to some samples."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from mes.adapters import Expert
from mes.adapters.computed import Computed
from mes.adapters.recorded import Recorded
from mes.arrays import Floats, Ints
from mes.asking.fingerprints import Fingerprints
from mes.asking.source import AnswerSource, Reply
from mes.classes import Classes
from mes.ensemble.descriptors import Kept, keeping_descriptors
from mes.ensemble.guarding import Guarding
from mes.ensemble.layout import Layout
from mes.ensemble.new_columns import check_new_columns
from mes.foreign import Seen
from mes.outputs import Outputs
from mes.reliability import Belief
from mes.samples import Samples
from mes.validation.answers import Answers


class ExpertSource(AnswerSource):
    """Recorded experts are read from the samples' columns, and the others are run on them."""

    samples: Samples

    def __init__(
        self,
        samples: Samples,
        experts: dict[str, Expert],
        classes: Classes,
        layout: Layout,
        guarding: Guarding | None = None,
    ) -> None:
        self.samples, self.count, self.where, self.origin = (
            samples,
            len(samples),
            samples.where,
            samples.origin,
        )
        self._experts, self._classes, self._layout, self._guarding = experts, classes, layout, guarding
        self.guarded = guarding is not None
        self._answers: Answers | None = None
        self._descriptors = Kept()
        check_new_columns(samples, experts, layout)

    def everyone(self) -> Answers:
        if self._answers is None:
            describing = self._guarding.describing if self._guarding else None
            experts, self._descriptors = keeping_descriptors(self._experts, describing)
            columns = {name: self._all_answers(name, own) for name, own in experts.items()}
            self._answers = Answers(columns, self.count, self.where)
        return self._answers

    def _all_answers(self, name: str, expert: Expert) -> Any:
        return expert.answer(self.samples, name, self._classes)

    def ask(self, expert: str, rows: Ints, never_silent: bool) -> Iterator[Reply]:
        own = self._experts[expert]
        assert isinstance(own, Computed | Recorded)
        if isinstance(own, Recorded):
            unbought = own.unbought(self._some(rows), never_silent)
            if len(recorded := rows[~unbought]):
                yield Reply(recorded, own.answer(self._some(recorded), expert, self._classes))
            rows = rows[unbought & bool(own.live)]
        if len(rows):
            answers, sent = own.buy(self._some(rows), expert, self._classes)
            yield Reply(rows, answers, sent=sent)

    def _some(self, rows: Ints) -> Samples:
        return self.samples if len(rows) == self.count else self.samples.take(rows)

    def is_free(self, expert: str) -> bool:
        own = self._experts[expert]
        return not own.price or (isinstance(own, Recorded) and not own.live)

    def fingerprints(self, rows: Ints) -> Fingerprints:
        return self._layout.fingerprints(self._some(rows), self._experts)

    def margins(self, rows: slice, outputs: Outputs, belief: Belief) -> Floats | None:
        if self._guarding is None:
            return None
        return self._guarding.guard.margin(self.seen(rows, outputs, belief)) if len(outputs) else np.zeros(0)

    def seen(self, rows: slice, outputs: Outputs, belief: Belief) -> Seen:
        """What the guard sees of some rows, given their outputs and the belief about them."""
        assert self._guarding
        features, described = (None if own is None else own[rows] for own in self._guards_inputs)
        return self._guarding.seen(features, described, outputs, belief)

    @cached_property
    def _guards_inputs(self) -> tuple[Any, Any]:
        """The guard's features for all the rows; and its descriptors, if an expert has computed them."""
        assert self._guarding
        view = self._guarding.view
        return view.of(self.samples) if view else None, self._descriptors.all()
