"""Kohonen's learning vector quantisation, as used by Cordella et al. (1998)."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.metrics import pairwise_distances_argmin
from sklearn.utils import check_random_state

from experts.learning import Array, learning_set, merge_repeats, new_rows, require_counts, require_positive
from experts.prototypes import clusters


class LVQ(ClassifierMixin, BaseEstimator):
    """The class of the nearest prototype, with `prototypes` of them for each class.

    They start at each class's k-means centres. LVQ1 then draws the nearest prototype towards a sample of
    its class and pushes it from any other, at a rate that falls from `learning_rate` to 0 over `epochs`.
    """

    def __init__(
        self,
        *,
        prototypes: int = 7,
        epochs: int = 10,
        learning_rate: float = 0.03,
        random_state: int | None = None,
    ) -> None:
        self.prototypes = prototypes
        self.epochs = epochs
        self.learning_rate = learning_rate
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Place the prototypes. Samples are drawn in proportion to their weights."""
        require_counts(self, "prototypes", "epochs")
        require_positive(self, "learning_rate", at_most=1)
        rows, codes, weights = merge_repeats(*learning_set(self, X, y, sample_weight))
        random = check_random_state(self.random_state)
        starts = []
        for code in range(len(self.classes_)):
            members = clusters(rows[codes == code], weights[codes == code], self.prototypes, random)
            starts.append(members @ rows[codes == code] / members.sum(axis=1, keepdims=True))
        centres = np.concatenate(starts)
        owners = np.repeat(np.arange(len(starts)), [len(start) for start in starts])

        drawn = random.choice(len(rows), self.epochs * len(rows), p=weights / weights.sum())
        rates = np.linspace(self.learning_rate, 0, len(drawn), endpoint=False)
        for row, rate in zip(drawn, rates, strict=True):
            offsets = rows[row] - centres
            nearest = np.einsum("pd,pd->p", offsets, offsets).argmin()
            centres[nearest] += (rate if owners[nearest] == codes[row] else -rate) * offsets[nearest]
        self.centres_, self.prototype_classes_ = centres, self.classes_[owners]
        return self

    def predict(self, X: ArrayLike) -> Array:
        """The class of the nearest prototype."""
        nearest = pairwise_distances_argmin(new_rows(self, X), self.centres_)
        return self.prototype_classes_[nearest]
