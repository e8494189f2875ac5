"""Where a class's prototypes start."""

import numpy as np
from sklearn.cluster import KMeans

from experts.learning import Array


def clusters(rows: Array, weights: Array, count: int, random: np.random.RandomState) -> Array:
    """The k-means partition of distinct rows, as (clusters, n) weights; fewer clusters where rows are few."""
    means = KMeans(min(count, len(rows)), n_init=3, random_state=random)
    labels = means.fit_predict(rows, sample_weight=weights)
    return (labels == np.unique(labels)[:, None]) * weights
