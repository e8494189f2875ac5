"""Thresholds on reliability functions (Mouchère and Anquetil, sections 2.3.2 and 3.2)."""

from typing import Any, Literal

import numpy as np

from mes.arrays import Bools, Floats
from mes.errors import OptionError
from mes.foreign.acceptance import GuardWithTarget
from mes.foreign.amtl import Ladder, Steps, densest_first, entry_rate, fewest_outliers_first, ladder_of
from mes.foreign.base import Lesson, Seen
from mes.foreign.classwise import along_hulls, open_entry_rate, sparing_classes
from mes.foreign.network import FUNCTION_DOC, Function, fit_network, read_network, read_posteriors
from mes.foreign.preprocessing import FittedState, described, learning_steps, name_of, stateless_steps
from mes.foreign.rows import SHAPE_DOC, Against, GuardRows, folds_of, gather, out_of_fold
from mes.utils.rule import option

Variant = Literal["amtl1", "amtl2"]

_PROTOTYPE_FOLDS = 3


class ScoreGuard(GuardWithTarget):
    """A guard that reads a network of its own, or the ensemble's posteriors."""

    estimator: Any = option(
        default=None, doc="The network whose outputs are read. Default: the ensemble's posteriors."
    )
    function: Function = option(default="winner", doc=FUNCTION_DOC)
    accept: float = option(default=0.9, gt=0, le=1, doc="θ, the share of natives to accept.")

    classwise_ = False  # whether a sample has one finite ψ, that of its winning class

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.steps and not self._has_network():
            raise OptionError(
                "steps feed the guard's own network. Name an estimator, or remove them.", "steps"
            )

    def reads_outputs(self) -> bool:
        return not self._has_network()

    def _gather(self, lesson: Lesson) -> GuardRows:
        return gather(lesson, self.descriptors_)

    def _has_network(self) -> bool:
        return self.estimator is not None

    def _train(self, rows: GuardRows, seed: int) -> FittedState:
        steps = learning_steps(self.steps, self.descriptors_)
        return fit_network(self.estimator, steps, rows.natives(), self.function, seed)

    def _has_prototype_thresholds(self) -> bool:
        return False

    def _held_out(self, lesson: Lesson) -> tuple[GuardRows, Floats]:
        """Train the network. Give rows, and their ψ from a network that did not train on them."""
        self.descriptors_: list[Any] = stateless_steps(self.steps, lesson.seed)
        self.model_: FittedState | None = None
        rows = self._gather(lesson)
        if not self._has_network():
            return rows, read_posteriors(rows.posteriors, self.function, classwise=self.classwise_)
        if self._has_prototype_thresholds():
            # Each training finds other prototypes, so the thresholds hold only for the network that set them.
            is_held = folds_of(rows, _PROTOTYPE_FOLDS, lesson.seed) == 1
            held = rows.take(np.flatnonzero(is_held))
            self.model_ = self._train(rows.take(np.flatnonzero(~is_held)), lesson.seed)
            return held, self._read_network(self.model_, held.features)[1]

        def psi(known: GuardRows, held: GuardRows) -> Floats:
            return self._read_network(self._train(known, lesson.seed), held.features)[1]

        self.model_ = self._train(rows, lesson.seed)
        return rows, out_of_fold(rows, lesson, psi, np.ones(len(rows.y), bool))

    def _read(self, seen: Seen) -> tuple[Floats, Floats]:
        """The natives' lead over any rejection class, and ψ."""
        if self.model_ is None:
            psi = read_posteriors(seen.posteriors, self.function, classwise=self.classwise_)
            return np.full(len(psi), np.inf), psi
        return self._read_network(self.model_, described(self.descriptors_, seen))

    def _read_network(self, model: FittedState, features: Any) -> tuple[Floats, Floats]:
        """Where the rejection class wins, ψ is −∞; or, classwise, the lead, which a threshold can reach."""
        lead, psi = read_network(model, features, self.function, classwise=self.classwise_)
        taken = np.isfinite(psi) & (lead[:, None] <= 0)
        return lead, np.where(taken, lead[:, None] if self.classwise_ else -np.inf, psi)

    def _source(self) -> str:
        if self.model_ is None:
            return "the ensemble's posteriors"
        outputs = "activations" if self.function == "prototypes" else "scores"
        return f"the {outputs} of {name_of(self.model_['network'])}"


