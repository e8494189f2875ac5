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
        """log support(k) = a · log prior(k) + Σ m  exponent(m) · log P(answer of m | k)"""
        classes, experts = len(data.classes), len(data.outputs.experts)
        counts = confusion_counts(data.outputs.labels, data.y, data.weight, classes)
        abstention = abstention_evidence(counts, data.class_counts())
        log_priors = np.log(class_shares(data))

        rows, weight = subsample_rows(data, classes * experts)
        part = data.take(rows)
        of_labels = self._left_out(counts, abstention, part)
        of_posteriors = safe_log(part.outputs.posteriors, self.floor)
        evidence = np.concatenate((of_labels, of_posteriors))
        of_priors, self.exponents_ = _fit_exponents(log_priors, evidence, part, weight)

        tables = with_abstention(log_likelihoods(counts, self.smoothing), abstention)
        self.evidence_ = AnswerTables(tables * self.exponents_[: len(tables), None, None])
        self.bias_ = of_priors * log_priors
        self.experts_ = list(data.outputs.experts)

    def _left_out(self, counts: Floats, abstention: Floats, data: Labelled) -> Floats:
        """(L, K, n) log P(answer | class), each from the counts of the other rows."""
        classes, labels = len(data.classes), data.outputs.labels
        is_true = data.y == np.arange(classes)[:, None]
        own_part = is_true * data.sample_weights()
        evidence = np.zeros((len(labels), classes, len(data)))
        for expert, answers in enumerate(labels):
            matrix = counts[expert] + self.smoothing
            spoke = np.flatnonzero(answers < classes)
            cells = matrix[:, answers[spoke]] - own_part[:, spoke]
            totals = matrix.sum(axis=1)[:, None] - own_part[:, spoke]
            evidence[expert][:, spoke] = safe_log(cells) - safe_log(totals)
            if abstention[expert].any():
                is_silent = (answers == classes).astype(np.intp)
                evidence[expert] += abstention[expert, is_silent].T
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


def _fit_exponents(
    log_priors: Floats, evidence: Floats, data: Labelled, weight: Floats
) -> tuple[Floats, Floats]:
    """The priors' exponent and each expert's, which is a common one plus a small part of its own."""
    present = data.outputs.present()
    # The time grows with the cube of the exponents; past the limit, the quietest experts share one.
    busiest = np.argsort(-present.sum(axis=1), kind="stable")[:_MOST_EXPONENTS]
    voices = max(present.sum(axis=0).mean(), 1.0)
    scale = voices**-0.5

    features = LogitFeatures(len(log_priors), len(data), 2 + len(busiest))
    prior = features.add(log_priors[None, :, None], centre=1.0, spread=1.0)
    common = features.add(evidence.sum(axis=0)[None], centre=scale, spread=scale)
    apart = features.add(evidence[busiest], spread=0.2 * scale, learned=True)
    weights = fit_logit(features, data.y, weight)

    exponents = np.full(len(evidence), weights[common])
    exponents[busiest] += weights[apart]
    return weights[prior], exponents
