"""Trees of binary classifiers, after Homenda, Jastrzebska and Pedrycz (sections 2.2, 2.3 and 3.2)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.cluster import spectral_clustering
from sklearn.svm import SVC
from sklearn.utils.validation import has_fit_parameter

from experts.learning import Array, learning_set, merge_repeats, new_rows


class _BinaryTree(ClassifierMixin, BaseEstimator):
    """Classes split in two again and again, with a copy of `estimator` at each split.

    `splits_[i]` holds the indices in `classes_` that `estimators_[i]` sends left and right.
    Parents come first.
    """

    def __init__(self, estimator: Any = None, *, random_state: int | None = None) -> None:
        self.estimator = estimator
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Split the classes, and train each node on the samples of the classes that reach it.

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
        rows, codes, weights = learning_set(self, X, y, sample_weight)
        weighted = sample_weight is not None
        if self.estimator is None:
            rows, codes, weights = merge_repeats(rows, codes, weights)
            weighted = True
        node = self._node(weighted)
        everything = list(range(len(self.classes_)))
        means = np.array(
            [np.average(rows[codes == c], axis=0, weights=weights[codes == c]) for c in everything]
        )

        self.splits_: list[list[list[int]]] = []
        self.estimators_: list[Any] = []
        pending = [everything]
        while pending:
            group = np.array(pending.pop())
            if len(group) == 1:
                continue
            goes_right = self._split(means[group])
            left, right = group[~goes_right].tolist(), group[goes_right].tolist()
            here = np.isin(codes, group)
            options = {"sample_weight": weights[here]} if weighted else {}
            self.estimators_.append(
                clone(node).fit(rows[here], np.isin(codes[here], right).astype(int), **options)
            )
            self.splits_.append([left, right])
            pending += [right, left]
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Give the class at the leaf that each sample reaches.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples,)
            The classes.
        """
        rows = new_rows(self, X)
        # A sample's place is the first class of the group that it has reached.
        place = np.zeros(len(rows), dtype=np.intp)
        for (left, right), estimator in zip(self.splits_, self.estimators_, strict=True):
            here = place == left[0]
            if here.any():
                place[here] = np.where(estimator.predict(rows[here]) == 1, right[0], left[0])
        return self.classes_[place]

    def _node(self, weighted: bool) -> Any:
        """The estimator to copy, with our seed wherever it has none."""
        if self.estimator is None:
            return SVC(C=8, gamma="auto", random_state=self.random_state)
        name = type(self).__name__
        if not (hasattr(self.estimator, "fit") and hasattr(self.estimator, "predict")):
            raise ValueError(f"{name}: estimator must be a scikit-learn classifier; got {self.estimator!r}.")
        if weighted and not has_fit_parameter(self.estimator, "sample_weight"):
            raise ValueError(
                f"{name}: {type(self.estimator).__name__} takes no sample_weight. "
                "Leave the weights out, or use another estimator."
            )
        node = clone(self.estimator)
        unseeded = [
            k for k, v in node.get_params().items() if k.split("__")[-1] == "random_state" and v is None
        ]
        return node.set_params(**dict.fromkeys(unseeded, self.random_state))

    def _split(self, means: Array) -> Array:
        """Which classes go right, given their mean vectors. The first always goes left."""
        raise NotImplementedError


class SVMTree(_BinaryTree):
    """A tree of binary classifiers, split by spectral clustering of the class means (section 3.2).

    Parameters
    ----------
    estimator : classifier, optional
        The binary classifier that is copied to each node. The default is the paper's Gaussian SVM, with C = 8
        and γ = 1 / n_features.
    random_state : int, optional
        Seeds the training, so that it can be repeated.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, sorted.
    estimators_ : list
        The nodes' classifiers, parents first.
    splits_ : list
        For each node, the indices in `classes_` that it sends left and right.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> import experts
    >>> X, y = load_iris(return_X_y=True)
    >>> experts.SVMTree(random_state=0).fit(X, y).predict(X[[0, 50, 100]]).tolist()
    [0, 1, 2]
    """

    def _split(self, means: Array) -> Array:
        if len(means) == 2:
            return np.array([False, True])
        distances = pdist(means, "sqeuclidean")
        # Eq. 7 with γ = 1/d. On unscaled features that would underflow and leave the graph with no edges.
        gamma = 1 / max(means.shape[1], distances.max() / 10)
        affinity = squareform(np.exp(-gamma * distances))
        sides = spectral_clustering(
            affinity, n_clusters=2, assign_labels="discretize", random_state=self.random_state
        )
        goes_right = sides != sides[0]
        # Classes with equal means may all land in one cluster.
        return goes_right if goes_right.any() else np.arange(len(means)) > 0


class SVMCascade(_BinaryTree):
    """A chain of binary classifiers, each of which parts one class from those after it (section 2.2).

    Parameters
    ----------
    estimator : classifier, optional
        The binary classifier that is copied to each node. The default is the paper's Gaussian SVM, with C = 8
        and γ = 1 / n_features.
    random_state : int, optional
        Seeds the training, so that it can be repeated.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, sorted.
    estimators_ : list
        The nodes' classifiers, parents first.
    splits_ : list
        For each node, the indices in `classes_` that it sends left and right.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> import experts
    >>> X, y = load_iris(return_X_y=True)
    >>> chain = experts.SVMCascade().fit(X, y)
    >>> chain.predict(X[[0, 50, 100]]).tolist(), chain.splits_
    ([0, 1, 2], [[[0], [1, 2]], [[1], [2]]])
    """

    def _split(self, means: Array) -> Array:
        return np.arange(len(means)) > 0
