"""The person's answer as one more expert's.

With the model's posteriors p and the person's answer h, a conditional logit gives

    log P(k | p, h) = τ · log p(k) + bias(k) + [k = h] · trust + constant,

where the trust depends on how hard the sample is, on how likely the model finds h, on h and on the model's
own class. People err on the samples that the model finds hard, and often as it does, so the plain product
of Kerrigan, Smyth and Steyvers (2021) would count their answer too much there.

For open answers there is one more class, the last: the person's answer, where no expert gave it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mes.arrays import Floats, Ints, log_normalise
from mes.classes import UNKNOWN
from mes.combine.utils.logit import LogitFeatures, fit_logit
from mes.reliability import Belief
from mes.reviewing.doubt import hardness, own_classes

_LEAST_LOG = -20.0
_IMPOSSIBLE = -200.0
_OPEN_RIVALS = 5  # how many wrong answers a wrong person is taken to choose among, before any is seen


class _Family(NamedTuple):
    """(F, K, n) features, with the normal prior on their weights."""

    values: Floats
    spread: float
    centre: float = 0.0
    learned: bool = False


def as_class(belief: Belief, said: Ints) -> Ints:
    """The class of the person's answer, from a code of `Outputs.reviewer_codes`."""
    if belief.exists is None:
        return said
    count = len(belief.support)
    return np.where((said == UNKNOWN) | (said == count - 1), count, said)


def true_class(belief: Belief, said: Ints, y: Ints) -> Ints:
    """The true class, among those of `as_class`."""
    return np.where(said == y, as_class(belief, said), y)


def _families(belief: Belief, said: Ints) -> Iterator[_Family]:
    logs, rivals = np.maximum(belief.log_posteriors, _LEAST_LOG), len(belief.support) - 1
    if belief.exists is not None:  # a new answer of the person's is one of "none of them"
        logs, rivals = np.vstack([logs, logs[-1]]), _OPEN_RIVALS
    classes = np.arange(len(logs))[:, None]
    is_said = (as_class(belief, said) == classes).astype(float)
    own = own_classes(belief)[:, None, None]

    yield _Family(logs[None], spread=0.2, centre=1.0)
    yield _Family(is_said[None], spread=1.5, centre=np.log(max(rivals, 1)) + 1)
    yield _Family(is_said * hardness(belief)[:, None], spread=0.3)
    yield _Family((is_said * logs)[None], spread=0.15)
    yield _Family((is_said * (belief.winner == classes))[None], spread=0.4)
    if belief.exists is not None:
        yield _Family((is_said * (classes == len(logs) - 1))[None], spread=1.5, centre=-1.0)
    yield _Family(is_said * (own == classes), spread=0.3, learned=True)
    yield _Family(is_said * (own == belief.winner), spread=0.2, learned=True)
    yield _Family(np.ones_like(is_said) * (own == classes), spread=0.1, learned=True)


def _offset(belief: Belief, said: Ints) -> Floats | float:
    """What rules out the classes that a row of open answers does not have."""
    if belief.exists is None:
        return 0.0
    is_new = as_class(belief, said) == len(belief.exists)
    return np.where(np.vstack([belief.exists, is_new]), 0.0, _IMPOSSIBLE)


def fit_trust(belief: Belief, said: Ints, y: Ints, weight: Floats) -> Floats:
    """The logit's weights, from out-of-fold rows that the person looked at."""
    families = list(_families(belief, said))
    count = sum(len(family.values) for family in families)
    _, classes, rows = families[0].values.shape
    features = LogitFeatures(classes, rows, count, _offset(belief, said))
    for values, spread, centre, learned in families:
        features.add(values, spread=spread, centre=centre, learned=learned)
    return fit_logit(features, true_class(belief, said, y), weight)


def resolved_logs(trust: Floats, belief: Belief, said: Ints) -> Floats:
    """(K, n) log posteriors given the person's answer too, for rows that they looked at."""
    features = (feature for family in _families(belief, said) for feature in family.values)
    support = sum(weight * feature for weight, feature in zip(trust, features, strict=True))
    return log_normalise(np.asarray(support + _offset(belief, said)))
