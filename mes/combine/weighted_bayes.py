"""The Bayesian rule with a learned exponent for each expert."""

from typing import ClassVar

import numpy as np

from mes.arrays import Floats, safe_log
from mes.combine.base import Combiner
from mes.combine.bayes import class_shares, log_likelihoods
from mes.combine.utils.abstention import abstention_evidence, with_abstention
from mes.combine.utils.answer_tables import AnswerTables, confusion_counts
from mes.combine.utils.logit import LogitFeatures, fit_logit
from mes.combine.utils.subsampling import subsample_rows
from mes.outputs import Labelled, Outputs
from mes.utils.rule import option

_MOST_EXPONENTS = 600


class WeightedBayes(Combiner):
    """The product of the experts' evidence, each raised to the power that makes the truth most likely.

    Experts that repeat each other share one expert's weight. The exponents are shrunk towards their mean.
    """

    weighs_jointly: ClassVar[bool] = True

    smoothing: float = option(default=0.5, gt=0, doc="Added to each cell of a confusion matrix.")
    floor: float = option(
        default=1e-4, ge=1e-300, lt=1, doc="The least that a posterior counts as, so that a 0 is no veto."
    )

    def fit(self, data: Labelled) -> None:
        classes, experts = len(data.classes), len(data.outputs.experts)
        counts = confusion_counts(data.outputs.labels, data.y, data.weight, classes)
        rows, weight = subsample_rows(data, classes * experts)
        part, priors = data.take(rows), np.log(class_shares(data))
        abstention = abstention_evidence(counts, data.class_counts())
        evidence = np.concatenate(
            (self._left_out(counts, abstention, part), safe_log(part.outputs.posteriors, self.floor))
        )
        # The time grows with the cube of the exponents; past the limit, the quietest experts share one.
        own = np.argsort(-part.outputs.present().sum(axis=1), kind="stable")[:_MOST_EXPONENTS]
        scale = max(part.outputs.present().sum(axis=0).mean(), 1.0) ** -0.5
        features = LogitFeatures(classes, len(part), 2 + len(own))
        prior = features.add(priors[None, :, None], centre=1.0, spread=1.0)
        common = features.add(evidence.sum(axis=0)[None], centre=scale, spread=scale)
        apart = features.add(evidence[own], spread=0.2 * scale, learned=True)
        weights = fit_logit(features, part.y, weight)
        self.exponents_ = np.full(experts, weights[common])
        self.exponents_[own] += weights[apart]
        tables = with_abstention(log_likelihoods(counts, self.smoothing), abstention)
        self.evidence_ = AnswerTables(tables * self.exponents_[: len(tables), None, None])
        self.bias_ = weights[prior] * priors
        self.experts_ = list(data.outputs.experts)

    def _left_out(self, counts: Floats, abstention: Floats, data: Labelled) -> Floats:
        """(L, K, n) log P(answer | class), each from the counts of the other rows."""
        classes, labels = len(data.classes), data.outputs.labels
        own = (data.y == np.arange(classes)[:, None]) * data.sample_weights()
        evidence = np.zeros((len(labels), classes, len(data)))
        for logs, matrix, answers in zip(evidence, counts + self.smoothing, labels, strict=True):
            rows = np.flatnonzero(answers < classes)
            cells, totals = matrix[:, answers[rows]], matrix.sum(axis=1)[:, None]
            logs[:, rows] = safe_log(cells - own[:, rows]) - safe_log(totals - own[:, rows])
        for expert in np.flatnonzero(abstention.any(axis=(1, 2))):
            evidence[expert] += abstention[expert, (labels[expert] == classes).astype(np.intp)].T
        return evidence

    def log_support(self, outputs: Outputs) -> Floats:
        support = self.evidence_.total(outputs.labels) + self.bias_[:, None]
        for exponent, given in zip(self.exponents_[len(outputs.labels) :], outputs.posteriors, strict=True):
            support += exponent * safe_log(given, self.floor)
        return support

    def summary(self) -> str:
        order = np.argsort(-self.exponents_, kind="stable")
        shown = ", ".join(f"{self.experts_[at]} {self.exponents_[at]:.2f}" for at in order[:8])
        return f"Exponents: {shown}" + (f" and {len(order) - 8} lower." if len(order) > 8 else ".")
