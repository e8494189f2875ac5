"""Outliers as one more class, alone or with thresholds (Mouchère and Anquetil, sections 2.3.1 and 2.3.3)."""

from typing import Any

import numpy as np

from mes.arrays import Floats
from mes.foreign.acceptance import GuardWithTarget
from mes.foreign.amtl import Steps
from mes.foreign.base import Lesson, Seen
from mes.foreign.network import FUNCTION_DOC, PERCEPTRON, Function, fit_network, read_network
from mes.foreign.preprocessing import FittedState, described, learning_steps, name_of, stateless_steps
from mes.foreign.rows import SHAPE_DOC, Against, GuardRows, gather, out_of_fold
from mes.foreign.thresholds import MultiThreshold, Variant
from mes.utils.rule import option

_ESTIMATOR_DOC = "The classifier that learns the natives' classes and the rejection class. Default: an MLP."
_SHARE_DOC = "The share of the outliers that the rejection class learns from; less accepts more."


class RejectionClass(GuardWithTarget):
    """A sample is foreign when the class of the outliers outscores every native class (section 3.1)."""

    estimator: Any = option(default=None, doc=_ESTIMATOR_DOC)
    share: float = option(default=1.0, gt=0, le=1, doc=_SHARE_DOC)
    against: Against = option(default="known", doc="The outliers to learn from.")
    shape: list[int] | None = option(default=None, doc=SHAPE_DOC)
    accept: float | None = option(
        default=None, gt=0, le=1, doc="The share of natives to accept. Default: the highest score decides."
    )

    def reads_outputs(self) -> bool:
        return False

    def fit(self, lesson: Lesson) -> None:
        self.descriptors_ = stateless_steps(self.steps, lesson.seed)
        rows = gather(lesson, self.descriptors_, self.against, self.shape)
        self.model_ = _with_rejection_class(self, rows, "winner", lesson.seed)
        self.cut_ = 0.0
        if self.accept is not None:

            def lead(known: GuardRows, held: GuardRows) -> Floats:
                model = _with_rejection_class(self, known, "winner", lesson.seed)
                return read_network(model, held.features, "winner")[0]

            leads = out_of_fold(rows, lesson, lead, rows.native)
            self._set_cut(self.accept, leads, rows.natives(), lesson.seed)

    def margin(self, seen: Seen) -> Floats:
        if not len(seen.winner):
            return np.zeros(0)
        return read_network(self.model_, described(self.descriptors_, seen), "winner")[0] - self.cut_

    def summary(self) -> str:
        rate = "The highest score decides." if self.accept is None else self._describe_rate(self.accept)
        return f"{name_of(self.model_['network'])} with {_rejection_class(self)}. {rate}"


class Hybrid(MultiThreshold):
    """A sample is foreign when the rejection class wins, or when it passes no threshold (section 2.3.3)."""

    estimator: Any = option(default=None, doc=_ESTIMATOR_DOC)
    function: Function = option(default="classes", doc=FUNCTION_DOC)
    thresholds: Variant = option(
        default="amtl1",
        doc="How the thresholds are learned. With `function: winner` both give the single one.",
    )
    share: float = option(default=1.0, gt=0, le=1, doc=_SHARE_DOC)
    against: Against = option(default="known", doc="The outliers to learn from.")
    shape: list[int] | None = option(default=None, doc=SHAPE_DOC)

    def summary(self) -> str:
        return f"{super().summary()} The network has {_rejection_class(self)}."

    def _gather(self, lesson: Lesson) -> GuardRows:
        return gather(lesson, self.descriptors_, self.against, self.shape)

    def _has_network(self) -> bool:
        return True

    def _train(self, rows: GuardRows, seed: int) -> FittedState:
        return _with_rejection_class(self, rows, self.function, seed)

    def _variant(self) -> Variant:
        return self.thresholds

    def _steps(self, examples: Floats, outliers: Floats, weight: Floats) -> Steps:
        steps = super()._steps(examples, outliers, weight)
        # The natives that the rejection class takes come last, those that it barely takes first.
        return steps if self.literal else steps.take(np.argsort(-np.minimum(steps.value, 0), kind="stable"))

    def _remedy(self) -> str:
        if not self.literal:
            return super()._remedy()
        return f"Lower `share`, so that its rejection class takes fewer. {super()._remedy()}"


def _with_rejection_class(
    guard: RejectionClass | Hybrid, rows: GuardRows, function: Function, seed: int
) -> FittedState:
    outliers = np.random.default_rng(seed).permutation(np.flatnonzero(~rows.native))
    used = np.sort(outliers[: max(round(guard.share * len(outliers)), 1)])
    return fit_network(
        PERCEPTRON if guard.estimator is None else guard.estimator,
        learning_steps(guard.steps, guard.descriptors_),
        rows.take(np.concatenate([np.flatnonzero(rows.native), used])),
        function,
        seed,
    )


def _rejection_class(guard: RejectionClass | Hybrid) -> str:
    return f"a rejection class, learned from {guard.share:.0%} of the {guard.against} outliers"
