"""The two descriptors that Cordella et al. (1998) build on a character's circular arcs."""

import numpy as np

from experts.arcs import Arc, arc_points, arcs
from experts.bitmaps import Descriptor
from experts.learning import Array

NODES = 12
ATTRIBUTES = ("size", "span", "orientation", "x", "y")

_POWERS = np.array([(order - q, q) for order in range(8) for q in range(order + 1)])
_POINTS = 32


class MA(Descriptor):
    """Describe a character by the central geometric moments of its arcs, up to order 7.

    There are 36 features, lowest order first. The moments of order 0 and 1 would be constant, so the arcs'
    length and centre of mass stand there.

    Parameters
    ----------
    shape : (height, width), optional
        The size of bitmaps that come as flat rows; by default they are square. One side may be -1.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> import experts
    >>> experts.MA().fit_transform(load_digits().images[:2]).shape
    (2, 36)
    """

    def _describe(self, bitmaps: Array) -> Array:
        return np.array([_moments(arcs(bitmap)) for bitmap in bitmaps])

    def _names(self) -> list[str]:
        return [f"ma_{p}_{q}" for p, q in _POWERS]


class ARG(Descriptor):
    """Describe a character as the attributed relational graph of its 12 longest arcs, in 204 numbers.

    First come the nodes, longest first: size, span, orientation, x and y, all 0 for an absent node. Then
    comes the 12 × 12 matrix of relations: (a, b) is 1 if a's start meets b, 2 if its end does, 3 if both do
    and otherwise 0. A closed arc meets itself at both. `ARGNeighbor` classifies such rows.

    Parameters
    ----------
    shape : (height, width), optional
        The size of bitmaps that come as flat rows; by default they are square. One side may be -1.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> import experts
    >>> experts.ARG().fit_transform(load_digits().images[:2]).shape
    (2, 204)
    """

    def _describe(self, bitmaps: Array) -> Array:
        return np.array([_graph(arcs(bitmap)[:NODES]) for bitmap in bitmaps])

    def _names(self) -> list[str]:
        nodes = [f"arc{node}_{name}" for node in range(NODES) for name in ATTRIBUTES]
        return nodes + [f"arc{a}_meets_arc{b}" for a, b in np.ndindex(NODES, NODES)]


def _moments(found: list[Arc]) -> Array:
    if not found:
        return np.zeros(len(_POWERS))
    centre, size, span, orientation, _ = (np.array(column) for column in zip(*found, strict=True))
    mass = np.repeat(size / size.sum() / _POINTS, _POINTS)
    middle = size @ centre / size.sum()
    # Doubled, the box runs from -1 to 1, and the high orders do not vanish beside the low.
    points = 2 * (arc_points(centre, size, span, orientation, _POINTS).ravel() - middle)
    table = np.vander(points.real, 8, increasing=True).T * mass @ np.vander(points.imag, 8, increasing=True)
    moments = table[_POWERS[:, 0], _POWERS[:, 1]]
    moments[:3] = size.sum(), middle.real, middle.imag
    return moments


def _graph(found: list[Arc]) -> Array:
    nodes, relations = np.zeros((NODES, len(ATTRIBUTES))), np.zeros((NODES, NODES))
    for a, arc in enumerate(found):
        nodes[a] = arc.size, arc.span, arc.orientation, arc.centre.real, arc.centre.imag
        start, end = arc.ends
        relations[a, : len(found)] = [(start in other.ends) + 2 * (end in other.ends) for other in found]
        relations[a, a] = 3 * (start == end)
    return np.concatenate([nodes.ravel(), relations.ravel()])
