"""What is watched for drift. An indicator gives a row a number in [0, 1], or NaN if it does not apply."""

from collections.abc import Iterator
from typing import NamedTuple, TypedDict

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.combine.utils.votes import count_votes
from mes.outputs import Outputs

_KNOTS = 21
_MOST_CLASSES = 12
MODEL = -1


class Scales(TypedDict):
    """What the fitting rows fix, so that new rows are measured alike."""

    confidence: Floats
    """(M, G) quantiles; NaN for an expert without one."""
    classes: Ints
    """Those whose shares are watched."""


class Indicator(NamedTuple):
    expert: int
    """Its place in `Outputs`, or MODEL."""
    aspect: str
    values: Floats
    detail: int = 0
    """For an answer, the class."""


def quantiles(values: Floats) -> Floats:
    stated = values[np.isfinite(values)]
    return np.quantile(stated if len(stated) else [np.nan], np.linspace(0, 1, _KNOTS), method="nearest")


def ranks(values: Floats, knots: Floats) -> Floats:
    """Each value's rank among the fitting rows, from 0 to 1. Ties take their middle."""
    below, up_to = knots.searchsorted(values - 1e-9), knots.searchsorted(values + 1e-9)
    return np.where(np.isfinite(values), (below + up_to) / (2 * len(knots)), np.nan)


def confidences(outputs: Outputs) -> Floats:
    """(M, n) as the experts gave them: a confidence, or the highest posterior or score."""
    if outputs.open:
        return np.where(outputs.present(), outputs.open.confidence, np.nan)
    best = np.where(outputs.answered, outputs.posteriors.max(axis=1, initial=-np.inf), np.nan)
    return np.concatenate((np.full(outputs.labels.shape, np.nan), best))


def commonest_classes(outputs: Outputs) -> Ints:
    counts = np.bincount(outputs.votes().ravel(), minlength=outputs.n_classes + 1)[:-1]
    # Of two classes, one's share tells the other's.
    return np.argsort(-counts, kind="stable")[
        : 0 if outputs.open else min(_MOST_CLASSES, len(counts) - (len(counts) == 2))
    ]


def of_decisions(reliability: Floats, rejected: Bools) -> Iterator[Indicator]:
    # Not by rank: the fitting rows' ψ is out of fold, and nearly equal values change places between folds.
    yield Indicator(MODEL, "rejects", rejected.astype(float))
    yield Indicator(MODEL, "reliability", reliability)


def of_experts(outputs: Outputs, scales: Scales) -> Iterator[Indicator]:
    votes, present = outputs.votes(), outputs.present()
    asked = np.ones(present.shape, bool) if outputs.asked is None else outputs.asked
    others = present.sum(axis=0) - 1
    tallies = count_votes(votes, outputs.n_classes + 1)
    for expert, confidence in enumerate(confidences(outputs)):
        own, spoke = votes[expert], present[expert]
        yield Indicator(expert, "silence", _where(asked[expert], ~spoke))

        agreeing = tallies[own, np.arange(len(own))] - 1
        agreement = agreeing / np.maximum(others, 1)
        yield Indicator(expert, "agreement", _where(spoke & (others > 0), agreement))

        for code in scales["classes"].tolist():
            yield Indicator(expert, "answers", _where(spoke, own == code), code)

        knots = scales["confidence"][expert]
        if np.isfinite(knots[0]):
            rank = ranks(confidence, knots)
            yield Indicator(expert, "confidence", rank)
            yield Indicator(expert, "extremes", np.abs(2 * rank - 1))
            yield Indicator(expert, "unstated", _where(spoke, np.isnan(rank)))


def _where(applies: Bools, values: Floats | Bools) -> Floats:
    return np.where(applies, values, np.nan)
