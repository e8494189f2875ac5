"""What an answer's words say: a word that is rare, or was seldom true, is likelier to be wrong."""

import string
from typing import NamedTuple, TypedDict

import numpy as np

from mes.arrays import Array, Bools, Floats, Ints

_MOST = 20_000


class Lexicon(TypedDict):
    """For the commonest words, the rows in which some expert gave each, and in which the truth had it too."""

    places: dict[str, int]
    given: Floats
    true: Floats


class Words(NamedTuple):
    """Every word of some (K, n) answers, answer by answer."""

    distinct: list[str]
    word: Ints
    cell: Ints
    shape: tuple[int, ...]

    @property
    def row(self) -> Ints:
        return self.cell % self.shape[1]


def words_of(texts: Array) -> Words:
    cells = np.flatnonzero(texts != "")
    split = [text.casefold().split() for text in texts.ravel()[cells].tolist()]
    seen: dict[str, int] = {}
    ids = [seen.setdefault(word.strip(string.punctuation), len(seen)) for words in split for word in words]
    return Words(list(seen), np.array(ids, np.intp), cells.repeat(list(map(len, split))), texts.shape)


def in_truth(words: Words, truth: Array, spaced: bool) -> Bools:
    """Whether each word is in its row's true key, which may have lost its spaces."""
    keys = [key.casefold() for key in truth.tolist()]
    holders = [{word.strip(string.punctuation) for word in key.split()} for key in keys] if spaced else keys
    pairs = zip(words.word.tolist(), words.row.tolist(), strict=True)
    return np.array([words.distinct[word] in holders[row] for word, row in pairs], bool)


def count_words(words: Words, true: Bools, weight: Floats) -> Lexicon:
    once = np.unique(words.word * words.shape[1] + words.row, return_index=True)[1]
    given, hits = (
        np.bincount(words.word[once], (weight[words.row] * part)[once], len(words.distinct))
        for part in (1, true)
    )
    kept = np.argsort(-given, kind="stable")[:_MOST]
    return Lexicon(
        places={words.distinct[at]: place for place, at in enumerate(kept)},
        given=given[kept].astype(float),
        true=hits[kept].astype(float),
    )


def word_evidence(
    lexicon: Lexicon, words: Words, own: Floats | float = 0.0, true: Bools | float = 0.0
) -> Floats:
    """(5, K, n) from each answer's rarest and least trusted words. `own` is a fitting row's own weight."""
    places = [lexicon["places"].get(word, -1) for word in words.distinct]
    place = np.array(places, np.intp)[words.word]
    # An unknown word has the place −1, where a count of 0 is appended.
    given = np.maximum(np.append(lexicon["given"], 0.0)[place] - own, 0.0)
    hits = np.maximum(np.append(lexicon["true"], 0.0)[place] - own * true, 0.0)
    trust = np.log((hits + 2) / (given + 3))
    was_never_true = hits < 1e-9

    evidence = np.zeros((5, words.shape[0] * words.shape[1]))
    starts = np.flatnonzero(np.diff(words.cell, prepend=-1))  # of each answer's words
    if len(starts):
        cells = words.cell[starts]
        evidence[0, cells] = np.minimum.reduceat(np.log1p(given), starts)
        evidence[1, cells] = np.minimum.reduceat(np.log1p(hits), starts)
        evidence[2, cells] = np.minimum.reduceat(trust, starts)
        evidence[3, cells] = np.bincount(words.cell, was_never_true / 2)[cells]
        evidence[4, cells] = np.bincount(words.cell, trust / 3)[cells]
    return evidence.reshape(5, *words.shape)