class SingleThreshold(ScoreGuard):
    """One threshold on the highest score or activation: the paper's 1Th (eq. 3)."""

    def fit(self, lesson: Lesson) -> None:
        self.classwise_ = True  # the highest ψ is the same, and every fold's network then has as many
        rows, psi = self._held_out(lesson)
        self._set_cut(self.accept, psi.max(axis=1), rows, lesson.seed)

    def margin(self, seen: Seen) -> Floats:
        return self._read(seen)[1].max(axis=1) - self.cut_ if len(seen.winner) else np.zeros(0)

    def summary(self) -> str:
        return f"One threshold on {self._source()}. {self._describe_rate(self.accept)}"


class MultiThreshold(ScoreGuard):
    """A threshold for each function; a sample is foreign when it passes none (eq. 2).

    The margin is θ less the rate at which the sample comes to be accepted, so its ROC curve is the one that
    the paper draws by varying θ.
    """

    literal: bool = option(
        default=False,
        doc="Learn the thresholds as the paper does. It may give up whole classes, and accept fewer new "
        "natives than `accept` asks.",
    )

    def _variant(self) -> Variant:
        raise NotImplementedError

    def fit(self, lesson: Lesson) -> None:
        self.classwise_ = not self.literal
        rows, psi = self._held_out(lesson)
        natives, examples, outliers = rows.natives(), psi[rows.native], psi[~rows.native]
        entry_of = entry_rate if self.literal else open_entry_rate

        def entry(known: Bools, held: Bools) -> Floats:
            return entry_of(self._ladder(examples[known], outliers, natives.weight[known]), examples[held])

        self.theta_ = self._fit_theta(self.accept, entry, natives, lesson.seed, literal=self.literal)
        self.ladder_ = self._ladder(examples, outliers, natives.weight)

    def margin(self, seen: Seen) -> Floats:
        if not len(seen.winner):
            return np.zeros(0)
        lead, psi = self._read(seen)
        if self.classwise_:
            return self.theta_ - open_entry_rate(self.ladder_, psi)
        return self.accept - np.where(lead > 0, entry_rate(self.ladder_, psi), 1 - np.minimum(lead, 0))

    def summary(self) -> str:
        count = "One threshold" if len(self.ladder_) == 1 else f"{len(self.ladder_)} thresholds"
        return f"{count} on {self._source()}. {self._describe_rate(self.accept)}"

    def _has_prototype_thresholds(self) -> bool:
        return self.literal and self.function == "prototypes"

    def _ladder(self, examples: Floats, outliers: Floats, weight: Floats) -> Ladder:
        steps = self._steps(examples, outliers, weight)
        if not self.literal:
            steps = sparing_classes(steps, examples, weight, self.accept)
        return ladder_of(steps, examples, weight)

    def _steps(self, examples: Floats, outliers: Floats, weight: Floats) -> Steps:
        if self._variant() == "amtl2":
            return densest_first(examples, weight)
        if self.literal:
            return fewest_outliers_first(examples, outliers)
        return along_hulls(examples, outliers, weight)

    def _remedy(self) -> str:
        return "Remove `literal` to reach the wanted rate." if self.literal else super()._remedy()


class AMTL1(MultiThreshold):
    """Thresholds that let in the fewest outliers for each native accepted (section 3.2)."""

    function: Function = option(default="classes", doc=FUNCTION_DOC)
    against: Against = option(default="known", doc="The outliers to learn from.")
    shape: list[int] | None = option(default=None, doc=SHAPE_DOC)

    def reads_outputs(self) -> bool:
        return not self._has_network()

    def _gather(self, lesson: Lesson) -> GuardRows:
        return gather(lesson, self.descriptors_, self.against, self.shape, observed=not self._has_network())

    def _variant(self) -> Variant:
        return "amtl1"


class AMTL2(MultiThreshold):
    """Thresholds lowered where the natives lie densest, with no use of outliers (eq. 6)."""

    function: Function = option(default="prototypes", doc=FUNCTION_DOC)

    def _variant(self) -> Variant:
        return "amtl2"
