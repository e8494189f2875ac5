"""Learning vector quantisation, as used by Cordella et al. (1998)."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import pairwise_distances_argmin
from sklearn.utils import check_random_state

from experts.learning import Array, learning_set, merge_repeats, new_rows, require_counts, require_positive
from experts.prototypes import clusters

_SLOPE = 10.0
"""Of GLVQ's sigmoid: the steeper, the closer to the boundary lie the samples that move prototypes."""


class LVQ(ClassifierMixin, BaseEstimator):
    """Learning vector quantisation: a classifier that gives the class of the nearest prototype.

    The prototypes start at each class's k-means centres, and move after each sample.

    Parameters
    ----------
    prototypes : int, default=7
        The number of prototypes for each class.
    epochs : int, default=10
        The number of passes over the samples.
    learning_rate : float, default=0.03
        The rate at the start. It falls to 0 by the end.
    algorithm : {"glvq", "lvq1"}, default="glvq"
        Generalised LVQ, or Kohonen's first rule.
    random_state : int, optional
        Seeds the training, so that it can be repeated.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, sorted.
    centres_ : ndarray of shape (n_prototypes, n_features)
        The prototypes.
    prototype_classes_ : ndarray of shape (n_prototypes,)
        Each one's class.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> import experts
    >>> X, y = load_iris(return_X_y=True)
    >>> experts.LVQ(prototypes=2, random_state=0).fit(X, y).predict(X[[0, 50, 100]]).tolist()
    [0, 1, 2]
    """

    algorithm = "lvq1"  # what trained a saved model that names none

    def __init__(
        self,
        *,
        prototypes: int = 7,
        epochs: int = 10,
        learning_rate: float = 0.03,
        algorithm: str = "glvq",
        random_state: int | None = None,
    ) -> None:
        self.prototypes = prototypes
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.algorithm = algorithm
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Place the prototypes. Samples are drawn in proportion to their weights.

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
        require_counts(self, "prototypes", "epochs")
        require_positive(self, "learning_rate", at_most=1)
        if self.algorithm not in ("glvq", "lvq1"):
            raise ValueError(f"LVQ: algorithm must be 'glvq' or 'lvq1'; got {self.algorithm!r}.")
        rows, codes, weights = merge_repeats(*learning_set(self, X, y, sample_weight))
        random = check_random_state(self.random_state)
        starts = []
        for code in range(len(self.classes_)):
            members = clusters(rows[codes == code], weights[codes == code], self.prototypes, random)
            starts.append(members @ rows[codes == code] / members.sum(axis=1, keepdims=True))
        centres = np.concatenate(starts)
        owners = np.repeat(np.arange(len(starts)), [len(start) for start in starts])

        move = _glvq_step if self.algorithm == "glvq" else _lvq1_step
        drawn = random.choice(len(rows), self.epochs * len(rows), p=weights / weights.sum())
        rates = np.linspace(self.learning_rate, 0, len(drawn), endpoint=False)
        for row, rate in zip(drawn, rates, strict=True):
            move(centres, rows[row], owners == codes[row], rate)
        self.centres_, self.prototype_classes_ = centres, self.classes_[owners]
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Give the class of each sample's nearest prototype.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples,)
            The classes.
        """
        nearest = pairwise_distances_argmin(new_rows(self, X), self.centres_)
        return self.prototype_classes_[nearest]


def _lvq1_step(centres: Array, sample: Array, is_own: Array, rate: float) -> None:
    """Draw the nearest prototype towards a sample of its class, or push it from any other."""
    offsets = sample - centres
    nearest = np.einsum("pd,pd->p", offsets, offsets).argmin()
    centres[nearest] += (rate if is_own[nearest] else -rate) * offsets[nearest]


def _glvq_step(centres: Array, sample: Array, is_own: Array, rate: float) -> None:
    """Descend on sigmoid(slope · μ), a smooth count of errors, where μ = (d⁺ − d⁻) / (d⁺ + d⁻).

    d⁺ and d⁻ are the squared distances to the nearest prototype of the sample's class and of any other. The
    gradient is multiplied by d⁺ + d⁻, so that the features' unit does not matter.
    """
    offsets = sample - centres
    distances = np.einsum("pd,pd->p", offsets, offsets)
    own, rival = np.where(is_own, distances, np.inf).argmin(), np.where(is_own, np.inf, distances).argmin()
    total = distances[own] + distances[rival]
    if is_own[rival] or not total:  # there is one class, or both prototypes lie on the sample
        return
    mu = (distances[own] - distances[rival]) / total
    step = min(rate * _SLOPE / np.cosh(_SLOPE * mu / 2) ** 2, 1.0) / total
    centres[own] += step * distances[rival] * offsets[own]
    centres[rival] -= step * distances[own] * offsets[rival]
