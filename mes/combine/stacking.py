"""Stacked generalisation (Wolpert 1992) with a multinomial logistic regression."""

import numpy as np

from mes.arrays import Floats, log_normalise
from mes.combine.answers import AnswerTables
from mes.combine.base import Combiner
from mes.combine.votes import indicators
from mes.errors import OptionError
from mes.outputs import Labelled, Outputs
from mes.rule import option

MOST_WEIGHTS = 1 << 21
_INTERCEPT_PENALTY = 1e-4  # keeps the intercept of a class without rows finite


class Stacking(Combiner):
    """A logistic regression from all the experts' posteriors and one-hot labels to the class."""

    penalty: float = option(default=1.0, gt=0, doc="The ridge penalty on the weights; scikit-learn's 1 / C.")

    def fit(self, data: Labelled) -> None:
        from scipy.optimize import minimize

        outputs, classes = data.outputs, len(data.classes)
        if (size := len(outputs.experts) * classes**2) > MOST_WEIGHTS:
            raise OptionError(
                f"combiner: stacking would need {size:,} weights (experts × classes²), and takes at most "
                f"{MOST_WEIGHTS:,}. Use auto or weighted_bayes.",
                "combiner",
            )
        hard, soft = indicators(outputs.labels, classes), outputs.posteriors.reshape(-1, len(data))
        split, rows, total = hard.shape[1], np.arange(len(data)), data.weight.sum()
        penalty = np.append(np.full(split + len(soft), self.penalty), _INTERCEPT_PENALTY)[:, None]

        def objective(flat: Floats) -> tuple[float, Floats]:
            weights = flat.reshape(-1, classes)
            support = weights[split:-1].T @ soft + (hard @ weights[:split] + weights[-1]).T
            logs = log_normalise(support)
            excess = np.exp(logs)
            excess[data.y, rows] -= 1
            excess *= data.weight
            slope = np.vstack((hard.T @ excess.T, soft @ excess.T, excess.sum(axis=1))) + penalty * weights
            loss = (penalty * weights**2).sum() / 2 - logs[data.y, rows] @ data.weight
            return loss / total, slope.ravel() / total

        options = {"maxiter": 500, "gtol": 1e-5, "ftol": 1e-12}
        found = minimize(
            objective, np.zeros(len(penalty) * classes), jac=True, method="L-BFGS-B", options=options
        )
        weights = found.x.reshape(-1, classes)
        tables = weights[:split].reshape(-1, classes, classes)
        self.evidence_ = AnswerTables(np.pad(tables, ((0, 0), (0, 1), (0, 0))))
        self.matrix_ = weights[split:-1].reshape(-1, classes, classes)
        self.bias_ = weights[-1]

    def log_support(self, outputs: Outputs) -> Floats:
        support = self.evidence_.total(outputs.labels) + self.bias_[:, None]
        if len(outputs.posteriors):
            support += np.einsum("pjk,pjn->kn", self.matrix_, outputs.posteriors)
        return support
