"""Calibration after the combiner, for the rules that read its posteriors as probabilities."""

import math

import numpy as np

from mes.arrays import Floats, Ints, log_normalise
from mes.combine.utils.logit import LogitFeatures, fit_logit
from mes.utils.rule import Rule

_MOST_BIASES = 32
_MOST_CELLS = 1 << 22
_SIGMAS = 3.0


def curves(logs: Floats) -> Floats:
    """(6, K, n): the log posteriors, three curves of them that flatten out towards 0, and two of the
    winner's lead, which let its posterior level off below 1."""
    shares, lead = np.exp(logs), np.maximum(logs - np.partition(logs, -2, axis=0)[-2], 0.0)
    return np.array([logs, -np.log(1 - logs), np.log(shares + 0.01), shares, np.log(1 + lead), lead / 10])


class Recalibration(Rule):
    """A conditional logit on `curves` of the combiner's posteriors, with a bias for each class."""

    def fit(self, support: Floats, y: Ints, weight: Floats) -> bool:
        """Learn from out-of-fold support. False where the rows give no clear reason to change it."""
        classes = len(support)
        step = math.ceil(support.size / _MOST_CELLS)
        logs, y, weight = log_normalise(support[:, ::step]), y[::step], weight[::step]

        shapes = curves(logs)
        biases = np.eye(classes if classes <= _MOST_BIASES else 0, classes)
        features = LogitFeatures(classes, len(y), len(shapes) + len(biases))
        of_shapes = features.add(shapes, spread=2.0)
        of_biases = features.add(biases[..., None], spread=1.0, learned=True)
        # The search starts from knowing nothing, as a saturated product is a poor place to start from.
        weights = fit_logit(features, y, weight)
        self.weights_ = weights[of_shapes]
        self.bias_ = weights[of_biases] @ biases

        # By chance, each weight gains half a unit of log likelihood, with a variance of a half.
        improved = log_normalise(features.support(weights)) - logs
        gain = improved[y, np.arange(len(y))] @ weight
        by_chance = len(weights) / 2
        return bool(gain > by_chance + _SIGMAS * math.sqrt(by_chance))

    def apply(self, support: Floats) -> Floats:
        terms = curves(log_normalise(support)) * self.weights_[:, None, None]
        return terms.sum(axis=0) + self.bias_[:, None]
