"""A number for each sample that is the same in any batch and in any process."""

import zlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mes.classes import categories_of, occurring, spelling
from mes.validation.answers import ClassValues, LabelsWithConfidence

Hashes = NDArray[np.uint64]

_MOST_COLUMNS = 64  # of a wide array, so many tell its rows apart
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


class Fingerprints(NamedTuple):
    contents: Hashes
    """Of what each sample holds."""
    answers_only: bool
    """Whether a sample holds nothing but the experts' answers."""
    ids: Hashes | None = None
    """Of its id, where the samples have an id column."""


def scrambled(values: Hashes) -> Hashes:
    """SplitMix64's output function: numbers that are close become numbers that look independent."""
    values = values + _GOLDEN
    values = (values ^ (values >> np.uint64(30))) * _MULTIPLIERS[0]
    values = (values ^ (values >> np.uint64(27))) * _MULTIPLIERS[1]
    return values ^ (values >> np.uint64(31))


def hash_labels(column: Any) -> Hashes:
    """By spelling, so that 17 from an array and "17" from a file are one id. An empty cell gives 0."""
    values, codes = occurring(categories_of(column))
    hashes = [zlib.crc32(spelling(value).encode(errors="replace")) for value in values]
    return np.array([*hashes, 0], np.uint64)[codes]


def by_ids(ids: Sequence[Any]) -> Fingerprints:
    """For samples whose ids tell them apart, which is far quicker than hashing all that they hold."""
    hashes = hash_labels(np.array(ids, object))
    return Fingerprints(hashes, answers_only=False, ids=hashes)


def hash_rows(columns: Iterable[Any], count: int) -> Hashes:
    """One number a row, from columns of labels or of numbers, or arrays of them."""
    hashes = np.zeros(count, np.uint64)
    for column in columns:
        hashes = scrambled(hashes ^ _hash_column(column, count))
    return hashes


def spread_columns(width: int) -> list[int]:
    """The positions of those columns of a wide table that are hashed."""
    return sorted({place * width // _MOST_COLUMNS for place in range(_MOST_COLUMNS)} - {width})


def _hash_column(column: Any, count: int) -> Hashes:
    if isinstance(column, LabelsWithConfidence):
        return hash_rows(column, count)
    if isinstance(column, ClassValues):
        return _hash_column(column.values, count)
    if getattr(column, "ndim", 1) > 1:
        return hash_rows(column[:, spread_columns(column.shape[1])].T, count)
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        return np.nan_to_num(column.astype(float)).view(np.uint64)
    return hash_labels(column)
