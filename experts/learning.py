"""What the recognisers share: checked learning sets and decisions from class scores."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

Array = NDArray[Any]


def require_counts(estimator: BaseEstimator, *names: str) -> None:
    """Refuse options that are not whole numbers from 1 up."""
    for name in names:
        value = getattr(estimator, name)
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
            raise ValueError(
                f"{type(estimator).__name__}: {name} must be a whole number, 1 or more; got {value!r}."
            )


def require_positive(estimator: BaseEstimator, name: str, at_most: float = np.inf) -> None:
    """Refuse an option that is not a finite number in (0, at_most]."""
    value = getattr(estimator, name)
    if not isinstance(value, Real) or not 0 < float(value) <= at_most or float(value) == np.inf:
        limit = f" and at most {at_most:g}" if at_most < np.inf else ""
        raise ValueError(
            f"{type(estimator).__name__}: {name} must be a number above 0{limit}; got {value!r}."
        )


def learning_set(
    estimator: BaseEstimator, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None
) -> tuple[Array, Array, Array]:
    """Rows of positive weight, their class codes and their weights. Sets `classes_`."""
    rows, labels = validate_data(estimator, X, y, dtype=np.float64)
    check_classification_targets(labels)
    weights = np.ones(len(rows))
    if sample_weight is not None:
        weights = check_array(sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
        if weights.shape != (len(rows),):
            raise ValueError(
                f"sample_weight has shape {weights.shape}; give one for each of {len(rows)} rows."
            )
        if (weights < 0).any() or not weights.any():
            raise ValueError(
                "sample_weight must have no negative weight, and the weights cannot all be zero."
            )
    kept = weights > 0
    estimator.classes_, codes = np.unique(labels[kept], return_inverse=True)
    return rows[kept], codes, weights[kept]


def merge_repeats(rows: Array, codes: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Sort a learning set and merge its equal rows.

    A fit then depends neither on row order nor on whether a row is repeated or weighted.
    """
    distinct, index = np.unique(np.column_stack([codes, rows]), axis=0, return_inverse=True)
    return distinct[:, 1:].copy(), distinct[:, 0].astype(np.intp), np.bincount(index.ravel(), weights)


def new_rows(estimator: BaseEstimator, X: ArrayLike) -> Array:
    """Rows to classify, checked against what the estimator was fitted on."""
    check_is_fitted(estimator)
    return validate_data(estimator, X, dtype=np.float64, reset=False)


class ScoringClassifier(ClassifierMixin, BaseEstimator):
    """A classifier that decides for the highest of its `class_scores`."""

    def class_scores(self, X: ArrayLike) -> Array:
        """One score in [0, 1] for each class, shape (n, K). They need not sum to 1."""
        raise NotImplementedError

    def decision_function(self, X: ArrayLike) -> Array:
        """Give the class scores in the form that scikit-learn requires.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples, n_classes) or (n_samples,)
            The `class_scores`; for two classes, the second less the first.
        """
        scores = self.class_scores(X)
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

    def predict(self, X: ArrayLike) -> Array:
        """Give each sample's class of highest score.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples,)
            The classes.
        """
        winners = self.class_scores(X).argmax(axis=1)
        return self.classes_[winners]
