"""The word-aligned consensus of several answers: ROVER (Fiscus 1997), aligned to the most central answer."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mes.arrays import Floats

Word = TypeVar("Word", bound=Hashable)
Path = list[Any]
"""What an answer has at each place: before the pivot's first word, at that word, after it, and so on."""


class Agreement(NamedTuple):
    """How well the other answers back one answer's words."""

    total: float
    """The sum of the logarithms of each place's share of the votes."""
    weakest: float
    """The least lead, over the places, of its word over the best other."""


class Merger:
    """Merges many rows. Short answers agree and differ in few patterns, and each is aligned only once."""

    def __init__(self, word_key: Callable[[str], str]) -> None:
        self._word_key = functools.cache(word_key)
        self._known: dict[tuple[Any, ...], tuple[list[tuple[int, int]], Floats]] = {}

    def merge(self, texts: list[str], votes: list[float]) -> tuple[str, Floats] | None:
        """The consensus of distinct answers, and their (D + 1, 2) agreements; None for single words."""
        spelt = list(map(str.split, texts))
        if max(map(len, spelt)) < 2:
            return None
        seen: dict[str, int] = {}
        words = [
            tuple([seen.setdefault(key, len(seen)) for key in map(self._word_key, own)]) for own in spelt
        ]
        pattern = (*words, *votes)
        if (known := self._known.get(pattern)) is None:
            best, agreements = consensus(words, votes)
            # A word is spelt as in the most voted answer that has it.
            homes = {
                word: (one, at) for one in reversed(range(len(words))) for at, word in enumerate(words[one])
            }
            known = self._known[pattern] = [homes[word] for word in best], np.array(agreements)
        return " ".join([spelt[one][at] for one, at in known[0]]), known[1]


def consensus(
    answers: Sequence[Sequence[Word]], votes: Sequence[float]
) -> tuple[list[Word], list[Agreement]]:
    """The winning word at each place; and the agreement of each of the distinct answers, then its own."""
    from rapidfuzz.distance import Levenshtein

    distances = [
        sum(w * Levenshtein.distance(one, other) for other, w in zip(answers, votes, strict=True))
        for one in answers
    ]
    pivot = answers[distances.index(min(distances))]
    paths = [_aligned(pivot, answer) for answer in answers]
    # An answer that is far from all the others is likelier to be wrong at any place, and loses ties.
    weights = [
        w * (1 + 0.2 * min(distances) / (distance or 1.0))
        for w, distance in zip(votes, distances, strict=True)
    ]
    total, best = sum(weights), []
    sums, leads = [0.0] * (len(paths) + 1), [1.0] * (len(paths) + 1)
    for column in zip(*paths, strict=True):
        tally: dict[Any, float] = {}
        for word, weight in zip(column, weights, strict=True):
            tally[word] = tally.get(word, 0.0) + weight / total
        best.append(max(tally, key=tally.__getitem__))
        if len(tally) > 1:
            second, first = sorted(tally.values())[-2:]
            for at, word in enumerate((*column, best[-1])):
                sums[at] += math.log(tally[word])
                leads[at] = min(leads[at], tally[word] - (second if word == best[-1] else first))
    return [word for words in best for word in words], list(map(Agreement, sums, leads))


def _aligned(pivot: Sequence[Word], answer: Sequence[Word]) -> Path:
    from rapidfuzz.distance import Levenshtein

    path: Path = [()] * (2 * len(pivot) + 1)
    path[1::2] = [(word,) for word in pivot]
    edits: Any = Levenshtein.editops(pivot, answer).as_list()
    for edit, place, source in edits:
        if edit == "insert":
            path[2 * place] += (answer[source],)
        else:
            path[2 * place + 1] = (answer[source],) if edit == "replace" else ()
    return path
