"""What near misses say: how like each of a row's answers is to the others that were given."""

import numpy as np

from mes.arrays import Array, Bools, Floats


def likeness(keys: Array, votes: Floats) -> Floats:
    """(4, K, n) from (K, n) keys and votes, over the other answers' votes: the mean likeness by edit
    distance, the same counting near misses alone, and the shares that contain it and that it contains."""
    exists = keys != ""
    sums = np.zeros((4, *keys.shape))
    for first, second in zip(*np.triu_indices(len(keys), 1), strict=True):
        rows = np.flatnonzero(exists[first] & exists[second])
        if len(rows):
            alike, within, around = _compare(keys[first, rows], keys[second, rows])
            near = alike**4
            sums[:, first, rows] += np.array([alike, near, within, around]) * votes[second, rows]
            sums[:, second, rows] += np.array([alike, near, around, within]) * votes[first, rows]
    other_votes = np.maximum(votes.sum(axis=0) - 1, 1.0)
    return sums / other_votes


def _compare(ones: Array, others: Array) -> tuple[Floats, Bools, Bools]:
    """For each pair of texts: their likeness, whether the one lies within the other, and the reverse."""
    from rapidfuzz.distance import Levenshtein
    from rapidfuzz.process import cpdist

    distance = cpdist(ones, others, scorer=Levenshtein.distance, dtype=np.int32)
    own_length = np.fromiter(map(len, ones), float, len(ones))
    other_length = np.fromiter(map(len, others), float, len(others))
    alike = 1 - distance / np.maximum(own_length, other_length)
    # A text lies within another where insertions alone turn it into that one.
    extra = other_length - own_length
    return alike, distance == extra, distance == -extra
