"""What `auto` counts in the fitting rows before it fits any weight."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.combine.auto.confusion import Confusions
from mes.combine.auto.precision import Precisions
from mes.combine.auto.presence import Presence
from mes.combine.auto.prior_weights import own_calibration, shares
from mes.combine.auto.transforms import SIZES, transforms
from mes.combine.auto.unlabelled import expected_counts
from mes.combine.utils.answer_tables import confusion_counts
from mes.combine.utils.votes import votes_of
from mes.outputs import Labelled, Outputs

_MOST_CELLS = 1 << 21  # of the confusion matrices
_FEW_CELLS = 1 << 15  # of the rows that calibrate one expert
_LEAST_ROWS = 256  # of the same
_LEAST_VOTERS = 3  # to learn from unlabelled rows: of two that disagree, either may be wrong
_IMAGINED_ROWS = 2.0
_HALF_TRUST = 10.0  # rows outside the largest class
_EXCLUDED = -100.0


@dataclass(frozen=True)
class Counts:
    votes: Confusions | Precisions
    """Of the labelled rows."""
    all_votes: Confusions | None
    """The same with the unlabelled rows, where there are any."""
    presence: Presence | None
    log_priors: Floats
    usual: Floats
    """(3, P, K) the readings of each posterior expert's mean output, which say nothing beyond the priors."""
    unmet: Bools
    """(K,) classes that the posterior experts know and the rows lack. The rows say nothing against them."""
    calibration: Floats
    """(3, P) the weights of each posterior expert's readings, if it were alone."""
    expected: Floats
    """(3, P) the same, less what the other posterior experts repeat."""

    @classmethod
    def of(cls, data: Labelled, unlabelled: Labelled | None) -> Self:
        outputs, classes, labels = data.outputs, len(data.classes), votes_of(data.outputs)
        votes: Confusions | Precisions
        all_votes = presence = None
        if len(labels) * classes**2 > _MOST_CELLS:
            votes = Precisions(labels, data.y, data.weight, classes)
        else:
            known = confusion_counts(labels, data.y, data.weight, classes)
            votes, presence = Confusions(known), Presence(data)
            if unlabelled and len(outputs.labels) and len(known) >= _LEAST_VOTERS:
                inferred = expected_counts(votes_of(unlabelled.outputs), unlabelled.weight, known)
                all_votes = Confusions(known + inferred)
        log_priors, usual, unmet = _priors(data)
        calibration, expected = np.zeros((2, len(SIZES), len(outputs.posteriors)))
        counts = cls(votes, all_votes, presence, log_priors, usual, unmet, calibration, expected)
        if len(outputs.posteriors):
            most_rows = max(_FEW_CELLS // classes, _LEAST_ROWS)
            stride = math.ceil(len(data) / most_rows)
            counts._calibrate(data.take(np.arange(0, len(data), stride)))
        return counts

    def _calibrate(self, data: Labelled) -> None:
        evidence = np.empty(data.outputs.posteriors.shape)
        for expert, own in enumerate(self.calibration.T):
            values = self.centred(data.outputs, expert)
            own[:] = own_calibration(values, self.offset + self.log_priors[:, None], data.y, data.weight)
            evidence[expert] = np.tensordot(own, values, 1)
        self.expected[:] = self.calibration * shares(evidence, data.y, data.weight)

    @property
    def offset(self) -> Floats:
        """(K, 1) what keeps the `unmet` classes out of a fit."""
        return np.where(self.unmet, _EXCLUDED, 0.0)[:, None]

    def centred(self, outputs: Outputs, expert: int) -> Floats:
        """(3, K, n) a posterior expert's readings, as features."""
        values = transforms(outputs.posteriors[expert]) - self.usual[:, expert, :, None]
        return values * SIZES[:, None, None] * outputs.answered[expert]


def trust(y: Ints, weight: Floats) -> float:
    """From 0 to 1, how much the labels can teach: next to nothing, where nearly all are of one class."""
    rows = np.bincount(y, weight)
    others = rows.sum() - rows.max()
    return float((others + 0.01) / (others + _HALF_TRUST))


def _priors(data: Labelled) -> tuple[Floats, Floats, Bools]:
    """The log priors, the readings of the mean posteriors, and the unmet classes."""
    outputs, classes, rows = data.outputs, len(data.classes), data.class_counts()
    spoke = outputs.answered * data.weight
    means = np.einsum("pkn,pn->pk", outputs.posteriors, spoke) + 1 / classes
    means /= spoke.sum(axis=1, keepdims=True) + 1
    if not spoke.any():
        return np.log(rows + 1), transforms(means), np.zeros(classes, bool)
    # A class that the experts often elect and that is never true is a mistake of theirs.
    elected = np.bincount(outputs.posteriors.sum(axis=0).argmax(axis=0), spoke.max(axis=0), classes)
    unmet = (rows == 0) & (elected < rows.sum() / classes / 2)
    # A rare class's few rows tell its share less well than the experts' posteriors do.
    expected = rows.sum() * np.average(means, axis=0, weights=spoke.sum(axis=1))
    ratio = np.where(unmet, 1.0, (rows + _IMAGINED_ROWS) / (expected + _IMAGINED_ROWS))
    return np.log(expected * ratio), transforms(means), unmet
