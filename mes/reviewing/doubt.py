"""How much a belief expects to lose, and the features of that doubt which tell what a person will add."""

import numpy as np

from mes.arrays import Floats, Ints
from mes.reliability import Belief

MOST_CLASSES = 32
"""Of more classes, none gets weights of its own."""
_LEAST_RISK = 1e-4
_USUAL_LOG_ODDS = -1.5  # about where rejecting starts to pay


def risks(posteriors: Floats, belief: Belief) -> Floats:
    """(K, n) the expected loss of deciding each class, as a share of the greatest loss."""
    return 1 - posteriors if belief.losses is None else belief.losses.decided.T @ posteriors


def at(values: Floats, classes: Ints) -> Floats:
    """(n,) each row's entry of (K, n) values."""
    return values[classes, np.arange(len(classes))]


def own_risk(belief: Belief) -> Floats:
    """(n,) the expected loss of the model's decision, on the scale of `risks`."""
    return at(risks(np.exp(belief.log_posteriors), belief), belief.decided)


def log_odds(risk: Floats) -> Floats:
    bounded = risk.clip(_LEAST_RISK, 1 - _LEAST_RISK)
    return np.log(bounded / (1 - bounded))


def hardness(belief: Belief) -> Floats:
    """(2, n) the log odds of the model's risk, about their usual value; and the part of them above it."""
    centred = log_odds(own_risk(belief)) - _USUAL_LOG_ODDS
    return np.array([centred, np.maximum(centred, 0.0)])


def own_classes(belief: Belief) -> Ints:
    """The classes that get weights of their own. Those of open answers mean another thing in each row."""
    count = len(belief.support)
    return np.arange(count if belief.exists is None and count <= MOST_CLASSES else 0)
