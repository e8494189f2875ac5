"""What a look is expected to save, before the person has answered.

Once they have, the saving is the risk of the model's decision less that of the final one, both under the
posteriors that hold their answer. That varies far less than whether the row happened to be mended. A logistic
regression foretells it from the model's own risk r, the runner-up's share of the doubt and the classes:

    logit gain = logit r + w · features − CAUTION · (the standard error of that sum).

The last term makes a look seem worth less where few rows like it were seen.
"""

from typing import TypedDict

import numpy as np

from mes.arrays import TINY, Floats
from mes.combine.utils.logit import LogitFeatures, fit_logit
from mes.reliability import Belief
from mes.reviewing.doubt import hardness, log_odds, own_classes, own_risk

_CAUTION = 0.4
_USUAL_SHARE = -0.7  # the logarithm of the share of the risk that a look removes, before any is seen
_SPREADS = np.array([1.0, 0.3, 0.3, 0.5])  # of the weights of `_shared_features`
_CLASS_SPREAD = 0.3
_USUAL_RUNNER_UP = 0.7


class Gain(TypedDict):
    weights: Floats
    covariance: Floats
    """Of the weights that all classes share."""


def _shared_features(belief: Belief) -> Floats:
    """(4, n) a constant, `hardness`, and the runner-up's share of the doubt."""
    doubt = np.exp(-belief.a)
    runner_up = (1 - doubt) * np.exp(-belief.b) / np.maximum(doubt, TINY)
    return np.array([np.ones(len(doubt)), *hardness(belief), runner_up.clip(0, 1) - _USUAL_RUNNER_UP])


def _features(belief: Belief) -> Floats:
    """The shared ones; and for each class, whether it is decided, and else its share of the doubt."""
    own = own_classes(belief)
    is_decided = own[:, None] == belief.decided
    rivals = np.exp(belief.log_posteriors[own]) * ~is_decided
    return np.vstack([_shared_features(belief), is_decided, rivals / np.maximum(rivals.sum(axis=0), TINY)])


def fit_gain(belief: Belief, saved: Floats, weight: Floats) -> Gain:
    """`saved` is what the look saved on each row, from 0 to 1."""
    values, offset = _features(belief), log_odds(own_risk(belief))
    count, shared = len(saved), len(_SPREADS)
    # A share is fitted as two rows: a success with that weight, and a failure with the rest.
    features = LogitFeatures(2, 2 * count, len(values), np.array([np.zeros(2 * count), np.tile(offset, 2)]))
    features.values[:, 1] = np.tile(values, 2)
    features.reserve(1, spread=_SPREADS[0], centre=_USUAL_SHARE)
    for spread in _SPREADS[1:]:
        features.reserve(1, spread=spread)
    for _ in ("decided", "in doubt"):
        features.reserve(len(own_classes(belief)), spread=_CLASS_SPREAD, learned=True)
    weights = fit_logit(features, np.repeat([1, 0], count), np.append(weight * saved, weight * (1 - saved)))

    fitted = _logistic(offset + weights @ values)
    curvature = (values[:shared] * weight * fitted * (1 - fitted)) @ values[:shared].T
    return Gain(weights=weights, covariance=np.linalg.inv(curvature + np.diag(_SPREADS**-2)))


def expected_gain(state: Gain, belief: Belief, cautious: bool) -> Floats:
    """(n,) on the scale of `own_risk`, and never more than that."""
    values, risk = _features(belief), own_risk(belief)
    logit = log_odds(risk) + (state["weights"][:, None] * values).sum(axis=0)
    if cautious:
        shared = values[: len(_SPREADS)]
        variance = (state["covariance"][..., None] * shared * shared[:, None]).sum(axis=(0, 1))
        logit -= _CAUTION * np.sqrt(np.maximum(variance, 0.0))
    return np.minimum(_logistic(logit), risk)


def _logistic(logit: Floats) -> Floats:
    return np.exp(-np.logaddexp(0.0, -logit))
