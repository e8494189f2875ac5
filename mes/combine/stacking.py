"""Stacked generalisation (Wolpert 1992) with a multinomial logistic regression."""

from typing import ClassVar

import numpy as np

from mes.arrays import Floats
from mes.combine.base import Combiner
from mes.combine.utils.answer_tables import AnswerTables
from mes.combine.utils.ridge import fit_ridge
from mes.combine.utils.votes import indicators
from mes.errors import OptionError
from mes.outputs import Labelled, Outputs
from mes.utils.rule import option

_MOST_WEIGHTS = 1 << 21
_BIAS_PENALTY = 1e-4  # keeps the bias of a class without rows finite


class Stacking(Combiner):
    """A logistic regression from all the experts' posteriors and one-hot labels to the class."""

    weighs_jointly: ClassVar[bool] = True

    penalty: float = option(default=1.0, gt=0, doc="The ridge penalty on the weights; scikit-learn's 1 / C.")

    def fit(self, data: Labelled) -> None:
        outputs, classes = data.outputs, len(data.classes)
        if (size := len(outputs.experts) * classes**2) > _MOST_WEIGHTS:
            raise OptionError(
                f"stacking would need {size:,} weights (experts × classes²), and takes at most "
                f"{_MOST_WEIGHTS:,}. Use auto or weighted_bayes.",
                "combiner",
            )
        hard, soft = indicators(outputs.labels, classes), outputs.posteriors.reshape(-1, len(data))
        split, offset = hard.shape[1], np.zeros((classes, 1))
        weights = fit_ridge(hard, soft, offset, data.y, data.weight, self.penalty, _BIAS_PENALTY)
        tables = weights[:split].reshape(-1, classes, classes)
        self.evidence_ = AnswerTables(np.pad(tables, ((0, 0), (0, 1), (0, 0))))
        self.matrix_ = weights[split:-1].reshape(-1, classes, classes)
        self.bias_ = weights[-1]

    def log_support(self, outputs: Outputs) -> Floats:
        support = self.evidence_.total(outputs.labels) + self.bias_[:, None]
        if len(outputs.posteriors):
            support += np.einsum("pjk,pjn->kn", self.matrix_, outputs.posteriors)
        return support
