"""The Bayesian rule for open answers."""

from typing import ClassVar

import numpy as np

from mes.arrays import Floats, safe_log
from mes.combine.base import Combiner
from mes.combine.utils.votes import count_votes
from mes.outputs import Labelled, Outputs
from mes.utils.rule import option


class OpenBayes(Combiner):
    """The product of Cordella et al. (1998), eq. 1–4, with one accuracy a for each expert.

    An expert gives the truth with chance a, and else any of N wrong answers alike. N follows from how often
    two wrong experts agree. A vote thus weighs N a / (1 − a), and the answers that nobody gave are "none".
    """

    spec_name: ClassVar[str] = "bayes"
    smoothing: float = option(default=0.5, ge=0, doc="Added to the counts of right and of wrong answers.")

    def fit(self, data: Labelled) -> None:
        votes, classes = data.outputs.labels, len(data.classes)
        wrong = (votes != data.y) & (votes < classes)
        tallies = count_votes(np.where(wrong, votes, classes), classes)
        pairs, alike = ((part * (part - 1)) @ data.weight for part in (tallies.sum(axis=0), tallies))
        self.wrong_answers_ = float((pairs + 10) / (alike.sum() + 1))
        right, erred = ((part @ data.weight) + self.smoothing for part in (votes == data.y, wrong))
        self.weights_ = np.log(self.wrong_answers_) + safe_log(right) - safe_log(erred)

    def log_support(self, outputs: Outputs) -> Floats:
        support = count_votes(outputs.labels, outputs.n_classes, self.weights_)
        given = (count_votes(outputs.labels, outputs.n_classes) > 0).sum(axis=0)
        support[-1] = np.log(np.maximum(self.wrong_answers_ + 1 - given, 1.0))
        support[-2] = support.min(axis=0) - 50  # the proposal is no answer that an expert gave
        return support
