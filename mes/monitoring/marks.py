"""Choosing the accepted samples that people should check."""

import numbers

import numpy as np

from mes.arrays import Bools
from mes.asking.fingerprints import Fingerprints, Hashes, scrambled
from mes.errors import MesError, warn

_FEW_ROWS = 5


def check_share(share: object, seed: object) -> None:
    if isinstance(share, bool) or not isinstance(share, numbers.Real) or not 0 <= float(share) <= 1:
        raise MesError(f"audit must be a share from 0 to 1, such as 0.05; not {share!r}.")
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise MesError(f"seed must be a whole number of 0 or more, not {seed!r}.")


def audit_marks(samples: Fingerprints, share: float, seed: int, labels_only: bool) -> Bools:
    """Mark about `share` of the samples, by a hash that stands in for a random draw.

    A sample is drawn by its id, or else by what it holds, so its mark does not depend on its batch. Samples
    that hold the same must not all share one fate, so those are drawn by their batch and their place in it.
    Where the experts give `labels_only` and a sample holds nothing else, it has such twins in other batches.
    """
    few_kinds = labels_only and samples.answers_only
    keys = _by_content(samples.contents, few_kinds)
    if samples.ids is not None:
        keys = np.where(samples.ids == 0, keys, samples.ids)  # an id may be empty
    if few_kinds and samples.ids is None and 0 < len(keys) < _FEW_ROWS:
        warn(
            "these few samples have nothing but a label from each expert, so equal batches get equal audit "
            "marks, and those are no random share. Give each sample an id, or decide larger batches."
        )
    draws = scrambled(keys ^ scrambled(np.array([seed % 2**64], np.uint64)))
    return np.asarray((draws >> np.uint64(11)) < share * 2.0**53)


def _by_content(contents: Hashes, few_kinds: bool) -> Hashes:
    places = scrambled(np.arange(len(contents), dtype=np.uint64))
    batch = scrambled(contents ^ places).sum(keepdims=True)
    _, kind, counts = np.unique(contents, return_inverse=True, return_counts=True)
    return np.where(few_kinds | (counts[kind] > 1), places ^ batch, contents)
