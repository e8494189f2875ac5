"""Thresholds on reliability functions (Mouchère and Anquetil, sections 2.3.2 and 3.2)."""

from typing import Any

import numpy as np

from mes.arrays import Floats
from mes.errors import OptionError
from mes.foreign.acceptance import aim, cut_for, share_above
from mes.foreign.amtl import Steps, densest_first, entry_rate, fewest_outliers_first, ladder_of
from mes.foreign.base import Guard, Lesson, Seen
from mes.foreign.network import FUNCTION_DOC, Function, fit_network, read_network, read_posteriors
from mes.foreign.rows import Against, Rows, folds_of, gather, out_of_fold
from mes.foreign.space import Model, name_of, stateless_steps, transformed
from mes.rule import option

_PROTOTYPE_FOLDS = 3


class Reader(Guard):
    """A guard that reads a network of its own, or the ensemble's posteriors."""

    estimator: Any = option(
        default=None, doc="The network whose outputs are read. Default: the ensemble's posteriors."
    )
    function: Function = option(default="winner", doc=FUNCTION_DOC)
    accept: float = option(default=0.9, gt=0, le=1, doc="θ, the share of natives to accept.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.steps and not self._has_network():
            raise OptionError(
                "steps feed the guard's own network. Name an estimator, or remove them.", "steps"
            )

    def _gather(self, lesson: Lesson) -> Rows:
        return gather(lesson, self.descriptors_)

    def _has_network(self) -> bool:
        return self.estimator is not None

    def _train(self, rows: Rows, seed: int) -> Model:
        steps = (self.steps or [])[len(self.descriptors_) :]
        return fit_network(self.estimator, steps, rows.take(np.flatnonzero(rows.native)), self.function, seed)

    def _held_out(self, lesson: Lesson) -> tuple[Rows, Floats]:
        """Train the network. Give rows, and their ψ from a network that did not train on them."""
        self.descriptors_: list[Any] = stateless_steps(self.steps, lesson.seed)
        self.model_: Model | None = None
        rows = self._gather(lesson)
        if not self._has_network():
            return rows, read_posteriors(rows.posteriors, self.function)

        def psi(model: Model, held: Rows) -> Floats:
            lead, values = read_network(model, held.features, self.function)
            return np.where(lead[:, None] > 0, values, -np.inf)

        if self.function == "prototypes":
            # Each training finds other prototypes, so the thresholds hold only for the network that set them.
            is_held = folds_of(rows, _PROTOTYPE_FOLDS, lesson.seed) == 1
            held = rows.take(np.flatnonzero(is_held))
            self.model_ = self._train(rows.take(np.flatnonzero(~is_held)), lesson.seed)
            return held, psi(self.model_, held)
        self.model_ = self._train(rows, lesson.seed)
        fold = folds_of(rows, lesson.cv, lesson.seed)
        return rows, out_of_fold(rows, fold, lambda known, held: psi(self._train(known, lesson.seed), held))

    def _read(self, seen: Seen) -> tuple[Floats, Floats]:
        """The natives' lead over any rejection class, and ψ."""
        if self.model_ is None:
            return np.full(len(seen.winner), np.inf), read_posteriors(seen.posteriors, self.function)
        return read_network(self.model_, transformed(self.descriptors_, seen.features), self.function)

    def _source(self) -> str:
        if self.model_ is None:
            return "the ensemble's posteriors"
        outputs = "activations" if self.function == "prototypes" else "scores"
        return f"the {outputs} of {name_of(self.model_['network'])}"


class Threshold(Reader):
    """One threshold on the highest score or activation: the paper's 1Th (eq. 3)."""

    def fit(self, lesson: Lesson) -> None:
        rows, psi = self._held_out(lesson)
        self.cut_ = cut_for(self.accept, psi.max(axis=1), rows.weight)
        self.reached_ = share_above(psi.max(axis=1), self.cut_, rows.weight)

    def margin(self, seen: Seen) -> Floats:
        return self._read(seen)[1].max(axis=1) - self.cut_ if len(seen.winner) else np.zeros(0)

    def summary(self) -> str:
        return f"One threshold on {self._source()}. {aim(self.accept, self.reached_)}"


class MultiThreshold(Reader):
    """A threshold for each function; a sample is foreign when it passes none (eq. 2).

    The margin is `accept` less the rate at which the sample comes to be accepted, so its ROC curve is the
    one that the paper draws by varying θ.
    """

    def _steps(self, rows: Rows, psi: Floats) -> Steps:
        raise NotImplementedError

    def fit(self, lesson: Lesson) -> None:
        rows, psi = self._held_out(lesson)
        examples, weight = psi[rows.native], rows.weight[rows.native]
        self.ladder_ = ladder_of(self._steps(rows, psi), examples, weight)
        self.reached_ = share_above(self.accept - entry_rate(self.ladder_, examples), 0, weight)

    def margin(self, seen: Seen) -> Floats:
        if not len(seen.winner):
            return np.zeros(0)
        lead, psi = self._read(seen)
        return self.accept - np.where(lead > 0, entry_rate(self.ladder_, psi), 1 - np.minimum(lead, 0))

    def summary(self) -> str:
        count = "One threshold" if len(self.ladder_) == 1 else f"{len(self.ladder_)} thresholds"
        return f"{count} on {self._source()}. {aim(self.accept, self.reached_)}"


class AMTL1(MultiThreshold):
    """Thresholds that let in the fewest outliers for each native accepted (section 3.2)."""

    function: Function = option(default="classes", doc=FUNCTION_DOC)
    against: Against = option(default="known", doc="The outliers to learn from.")
    shape: list[int] | None = option(default=None, doc="[height, width] of bitmaps that are not square.")

    def _gather(self, lesson: Lesson) -> Rows:
        return gather(lesson, self.descriptors_, self.against, self.shape, observed=not self._has_network())

    def _steps(self, rows: Rows, psi: Floats) -> Steps:
        return fewest_outliers_first(psi[rows.native], psi[~rows.native])


class AMTL2(MultiThreshold):
    """Thresholds lowered where the natives lie densest, with no use of outliers (eq. 6)."""

    function: Function = option(default="prototypes", doc=FUNCTION_DOC)

    def _steps(self, rows: Rows, psi: Floats) -> Steps:
        return densest_first(psi, rows.weight)
