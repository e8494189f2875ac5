"""The fitted steps from experts' outputs to a verdict on each row."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes.arrays import Array, Floats, Ints
from mes.asking.hearing import AskEveryone, AskingPolicy
from mes.beliefs.expert_calibration import Calibrators, calibrated
from mes.beliefs.forming import adjusted, believe
from mes.beliefs.recalibration import Recalibration
from mes.cascade.policy import Policy
from mes.combine.base import Combiner, Support
from mes.combine.context import InContext
from mes.costs import Costs, Losses, losses
from mes.decision import AMBIGUOUS, LOW_CONFIDENCE, NO_EVIDENCE
from mes.engine.patterns import all_patterns, for_each_kind, pattern_count, pattern_of
from mes.monitoring.drift import Reference
from mes.open_answers.matching import Matcher
from mes.outputs import Outputs
from mes.reject.base import CandidateRule, Rejector, Selector
from mes.reliability import Belief, psi
from mes.reviewing.reviewer import Reviewer
from mes.utils.blocks import blocks
from mes.validation.open_panel import OpenPanel
from mes.validation.panel import Panel

_TWICE = np.zeros(2, np.intp)
_EVERYONE = AskEveryone()


class Verdicts(NamedTuple):
    """Decisions as plain arrays, with class codes for labels."""

    label: Array
    rejected: Array
    psi_a: Array
    psi_b: Array
    reliability: Array
    reason: Array
    candidates: Array
    """(n, K), or (n, 0) without a candidate rule."""

    def take(self, rows: Ints | slice) -> "Verdicts":
        return Verdicts._make(column[rows] for column in self)


@dataclass(frozen=True)
class Decider:
    """Everything that fitting an engine learns. It is never changed, so threads may share it."""

    panel: Panel
    calibrators: Calibrators
    combiner: Combiner
    operator: str
    rejector: Rejector
    candidates: CandidateRule | None
    costs: Costs | None
    doubts: str
    """Why the posteriors should not be read as probabilities; empty if the fitting rows showed nothing."""
    frontier: Floats
    """(2, G) normalised costs Cn, and the threshold that the fitting rows give for each."""
    caveat: str = ""
    """What weakens a promise, or keeps a rule from its target."""
    recalibration: Recalibration | None = None
    cheapest: bool = False
    """Whether the costs differ by class, so that the class of least expected cost is decided."""
    cascade: Policy | None = None
    reference: Reference | None = None
    """What new rows are compared with, to notice drift."""
    priced: bool = False
    """Whether some expert has a price."""
    reviewer: Reviewer | None = None
    """What the fitting rows showed of the person who looks at the rejects."""

    @property
    def policy(self) -> AskingPolicy:
        return self.cascade or _EVERYONE

    @property
    def selectors(self) -> list[Selector]:
        """The reject rule, and any candidate rule."""
        return [self.rejector, self.candidates] if self.candidates else [self.rejector]

    @property
    def is_open(self) -> bool:
        """Whether the answers come from no list."""
        return isinstance(self.panel, OpenPanel)

    @property
    def matcher(self) -> Matcher | None:
        """How open answers are compared."""
        return self.panel.matcher if isinstance(self.panel, OpenPanel) else None

    @cached_property
    def losses(self) -> Losses | None:
        return losses(self.costs, self.panel.classes) if self.costs else None

    @cached_property
    def class_losses(self) -> Losses | None:
        return self.losses.scaled() if self.losses and self.cheapest else None

    def believe(self, outputs: Outputs) -> Belief:
        """The belief about any number of rows. No row's depends on the others, even in its last digit."""
        if not len(outputs):  # not every combiner can do without a row
            return self.believe(self.panel.silence(1)).take(_TWICE[:0])
        if len(outputs) == 1:
            # NumPy sums one column in another order than several, which changes the last digit. So a single
            # row is worked out twice over.
            return self._believe(outputs.take(_TWICE)).take(_TWICE[:1])
        if len(outputs) <= self.panel.block:
            return self._believe(outputs)
        parts = blocks(len(outputs), self.panel.block)
        return Belief.join([self.believe(outputs.take(rows)) for rows in parts])

    def _believe(self, outputs: Outputs) -> Belief:
        ready = calibrated(self.calibrators, outputs)
        log_support: Support = self.combiner.log_support
        if self.cascade and self.cascade.free:
            log_support = self.cascade.free.beside(log_support)
        belief = believe(log_support, ready, outputs, self.combiner, self.operator)
        if self.cascade and outputs.asked is not None:
            belief = self.cascade.calibrated(belief, outputs.asked)
        return adjusted(belief, self.recalibration, self.class_losses)

    def asked_for(self, outputs: Outputs) -> Outputs:
        """Of all the experts' outputs, those that the policy asks for."""
        if self.cascade is None or outputs.asked is not None:
            return outputs
        return self.cascade.replay(outputs, self.believe)

    def judge(self, belief: Belief) -> Verdicts:
        """What the reject rule and the candidate rule make of a belief."""
        rejected = ~(self.rejector.accept(belief) & belief.eligible)
        doubt = np.where(belief.b < belief.a, np.int8(AMBIGUOUS), np.int8(LOW_CONFIDENCE))
        reason = np.where(belief.evidence, doubt, np.int8(NO_EVIDENCE)) * rejected
        kept = self.candidates.select(belief).T if self.candidates else np.empty((len(rejected), 0), bool)
        if self.candidates and belief.exists is not None:
            kept = kept & belief.exists.T
        psi_a = psi(belief.a)
        reliability = psi_a.copy() if belief.score is belief.a else psi(belief.score)
        label = self.rejector.label(belief)
        return Verdicts(label, rejected, psi_a, psi(belief.b), reliability, reason, kept)

    @cached_property
    def _kinds(self) -> list[str] | None:
        """The kinds of sample that some step tells apart; None where the context holds more than kinds."""
        kinds = {kind for rule in self.selectors for kind in getattr(rule, "kinds_", ())}
        steps = self.combiner.steps_ if isinstance(self.combiner, InContext) else None
        if not kinds and not (steps and steps.is_used):
            return []
        columns = self.panel.context
        assert columns
        texts = list(steps.design["texts"].values()) if steps else []
        if columns.numbers or len(columns.texts) > 1 or any(own["words"] for own in texts):
            return None
        return sorted(kinds.union(*(own["kinds"] for own in texts)))

    def places_in_table(self, outputs: Outputs) -> Ints:
        """Where `table` has each row."""
        places = pattern_of(outputs.labels, outputs.n_classes)
        if self._kinds and (context := outputs.context):
            places *= len(self._kinds) + 1  # one more stands for every other kind
            places += context.places(context.columns.texts[0], self._kinds, unseen=len(self._kinds))
        return places

    @cached_property
    def table(self) -> Verdicts | None:
        """The verdict on every joint answer for every kind of sample, where all of a few label experts are
        asked. Its labels are the classes' names, so that a look-up leaves nothing more to do."""
        panel, count, kinds = self.panel, len(self.panel.classes), self._kinds
        if panel.soft_kinds or self.cascade or self.is_open or kinds is None:
            return None
        if pattern_count(len(panel.names), count, len(kinds) + 1) is None:
            return None
        patterns = all_patterns(panel.order, count)
        if panel.context:
            patterns = for_each_kind(patterns, panel.context, kinds)
        parts = [self.judge(self.believe(patterns.take(rows))) for rows in blocks(len(patterns), panel.block)]
        table = Verdicts._make(np.concatenate(column) for column in zip(*parts, strict=True))
        return table._replace(label=panel.classes.names.take(table.label))
