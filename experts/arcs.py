"""From strokes to circular arcs. Cordella et al. leave this step to their references; the method is ours."""

from typing import NamedTuple

import numpy as np

from experts.learning import Array
from experts.skeleton import strokes

_SAMPLES = 12
_KNOT_SPACING = 0.08
_MOST_PIECES = 24
# What one more arc must save in squared distance, integrated along the stroke.
_ARC_COST = 2e-4


class Arc(NamedTuple):
    """An arc that turns anticlockwise by `span`, heading for `orientation` at its middle.

    `centre` is its centre of mass and `size` its length. `ends` are the skeleton's points where it starts and
    stops, which it shares with the arcs that it meets.
    """

    centre: complex
    size: float
    span: float
    orientation: float
    ends: tuple[complex, complex]


def arc_points(centre: Array, size: Array, span: Array, orientation: Array, count: int) -> Array:
    """The midpoints of `count` equal parts of each arc, along a new last axis."""
    along = (np.arange(count) + 0.5) / count - 0.5
    half_turn = span[..., None] * along / 2
    # The chord from the arc's middle, in a form that holds for straight lines too.
    shape = along * np.sinc(half_turn / np.pi) * np.exp(1j * half_turn)
    shape -= shape.mean(axis=-1, keepdims=True)
    return centre[..., None] + (size * np.exp(1j * orientation))[..., None] * shape


_SPANS = np.linspace(-2 * np.pi, 2 * np.pi, 73)
_TEMPLATES = arc_points(np.zeros(1), np.ones(1), _SPANS, np.zeros(1), _SAMPLES)
_NORMS = np.linalg.norm(_TEMPLATES, axis=1)
_PROJECTOR = (_TEMPLATES.conj() / _NORMS[:, None]).T


def arcs(bitmap: Array) -> list[Arc]:
    """The arcs of a bitmap's skeleton, longest first."""
    return sorted((arc for stroke in strokes(bitmap) for arc in fit_arcs(stroke)), key=lambda arc: -arc.size)


def fit_arcs(stroke: Array) -> list[Arc]:
    """The cut of a stroke into arcs with the least squared error plus a fixed cost for each arc."""
    distance = np.concatenate([[0], np.abs(np.diff(stroke)).cumsum()])
    pieces = int(np.clip(distance[-1] / _KNOT_SPACING, 1, _MOST_PIECES))
    knots = np.linspace(0, distance[-1], pieces + 1)
    stop, start = np.nonzero(np.tri(pieces + 1, k=-1))
    lengths = knots[stop] - knots[start]
    along = knots[start, None] + lengths[:, None] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    points = np.interp(along, distance, stroke)

    # Turning and scaling a template is one complex factor, so least squares is a projection.
    centres = points.mean(axis=1)
    points -= centres[:, None]
    projections = points @ _PROJECTOR
    template = np.abs(projections).argmax(axis=1)
    best = projections[np.arange(len(points)), template]
    errors = ((np.abs(points) ** 2).sum(axis=1) - np.abs(best) ** 2) * lengths / _SAMPLES

    ends = np.interp(knots, distance, stroke)
    ends[-1] = stroke[-1]
    found = []
    for piece in _cheapest_cut(start.tolist(), stop.tolist(), (errors + _ARC_COST).tolist()):
        span, factor = _SPANS[template[piece]], best[piece] / _NORMS[template[piece]]
        first, last = ends[start[piece]], ends[stop[piece]]
        if span < 0:
            span, factor, first, last = -span, -factor, last, first
        found.append(Arc(centres[piece], abs(factor), span, float(np.angle(factor)), (first, last)))
    return found


def _cheapest_cut(starts: list[int], stops: list[int], costs: list[float]) -> list[int]:
    """The pieces on the cheapest way from the first knot to the last. Pieces come in order of their stops."""
    ways: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}
    for piece, (start, stop, cost) in enumerate(zip(starts, stops, costs, strict=True)):
        total = ways[start][0] + cost
        if stop not in ways or total < ways[stop][0]:
            ways[stop] = total, [*ways[start][1], piece]
    return ways[stops[-1]][1]
