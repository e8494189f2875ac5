"""Nearest neighbour among attributed relational graphs, with a graph distance of our own."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import gen_batches

from experts.arcs import arc_points
from experts.learning import Array, learning_set, new_rows
from experts.structural import ATTRIBUTES, NODES

_POINTS = 5
# The weights, beside shape, of whether an end meets other arcs and of where those lie.
_CONTACT = 0.2
_CONTEXT = 0.25
_BATCH = 1024


class ARGNeighbor(ClassifierMixin, BaseEstimator):
    """A classifier that gives the class of the nearest learning graph, for rows made by `ARG`.

    Each arc is matched with the most similar arc of the other graph. The distance is the cost of those
    matches, averaged by arc length and summed over both directions. It is symmetric, 0 between equal graphs
    and blind to the order of the nodes, but it does not obey the triangle inequality.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, sorted.
    reference_classes_ : ndarray of shape (n_references,)
        The class of each learning graph.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> import experts
    >>> graphs = experts.ARG().fit_transform(load_digits().images[:3])
    >>> classifier = experts.ARGNeighbor().fit(graphs, [0, 1, 2])
    >>> classifier.predict(graphs[2:]).tolist(), classifier.distances(graphs[2:]).shape
    ([2], (1, 3))
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Keep the graphs as references.

        Parameters
        ----------
        X : array-like of shape (n_samples, 204)
            Graphs, as `ARG` makes them.
        y : array-like of shape (n_samples,)
            Their classes.

        Returns
        -------
        self
            This classifier, now fitted.
        """
        rows, codes, _ = learning_set(self, X, y, None)
        vectors, shares = _embed(rows)
        # Nodes are stored rank by rank, with the largest graphs first. The graphs that have a k-th node are
        # then a prefix, and no time goes on absent nodes.
        self.order_ = np.argsort(-(shares > 0).sum(axis=1), kind="stable")
        present = (shares[self.order_] > 0).T
        self.nodes_ = vectors[self.order_, :, 0].swapaxes(0, 1)[present]
        self.shares_ = shares[self.order_].T[present]
        self.rank_counts_ = present.sum(axis=1)
        self.reference_classes_ = self.classes_[codes]
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Give the class of each graph's nearest reference.

        Parameters
        ----------
        X : array-like of shape (n_samples, 204)
            Graphs, as `ARG` makes them.

        Returns
        -------
        ndarray of shape (n_samples,)
            The classes.
        """
        nearest = [row.argmin() for row in self._distances(X)]
        return self.reference_classes_[nearest]

    def distances(self, X: ArrayLike) -> Array:
        """Give the distance from each graph to each reference.

        Parameters
        ----------
        X : array-like of shape (n_samples, 204)
            Graphs, as `ARG` makes them.

        Returns
        -------
        ndarray of shape (n_samples, n_references)
            The distances, with the references in the order in which `fit` got them.
        """
        return np.array(list(self._distances(X)))

    def _distances(self, X: ArrayLike) -> Iterator[Array]:
        rows = new_rows(self, X)
        # With these extra columns, one product gives |a|² − 2 a·b + |b|².
        nodes = np.vstack([-2 * self.nodes_.T, (self.nodes_**2).sum(axis=1), np.ones(len(self.nodes_))])
        counts, restore = self.rank_counts_, self.order_.argsort()
        for batch in gen_batches(len(rows), _BATCH):
            for vectors, shares in zip(*_embed(rows[batch]), strict=True):
                query = vectors[shares > 0].reshape(-1, vectors.shape[-1])
                squares = np.column_stack([query, np.ones(len(query)), (query**2).sum(axis=1)]) @ nodes
                costs = np.sqrt(np.maximum(np.minimum(squares[::2], squares[1::2]), 0))
                theirs = costs.min(axis=0) * self.shares_
                ours, total = costs[:, : counts[0]], theirs[: counts[0]]
                for start, count in zip(counts.cumsum()[:-1], counts[1:], strict=True):
                    np.minimum(ours[:, :count], costs[:, start : start + count], out=ours[:, :count])
                    total[:count] += theirs[start : start + count]
                yield (total + shares[shares > 0] @ ours)[restore]


def _decode(rows: Array) -> tuple[Array, Array]:
    """The nodes' attributes (5, n, nodes) and the relations (n, nodes, nodes)."""
    cut = NODES * len(ATTRIBUTES)
    if rows.shape[1] == cut + NODES**2:
        nodes, relations = (
            rows[:, :cut].reshape(len(rows), NODES, -1),
            rows[:, cut:].reshape(-1, NODES, NODES),
        )
        sizes = nodes[..., 0]
        if np.isin(relations, range(4)).all() and (sizes >= 0).all():
            return np.moveaxis(nodes, -1, 0), relations.astype(np.uint8)
    raise ValueError(
        f"ARGNeighbor takes the {cut + NODES**2} columns that experts.ARG makes, unchanged; these "
        f"{rows.shape[1]} columns are not such. Put ARG directly before it, with no scaler between."
    )


def _embed(rows: Array) -> tuple[Array, Array]:
    """Each node as a vector, for both directions of travel (n, nodes, 2, d), and its share of the length.

    The cost of matching two nodes is the distance between their vectors, in the better direction.
    """
    (size, span, orientation, x, y), relations = _decode(rows)
    length = size.sum(axis=1, keepdims=True)
    shares = size / np.where(length > 0, length, 1)
    centres = x + 1j * y
    centres -= (shares * centres).sum(axis=1, keepdims=True)
    points = arc_points(centres, size, span, orientation, _POINTS) / _POINTS**0.5
    meets = np.stack([relations & 1, relations >> 1], axis=2)
    neighbours = meets * size[:, None, None]
    total = neighbours.sum(axis=-1)
    towards = (neighbours * (centres[:, None] - centres[..., None])[:, :, None]).sum(axis=-1)
    parts = [points.real, points.imag, _CONTACT * (total > 0)]
    towards *= _CONTEXT / np.where(total > 0, total, 1)
    parts += [towards.real, towards.imag]
    vectors = np.stack(
        [np.concatenate([part[..., ::step] for part in parts], axis=-1) for step in (1, -1)], axis=2
    )
    # A blank graph counts as one point, at the centre.
    shares[length[:, 0] == 0, 0] = 1
    first = np.argsort(-shares, axis=1, kind="stable")
    return np.take_along_axis(vectors, first[..., None, None], axis=1), np.take_along_axis(
        shares, first, axis=1
    )
