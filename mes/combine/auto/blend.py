"""How `auto` joins its members on out-of-fold rows: a weight for each, and then a calibration curve."""

from typing import TypedDict

import numpy as np

from mes.arrays import Array, Floats, Ints, floored
from mes.combine.auto.counts import trust
from mes.combine.utils.logit import LogitFeatures, fit_logit

BENDS = (2.0, 6.0)
_USUAL_WEIGHTS = np.array([1.0, 0.15, 0.4])  # of the three `_MOVES`
_MOVES = np.array([[1.0, 0.0, 0.0], [-1.0, 1.0, 0.0], [0.0, 0.0, 1.0]])
"""The members' weights in each thing that is fitted: the evidence, the stacker in its place, the kernel."""
_SPREAD = 0.3
_NEGLIGIBLE = 0.05  # a member with less weight is not worth running
_LEAST_SLOPE = 0.05


class Blend(TypedDict):
    weights: Floats
    """Of the evidence, the stacker and the kernel."""
    slopes: Floats
    """A class's gap g to the best one counts as slopes · (g, min(g, 2), min(g, 6))."""
    by_voices: Floats
    """(M + 1,) added to the first slope, by the number of experts that answered."""


def calibrated(blend: Blend, support: Floats, voices: Array | int) -> Floats:
    """(K, n) log support from the pool's, which is overwritten."""
    gaps = np.subtract(support, support.max(axis=0), out=support)
    result = gaps * (blend["slopes"][0] + blend["by_voices"][voices])
    for slope, bend in zip(blend["slopes"][:0:-1].tolist(), BENDS[::-1], strict=True):
        result += slope * floored(gaps, -bend, gaps)
    return result


def fit_blend(members: Floats, voices: Ints, experts: int, y: Ints, weight: Floats, offset: Floats) -> Blend:
    """The most probable blend of the members' (3, K, n) support. On few rows it is near the usual one."""
    learned = trust(y, weight)
    is_fitted = np.array([member.any() for member in members])
    moves = _MOVES * is_fitted[:, None]
    usual = _USUAL_WEIGHTS * [1, learned, learned]
    features = LogitFeatures(members.shape[1], len(y), len(moves), offset)
    features.add(np.tensordot(moves, members, 1), centre=usual, spread=_SPREAD * learned)
    found = fit_logit(features, y, weight)
    found[1:] *= np.abs(found[1:]) >= _NEGLIGIBLE
    slopes, by_voices = _fit_curve(features.support(found), voices, experts, y, weight, offset)
    return Blend(weights=found @ moves, slopes=slopes, by_voices=by_voices)


def _fit_curve(
    support: Floats, voices: Ints, experts: int, y: Ints, weight: Floats, offset: Floats
) -> tuple[Floats, Floats]:
    """`Blend`'s slopes, and what the number of voices adds to the first.

    A class that is g behind the best one, on a row with V voices, gets the log support

        −(far · g + near · min(g, 2) + middle · min(g, 6) + by_crowd · crowd(V) · g).
    """
    gaps = np.minimum(support - (support + offset).max(axis=0), 0.0)
    crowd = _crowd_sizes(voices, experts)
    bent = [np.maximum(gaps, -bend) for bend in BENDS]
    curves = np.array([gaps, *bent, gaps * crowd[voices]])
    unchanged = np.eye(len(curves))[0]
    features = LogitFeatures(len(gaps), len(y), len(curves), offset)
    features.add(curves, centre=unchanged, spread=_SPREAD * trust(y, weight))
    far, near, middle, by_crowd = fit_logit(features, y, weight)

    # The curve must rise on each of its three stretches, so that it keeps the order of the classes.
    by_voices = by_crowd * crowd
    least = _LEAST_SLOPE - by_voices.min()
    beyond, between, within = np.maximum([far, far + middle, far + middle + near], least)
    return np.array([beyond, within - between, between - beyond]), by_voices


def _crowd_sizes(voices: Ints, experts: int) -> Floats:
    """(M + 1,) log(V + 1) for V voices, less its mean over the rows, and kept within the rows' range."""
    sizes = np.log(np.arange(experts + 1) + 1.0)
    sizes -= sizes[voices].mean()
    return sizes.clip(sizes[voices.min()], sizes[voices.max()])
