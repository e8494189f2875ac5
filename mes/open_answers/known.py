"""A list of known answers, and the search for the entry that is nearest to a misreading."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from mes.arrays import Array, Ints

NEAR = 0.75
"""The least likeness of an answer that is near an entry: one edit in four characters."""

_SEARCHED_WHOLE = 1000  # entries; a longer list is searched through its trigrams
_MOST_POSTINGS = 4000
_SHORTLIST = 50
_COMPARED = 256  # characters; a longer answer is on the list or not, and never near it
_REMEMBERED = 1 << 17
_BITS = np.uint64(21)  # of a code point


class KnownList:
    """`entries` holds each entry's spelling under its key."""

    def __init__(self, entries: Mapping[str, str]) -> None:
        self.entries = entries
        self._keys = [key for key in entries if len(key) <= _COMPARED]
        # Fitting meets the same answers again in each fold, and a cascade at each stage.
        self._search = functools.lru_cache(_REMEMBERED)(self._nearest)

    def nearest(self, key: str) -> tuple[str, float]:
        """The key of the nearest entry and its likeness by edit distance; ("", 0) where none is `NEAR`."""
        if key in self.entries:
            return key, 1.0
        return self._search(key) if 0 < len(key) <= _COMPARED else ("", 0.0)

    def _nearest(self, key: str) -> tuple[str, float]:
        from rapidfuzz.distance import Levenshtein
        from rapidfuzz.process import extractOne

        choices = self._keys if len(self._keys) <= _SEARCHED_WHOLE else self._shortlist(key)
        found = extractOne(key, choices, scorer=Levenshtein.normalized_similarity, score_cutoff=NEAR - 1e-6)
        return (found[0], found[1]) if found else ("", 0.0)

    @functools.cached_property
    def _index(self) -> tuple[Array, Ints]:
        """Every trigram of every entry, sorted; and the entry of each."""
        trigrams, owners = _trigrams(self._keys)
        order = np.argsort(trigrams, kind="stable")
        return trigrams[order], owners[order]

    def _shortlist(self, key: str) -> list[str]:
        """The entries that share most of the key's rarer trigrams. Common ones, as in Ltd, tell little."""
        trigrams, owners = self._index
        own = _trigrams([key])[0]
        starts, stops = trigrams.searchsorted(own), trigrams.searchsorted(own, "right")
        rarest = np.argsort(stops - starts, kind="stable")
        before = np.append(0, (stops - starts)[rarest].cumsum()[:-1])
        postings = [owners[starts[at] : stops[at]] for at in rarest[before < _MOST_POSTINGS].tolist()]
        entries, shared = np.unique(np.concatenate(postings), return_counts=True)
        return [self._keys[at] for at in entries[np.argsort(-shared, kind="stable")[:_SHORTLIST]].tolist()]


def _trigrams(keys: Sequence[str]) -> tuple[Array, Ints]:
    """Each run of three characters as one number, with the keys' ends padded; and the key of each."""
    padded = "".join(f"\0\0{key}" for key in keys) + "\0\0"
    points = np.frombuffer(padded.encode("utf-32-le", "surrogatepass"), np.uint32).astype(np.uint64)
    trigrams = (points[:-2] << _BITS | points[1:-1]) << _BITS | points[2:]
    return trigrams, np.arange(len(keys), dtype=np.int32).repeat([len(key) + 2 for key in keys])
