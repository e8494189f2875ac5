"""The perceptron of Cordella et al. (1995, section IV): sigmoid hidden units and sigmoid outputs."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import expit, log_expit, softmax
from sklearn.utils import check_random_state

from experts.learning import (
    Array,
    ScoringClassifier,
    learning_set,
    merge_repeats,
    new_rows,
    require_counts,
    require_positive,
)


class SigmoidMLP(ScoringClassifier):
    """A network with one layer of sigmoid units, and then an independent sigmoid output for each class.

    The outputs need not sum to 1, which is what lets the reject rule "wr" see that no class fits.

    Parameters
    ----------
    hidden : int, default=30
        The number of hidden units.
    alpha : float, default=1.0
        The penalty. Training lowers the summed cross-entropy plus `alpha` / 2 times the squared weights.
    max_iter : int, default=300
        The most L-BFGS steps.
    random_state : int, optional
        Seeds the training, so that it can be repeated.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, sorted.
    n_iter_ : int
        The steps that were taken.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> import experts
    >>> X, y = load_iris(return_X_y=True)
    >>> experts.SigmoidMLP(hidden=5, random_state=0).fit(X, y).predict(X[[0, 50, 100]]).tolist()
    [0, 1, 2]
    """

    def __init__(
        self, *, hidden: int = 30, alpha: float = 1.0, max_iter: int = 300, random_state: int | None = None
    ) -> None:
        self.hidden = hidden
        self.alpha = alpha
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Learn the weights by back-propagation.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.
        y : array-like of shape (n_samples,)
            Their classes.
        sample_weight : array-like of shape (n_samples,), optional
            How much each sample matters.

        Returns
        -------
        self
            This classifier, now fitted.
        """
        require_counts(self, "hidden", "max_iter")
        require_positive(self, "alpha")
        rows, codes, weights = merge_repeats(*learning_set(self, X, y, sample_weight))
        # One scale for all features: a scale for each would blow up the pixels that are nearly always blank.
        self.mean_ = np.average(rows, axis=0, weights=weights)
        self.scale_ = (
            float(np.sqrt(np.average((rows - self.mean_) ** 2, axis=0, weights=weights).mean())) or 1.0
        )
        inputs = (rows - self.mean_) / self.scale_
        targets = np.eye(len(self.classes_))[codes]

        random = check_random_state(self.random_state)
        shapes = [(inputs.shape[1] + 1, self.hidden), (self.hidden + 1, len(self.classes_))]
        start = np.concatenate(
            [random.normal(0, rows_in**-0.5, rows_in * units) for rows_in, units in shapes]
        )
        result = minimize(
            self._loss,
            start,
            args=(inputs, targets, weights),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": self.max_iter},
        )
        self.hidden_weights_, self.output_weights_ = self._layers(result.x)
        self.n_iter_ = int(result.nit)
        return self

    def class_scores(self, X: ArrayLike) -> Array:
        """Give the network's raw outputs.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Scores from 0 to 1, in the order of `classes_`. They need not sum to 1.
        """
        return expit(self._logits(X))

    def predict_proba(self, X: ArrayLike) -> Array:
        """Give the outputs divided by their sum.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Rows that sum to 1, in the order of `classes_`.
        """
        return softmax(log_expit(self._logits(X)), axis=1)

    def _logits(self, X: ArrayLike) -> Array:
        inputs = (new_rows(self, X) - self.mean_) / self.scale_
        return _forward(inputs, self.hidden_weights_, self.output_weights_)[1]

    def _layers(self, flat: Array) -> tuple[Array, Array]:
        """The two weight matrices; the last row of each is the bias."""
        cut = (self.n_features_in_ + 1) * self.hidden
        return flat[:cut].reshape(-1, self.hidden), flat[cut:].reshape(self.hidden + 1, -1)

    def _loss(self, flat: Array, inputs: Array, targets: Array, weights: Array) -> tuple[float, Array]:
        """The penalised cross-entropy per unit of weight, and its gradient."""
        first, second = self._layers(flat)
        hidden, logits = _forward(inputs, first, second)
        loss = weights @ (np.logaddexp(0, logits) - targets * logits).sum(axis=1)
        output_error = (expit(logits) - targets) * weights[:, None]
        hidden_error = (output_error @ second[:-1].T) * hidden * (1 - hidden)
        gradient = []
        for layer, below, error in ((first, inputs, hidden_error), (second, hidden, output_error)):
            loss += self.alpha / 2 * (layer[:-1] ** 2).sum()
            gradient += [(below.T @ error + self.alpha * layer[:-1]).ravel(), error.sum(axis=0)]
        return loss / weights.sum(), np.concatenate(gradient) / weights.sum()


def _forward(inputs: Array, first: Array, second: Array) -> tuple[Array, Array]:
    hidden = expit(inputs @ first[:-1] + first[-1])
    return hidden, hidden @ second[:-1] + second[-1]
