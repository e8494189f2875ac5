"""Local and global rejection (Homenda, Jastrzebska and Pedrycz, sections 3.2, 4.2 and 4.3)."""

from typing import Any

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.errors import OptionError
from mes.foreign.acceptance import GuardWithTarget
from mes.foreign.base import Lesson, Seen
from mes.foreign.preprocessing import (
    FittedState,
    described,
    filled,
    fit_space,
    fitted,
    learning_steps,
    name_of,
    naming_estimator,
    standardised,
    stateless_steps,
)
from mes.foreign.rows import SHAPE_DOC, Against, GuardRows, gather, out_of_fold
from mes.store.parts import last_step
from mes.utils.rule import option

_C = 8.0
_UNGUARDED = -1e6
"""The score in a class that had no native to learn from."""


class _Detectors(GuardWithTarget):
    """One detector for each region, on standardised features. A subclass says what the regions are."""

    nu: float = option(default=0.01, gt=0, le=1, doc="The one-class SVM's ν (eq. 10); more rejects more.")
    against: Against | None = option(
        default=None, doc="The anti-class of a two-class detector. Without it the detector is one-class."
    )
    shape: list[int] | None = option(default=None, doc=SHAPE_DOC)
    estimator: Any = option(
        default=None, doc="A novelty detector, or with `against` a binary classifier, in place of the SVM."
    )
    accept: float | None = option(
        default=None, gt=0, le=1, doc="The share of natives to accept. Default: the detector's own boundary."
    )

    def _regions(self, classes: Ints) -> Ints:
        raise NotImplementedError

    def _is_routed(self) -> bool:
        return False

    def _members(self, rows: GuardRows, region: int) -> Bools:
        """The rows that one region's detector learns from."""
        own = (self._regions(rows.y) == region) & rows.native
        if not self._is_routed():
            return own | ~rows.native
        sent = self._regions(rows.winner) == region
        return own | sent if (sent & ~rows.native).any() else own | sent | ~rows.native

    def fit(self, lesson: Lesson) -> None:
        self._detector(lesson.seed)  # a wrong estimator is reported before the costly steps run
        self.descriptors_ = stateless_steps(self.steps, lesson.seed)
        rows = gather(lesson, self.descriptors_, self.against, self.shape, observed=self._is_routed())
        self.model_ = self._learn(rows, lesson.seed)
        self.cut_ = 0.0
        if self.accept is not None:
            scores = out_of_fold(
                rows,
                lesson,
                lambda known, held: self._scores(self._learn(known, lesson.seed), held.features, held.winner),
                rows.native,
            )
            self._set_cut(self.accept, scores, rows.natives(), lesson.seed)

    def margin(self, seen: Seen) -> Floats:
        if not len(seen.winner):
            return np.zeros(0)
        features = described(self.descriptors_, seen)
        return self._scores(self.model_, features, seen.winner) - self.cut_

    def summary(self) -> str:
        detectors = self.model_["detectors"]
        kind = f"against {self.against} outliers" if self.against else "on natives alone"
        boundary = "Each keeps its own boundary." if len(detectors) > 1 else "It keeps its own boundary."
        rate = boundary if self.accept is None else self._describe_rate(self.accept)
        return f"{len(detectors)} × {name_of(detectors[0])}, trained {kind}. {rate}"

    def _learn(self, rows: GuardRows, seed: int) -> FittedState:
        steps = learning_steps(self.steps, self.descriptors_)
        space, raw = fit_space(steps, rows.features, rows.y, rows.weight, rows.native, seed)
        x, region = standardised(space, raw), self._regions(rows.y)
        regions = np.unique(region[rows.native])
        detectors, scales = [], []
        for index in regions:
            own = self._members(rows, index)
            target = rows.native[own].astype(int) if self.against else None
            detectors.append(fitted(self._detector(seed), x[own], target, rows.weight[own]))
            # One-class scores grow with the size of the class, and one threshold has to serve all classes.
            spread = 0.0 if self.against else float(_decision(detectors[-1], x[own]).std())
            scales.append(spread if spread > 1e-9 else 1.0)
        return {"space": space, "regions": regions, "detectors": detectors, "scales": scales}

    def _scores(self, model: FittedState, features: Any, winner: Ints) -> Floats:
        space = model["space"]
        x, region = standardised(space, filled(space, features)), self._regions(winner)
        scores = np.full(len(x), _UNGUARDED)
        for index, detector, scale in zip(model["regions"], model["detectors"], model["scales"], strict=True):
            if (own := region == index).any():
                scores[own] = _decision(detector, x[own]) / scale
        return scores

    def _detector(self, seed: int) -> Any:
        from sklearn.svm import SVC, OneClassSVM

        from mes.adapters.build import build

        if self.estimator is None:
            return SVC(C=_C, gamma="auto") if self.against else OneClassSVM(nu=self.nu, gamma="auto")
        detector = build(self.estimator, seed)
        if hasattr(last_step(detector), "novelty"):  # LocalOutlierFactor scores new rows in this mode alone
            last_step(detector).novelty = True
        _check_detector(detector, two_class=bool(self.against))
        return detector


class Local(_Detectors):
    """Rejection after classification: each class has a detector, and the winner's decides (Figure 5)."""

    routed: bool = option(
        default=False,
        doc="Train each detector on what the ensemble sends to it: misread natives too, and of the "
        "anti-class only that part. It keeps more natives than the paper's training does.",
    )

    def _is_routed(self) -> bool:
        return self.routed

    def _regions(self, classes: Ints) -> Ints:
        return classes


class Global(_Detectors):
    """Rejection before classification: one detector for the natives of all classes (section 3.2)."""

    def reads_outputs(self) -> bool:
        return False

    def _regions(self, classes: Ints) -> Ints:
        return np.zeros_like(classes)


def _check_detector(detector: Any, *, two_class: bool) -> None:
    from sklearn.base import is_classifier

    name = name_of(detector)
    if hasattr(detector, "__sklearn_tags__") and is_classifier(detector) != two_class:
        problem = (
            f"{name} is no classifier, so it cannot learn against an anti-class. Remove `against`."
            if two_class
            else f"{name} is a classifier, so it needs an anti-class. Set `against`."
        )
        raise OptionError(problem, "estimator")
    if not (hasattr(detector, "decision_function") or (two_class and hasattr(detector, "predict_proba"))):
        raise OptionError(
            f"{name} has no decision_function. Use a novelty detector, such as "
            "sklearn.ensemble.IsolationForest, or a binary classifier with `against`.",
            "estimator",
        )


def _decision(detector: Any, x: Floats) -> Floats:
    with naming_estimator(detector):
        if hasattr(detector, "decision_function"):
            return np.asarray(detector.decision_function(x), float)
        return detector.predict_proba(x)[:, 1] - 0.5
