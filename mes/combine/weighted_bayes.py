"""The Bayesian rule with a learned exponent for each expert."""

import numpy as np

from mes.arrays import Floats, safe_log
from mes.combine.answers import AnswerTables, confusion_counts
from mes.combine.base import Combiner
from mes.combine.bayes import class_shares, log_likelihoods
from mes.combine.logit import Prior, fit_logit
from mes.outputs import Labelled, Outputs
from mes.rule import option


class WeightedBayes(Combiner):
    """The product of the experts' evidence, each raised to the power that makes the truth most likely."""

    floor: float = option(
        default=1e-4, ge=1e-300, lt=1, doc="The least that a posterior counts as, so that a 0 is no veto."
    )

    def fit(self, data: Labelled) -> None:
        outputs, classes = data.outputs, len(data.classes)
        tables = log_likelihoods(confusion_counts(outputs.labels, data.y, data.weight, classes), 0.5)
        hard = tables[np.arange(len(tables))[:, None], outputs.labels].transpose(0, 2, 1)
        each = np.concatenate((hard, safe_log(outputs.posteriors, self.floor)))
        priors = np.log(class_shares(data))
        features = np.concatenate(([each.mean(axis=0), np.tile(priors[:, None], len(data))], each))
        family = np.append([0, 0], np.ones(len(each), int))
        prior = Prior(np.zeros(len(features)), np.where(family, 0.1, 3.0), family)
        weights = fit_logit(features, data.y, data.weight, prior)
        self.exponents_ = weights[2:] + weights[0] / len(each)
        self.evidence_ = AnswerTables(tables * self.exponents_[: len(tables), None, None])
        self.bias_ = weights[1] * priors

    def log_support(self, outputs: Outputs) -> Floats:
        support = self.evidence_.total(outputs.labels) + self.bias_[:, None]
        for exponent, given in zip(self.exponents_[len(outputs.labels) :], outputs.posteriors, strict=True):
            support += exponent * safe_log(given, self.floor)
        return support
