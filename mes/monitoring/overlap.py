"""Noticing that the rows being scored are the ones that the model learned from."""

from typing import TypedDict

import numpy as np

from mes.arrays import Ints
from mes.asking.fingerprints import Fingerprints, Hashes, hash_labels, scrambled
from mes.asking.source import AnswerSource
from mes.samples import Categories

_KEPT_ROWS = 1000
COMPARED_ROWS = 5000
_BEYOND_CHANCE = 10  # rows that are the same, over those that chance would make so


class LearnedRows(TypedDict):
    """The fingerprints of the first labelled rows of a table."""

    contents: Hashes
    """Of each row's cells and true label."""
    keys: Hashes
    """Of its id, or else of its place."""


def labelled_rows(source: AnswerSource, labels: Categories, most: int = _KEPT_ROWS) -> LearnedRows:
    rows: Ints = np.flatnonzero(labels.codes >= 0)[:most]
    found: Fingerprints = source.fingerprints(rows)
    truth = hash_labels(Categories(labels.values, labels.codes[rows]))
    keys = rows.astype(np.uint64) if found.ids is None else found.ids
    return LearnedRows(contents=scrambled(found.contents ^ truth), keys=keys)


def overlaps(learned: LearnedRows, scored: LearnedRows) -> bool:
    """Whether more of the scored rows equal learned ones than new rows would by chance."""
    contents, counts = np.unique(learned["contents"], return_counts=True)
    count = int(counts.sum())
    if count < _BEYOND_CHANCE:
        return False

    # Count the rows that have both the same key and the same cells. Two different rows have the same cells
    # with the chance `alike`.
    _, old, new = np.intersect1d(learned["keys"], scored["keys"], return_indices=True)
    alike = float(counts @ counts) / count**2
    same = int((learned["contents"][old] == scored["contents"][new]).sum())
    if same - alike * len(old) > max(_BEYOND_CHANCE, (1 - alike) * len(old) * 0.8):
        return True

    # Rows that were one of a kind, wherever they stand now. By Good and Turing, a new row equals one of
    # them about as often as a learned row has exactly one twin.
    by_chance = 2 * ((counts == 2).sum() + 1) / count * len(scored["contents"])
    again = np.intersect1d(contents[counts == 1], scored["contents"])
    return bool(len(again) > 2 * by_chance + _BEYOND_CHANCE)
