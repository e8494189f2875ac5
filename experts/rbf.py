"""The radial basis function network of Mouchère and Anquetil (2006, section 2.1)."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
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
from experts.prototypes import clusters

_ROUNDS = 10
_OUTPUT_C = 100.0


class RBFNetwork(ScoringClassifier):
    """A network of Mahalanobis prototypes under a linear layer.

    The prototypes are learned on each class apart, by possibilistic c-means. A prototype's activation is its
    possibilistic membership 1 / (1 + d²/η), where d is the Mahalanobis distance. Unlike a Gaussian it does
    not underflow, so distant samples keep their order.

    Parameters
    ----------
    prototypes : int, default=2
        The number of prototypes for each class.
    shrinkage : float, default=0.05
        How far each covariance is moved towards the diagonal of the variances within classes. It moves
        further where its cluster has few rows for the number of features.
    random_state : int, optional
        Seeds the training, so that it can be repeated.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, sorted.
    centres_ : ndarray of shape (n_prototypes, n_features)
        The prototypes' centres.
    prototype_classes_ : ndarray of shape (n_prototypes,)
        Each one's class.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> import experts
    >>> X, y = load_iris(return_X_y=True)
    >>> network = experts.RBFNetwork(random_state=0).fit(X, y)
    >>> network.predict(X[[0, 50, 100]]).tolist(), network.activations(X[:1]).shape
    ([0, 1, 2], (1, 6))
    """

    def __init__(
        self, *, prototypes: int = 2, shrinkage: float = 0.05, random_state: int | None = None
    ) -> None:
        self.prototypes = prototypes
        self.shrinkage = shrinkage
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Learn each class's prototypes, and then the output weights.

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
        require_counts(self, "prototypes")
        require_positive(self, "shrinkage", at_most=1)
        rows, codes, weights = merge_repeats(*learning_set(self, X, y, sample_weight))
        if len(self.classes_) < 2:
            raise ValueError("RBFNetwork needs samples of two classes or more; got one class.")
        random = check_random_state(self.random_state)
        variances = _within_class_variances(rows, codes, weights)
        found = []
        for code in range(len(self.classes_)):
            own = rows[codes == code]
            for members in clusters(
                own / np.sqrt(variances), weights[codes == code], self.prototypes, random
            ):
                found.append((code, *self._possibilistic_c_means(own, members, variances)))
        owners, self.centres_, self.whiteners_ = (np.array(column) for column in zip(*found, strict=True))
        self.prototype_classes_ = self.classes_[owners]

        activations = self._activations(rows)
        outputs = [
            LogisticRegression(C=_OUTPUT_C, solver="newton-cholesky").fit(activations, codes == code, weights)
            for code in range(len(self.classes_))
        ]
        self.coef_ = np.concatenate([output.coef_ for output in outputs])
        self.intercept_ = np.concatenate([output.intercept_ for output in outputs])
        return self

    def activations(self, X: ArrayLike) -> Array:
        """Give each prototype's activation μ.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples, n_prototypes)
            Values above 0 and up to 1, in the order of `prototype_classes_`.
        """
        return self._activations(new_rows(self, X))

    def class_scores(self, X: ArrayLike) -> Array:
        """Give each class's weighted sum of activations (eq. 1), passed through a sigmoid.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Scores from 0 to 1, in the order of `classes_`. They need not sum to 1.
        """
        return expit(self.activations(X) @ self.coef_.T + self.intercept_)

    def _activations(self, rows: Array) -> Array:
        prototypes = zip(self.centres_, self.whiteners_, strict=True)
        return np.column_stack([_membership(rows, centre, whitener) for centre, whitener in prototypes])

    def _possibilistic_c_means(self, rows: Array, members: Array, variances: Array) -> tuple[Array, Array]:
        """One prototype's centre, and the matrix W for which d²/η = |(x − centre) W|².

        Possibilistic prototypes do not interact (Krishnapuram and Keller, 1993), so each is learned alone,
        with fuzzifier 2. It sees only the k-means cluster `members`, which also fixes its metric and η, the
        mean d². On the whole class, the prototypes would climb to the same mode and coincide.
        """
        centre = members @ rows / members.sum()
        scatter = (rows - centre).T * members @ (rows - centre) / members.sum()
        count = np.count_nonzero(members)
        trust = (1 - self.shrinkage) * count / (count + len(variances))
        covariance = trust * scatter + (1 - trust) * np.diag(variances)
        whitener = np.linalg.inv(np.linalg.cholesky(covariance)).T
        # The floor gives a width to a cluster of one row.
        whitener /= np.sqrt(max(np.trace(whitener.T @ scatter @ whitener), 1.0))
        for _ in range(_ROUNDS):
            pull = members * _membership(rows, centre, whitener) ** 2
            centre = pull @ rows / pull.sum()
        return centre, whitener


def _membership(rows: Array, centre: Array, whitener: Array) -> Array:
    return 1 / (1 + (((rows - centre) @ whitener) ** 2).sum(axis=1))


def _within_class_variances(rows: Array, codes: Array, weights: Array) -> Array:
    """Each feature's pooled variance, kept above 0 for features that are constant within every class."""
    members = (codes == np.unique(codes)[:, None]) * weights
    means = members @ rows / members.sum(axis=1, keepdims=True)
    within = np.average((rows - means[codes]) ** 2, axis=0, weights=weights)
    spread = np.ptp(rows, axis=0)
    return np.where(spread > 0, np.maximum(within, (spread / 100) ** 2), 1.0)
