"""The two regressions on the context: what it says of the class, and of whom to trust."""

from dataclasses import replace

import numpy as np

from mes.arrays import Floats, Ints, log_normalise
from mes.combine.context.ridge import Regression, Terms
from mes.outputs import Outputs

_MOST_EXPERTS = 48
_LEAST_LOG = -12.0
_LOGS_A_VOTE = 4.0  # the log posteriors are scaled down by this, to vary about as much as a vote does
_IMPOSSIBLE = -100.0
_FREE = 10.0  # the spread of a weight that is hardly penalised
_CLASS_SPREADS = 0.25 * 2.0 ** np.arange(9)
_TRUST_SPREADS = 0.06 * 2.0 ** np.arange(8)
_SHARED_SPREAD = 0.05  # of what the correction adds to every row: the combiner has seen to that
CONTEXT = "(context)"


def class_terms(classes: int, count: int) -> Terms:
    """A plain multinomial regression."""
    return Terms(
        np.zeros((classes, count)), classes, np.empty((0, classes, count)), np.empty((0, count), np.intp)
    )


def class_priors(problem: Regression) -> list[Floats]:
    return [_spreads(problem, spread, _FREE) for spread in _CLASS_SPREADS]


def with_guess(outputs: Outputs, support: Floats) -> Outputs:
    """With the context's own guess of the class as one more expert, which is always asked."""
    always = np.ones((1, len(outputs)), bool)
    return replace(
        outputs,
        experts=(*outputs.experts, CONTEXT),
        posteriors=np.concatenate([outputs.posteriors, np.exp(log_normalise(support))[None]]),
        answered=np.concatenate([outputs.answered, always]),
        asked=None if outputs.asked is None else np.concatenate([outputs.asked, always]),
    )


def busiest_experts(outputs: Outputs) -> Ints:
    """Those whose weight may vary with the context."""
    return np.sort(np.argsort(-outputs.present().sum(axis=1), kind="stable")[:_MOST_EXPERTS])


def log_posteriors(outputs: Outputs, support: Floats) -> Floats:
    return log_normalise(np.where(outputs.open.exists, support, _IMPOSSIBLE) if outputs.open else support)


def trust_terms(outputs: Outputs, support: Floats, experts: Ints) -> Terms:
    """A correction of the combiner's support: the context shifts each class, the temperature and each
    expert's weight. Of open answers it shifts "none of them" alone."""
    offset, classes, is_label = (
        log_posteriors(outputs, support),
        outputs.n_classes,
        experts < len(outputs.labels),
    )
    temperature = np.maximum(offset, _LEAST_LOG) / _LOGS_A_VOTE
    bases = np.concatenate([temperature[None], outputs.posteriors[experts[~is_label] - len(outputs.labels)]])
    votes = outputs.labels[experts[is_label]]
    if outputs.open:
        return Terms(offset, 0, bases, np.vstack([votes, np.full(len(outputs), classes - 1)]))
    return Terms(offset, classes, bases, votes)


def trust_priors(problem: Regression) -> list[Floats]:
    return [_spreads(problem, spread, max(_SHARED_SPREAD, spread / 2)) for spread in _TRUST_SPREADS]


def _spreads(problem: Regression, spread: float, of_constant: float) -> Floats:
    spreads = np.full((problem.matrix.shape[1], problem.terms.width), spread)
    spreads[0] = of_constant
    return spreads
