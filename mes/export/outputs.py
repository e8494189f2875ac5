"""The experts' outputs in a graph: the ONNX form of `mes.outputs` and `mes.beliefs.expert_calibration`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mes.beliefs.expert_calibration import FLOOR, Confidence, Temperature
from mes.export.tensor import Tensor, exp, isfinite, look_up, normalise, one_hot, safe_log, total, where


@dataclass(frozen=True)
class Soft:
    """One expert that gives more than a label."""

    values: Tensor
    """(K, n); all zero where there is no answer."""
    answered: Tensor
    order: Tensor
    """(K, n) numbers that rank the classes as `values` do, and tie where NumPy's do.

    A runtime may round exp() and log() differently from one cell to the next, which would split a tie.
    """


@dataclass(frozen=True)
class OutputTensors:
    labels: list[Tensor]
    """(n,) class codes; K is no answer."""
    soft: list[Soft]
    n_classes: int

    @cached_property
    def voices(self) -> Tensor:
        """(n,) how many experts answered."""
        return total([*(label < self.n_classes for label in self.labels), *(e.answered for e in self.soft)])

    @cached_property
    def zeros(self) -> Tensor:
        """(K, n)"""
        return self.voices * np.zeros((self.n_classes, 1))

    @cached_property
    def votes(self) -> list[Tensor]:
        """Each expert's best class, the first of equals; K is no answer."""
        return self.labels + [where(e.answered, e.order.argmax(), self.n_classes) for e in self.soft]

    def count(self, votes: list[Tensor]) -> Tensor:
        """(K, n) the number of votes for each class."""
        return total([self.zeros, *(one_hot(vote, self.n_classes) for vote in votes)])


def tempered(calibrator: Temperature, expert: Soft) -> Soft:
    logits, order = _logits(calibrator, expert.values)
    support = _scaled(calibrator, logits) + calibrator.bias_[:, None]
    posteriors = normalise(support) * expert.answered
    reorders = calibrator.bias_.any() or calibrator.widest_ < np.inf
    order = support if reorders else np.sign(calibrator.inverse_) * order
    return replace(expert, values=posteriors, order=where(posteriors > 0, order, -np.inf))


def _logits(calibrator: Temperature, values: Tensor) -> tuple[Tensor, Tensor]:
    """The values on the calibrator's scale, and numbers in the same order that need no logarithm."""
    if calibrator.scale_ == "linear":
        return values, values
    logits, order = safe_log(values, FLOOR), values.maximum(FLOOR)
    if calibrator.scale_ == "logit":
        return logits - safe_log(1 - values, FLOOR), order / (1 - values).maximum(FLOOR)
    return logits, order


def _scaled(calibrator: Temperature, logits: Tensor) -> Tensor:
    """The logits over the temperature. A filler such as −9999 lies a fixed step below the real values."""
    support = calibrator.inverse_ * logits
    if calibrator.widest_ < np.inf:
        gaps = (calibrator.sign_ * logits).max() - calibrator.sign_ * logits
        fillers = gaps > calibrator.widest_
        real = gaps.minimum(where(fillers, 0.0, gaps).max())
        support = -calibrator.inverse_ * real - calibrator.ruled_out_ * fillers
    return support


def confident(calibrator: Confidence, label: Tensor, confidence: Tensor) -> Soft:
    knots, classes = calibrator.knots_, len(calibrator.offsets_)
    stated = isfinite(confidence)
    for filler in calibrator.fillers_:
        stated = stated & ((confidence < filler) | (confidence > filler))
    answered, label = label < classes, label.minimum(classes - 1)
    inside = where(stated, confidence, knots[0]).maximum(knots[0]).minimum(knots[-1])
    piece = (inside >= knots[:, None]).sum().astype(np.int64) - 1
    slopes = np.append(np.diff(calibrator.odds_) / np.diff(knots), 0.0)
    odds = look_up(slopes, piece) * (inside - look_up(knots, piece)) + look_up(calibrator.odds_, piece)
    odds = where(stated, odds, calibrator.unstated_)
    right = 1 / (1 + exp(-odds - look_up(calibrator.offsets_, label)))
    others = look_up(calibrator.mistakes_.T, label).T * (1 - right)
    posteriors = where(one_hot(label, classes), right, others) * answered
    return Soft(posteriors, answered, posteriors)
