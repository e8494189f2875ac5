"""The latent-class model of Dawid and Skene (1979), fitted by expectation maximisation."""

from typing import Any, ClassVar

import numpy as np

from mes.arrays import Floats, normalise
from mes.combine.answers import AnswerTables
from mes.combine.base import Combiner
from mes.combine.bayes import log_likelihoods
from mes.combine.votes import count_votes, indicators, votes_of
from mes.outputs import Labelled, Outputs
from mes.rule import option

_SETTLED = 1e-6


class DawidSkene(Combiner):
    """The Bayesian rule, with confusion matrices that are estimated from few true labels or none.

    It starts from the vote, and a row that has a true label keeps it. Posteriors vote for their best class.
    """

    uses_unlabelled: ClassVar[bool] = True

    smoothing: float = option(
        default=1.0, ge=0, doc="Imagined answers for each expert and class, spread evenly over the classes."
    )
    iterations: int = option(default=100, ge=1, doc="The most rounds of expectation and maximisation.")

    def fit(self, data: Labelled) -> None:
        classes, votes = len(data.classes), votes_of(data.outputs)
        answers = indicators(votes, classes)
        known = np.flatnonzero(data.y < classes)
        truth = count_votes(votes, classes) + 1e-12
        truth /= truth.sum(axis=0)
        for _ in range(self.iterations):
            truth[:, known] = data.y[known] == np.arange(classes)[:, None]
            self._maximise(answers, truth * data.weight)
            before, truth = truth, self._expect(answers)
            if np.abs(truth - before).max(where=data.y == classes, initial=0.0) < _SETTLED:
                break

    def _maximise(self, answers: Any, truth: Floats) -> None:
        """Eq. 2.3 and 2.4: the confusion matrices and priors, given each row's weight on each class."""
        classes = len(truth)
        counts = (answers.T @ truth.T).reshape(-1, classes, classes).transpose(0, 2, 1)
        self.evidence_ = AnswerTables(log_likelihoods(counts, self.smoothing / classes))
        shares = truth.sum(axis=1) + max(self.smoothing / classes, 1e-12)
        self.log_priors_ = np.log(shares / shares.sum())

    def _expect(self, answers: Any) -> Floats:
        """Eq. 2.5: the posteriors of the fitting rows."""
        tables = self.evidence_.tables[:, :-1].reshape(-1, len(self.log_priors_))
        return normalise(np.ascontiguousarray((answers @ tables + self.log_priors_).T))

    def log_support(self, outputs: Outputs) -> Floats:
        return self.evidence_.total(votes_of(outputs)) + self.log_priors_[:, None]
