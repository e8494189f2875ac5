"""Rows of open answers, coded as if each row had classes of its own.

A row's classes are its distinct answers, the most voted first; then a proposal that no expert gave, which is
the known entry that their answers are near, or else their consensus; and last "none of them". Those that a
row does not need stay empty.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from mes.arrays import Array, Bools, Floats, Ints
from mes.classes import UNKNOWN
from mes.open_answers.consensus import Merger
from mes.open_answers.facts import Facts, facts_of, nearest_entries
from mes.open_answers.known import KnownList
from mes.open_answers.matching import Matcher
from mes.samples import OR

MOST_ANSWERS = 16
"""Of more distinct answers to one row, the least voted are left out."""
_PROPOSAL = -2


def class_count(experts: int) -> int:
    return min(experts, MOST_ANSWERS) + 2


@dataclass(frozen=True)
class OpenAnswers:
    """Arrays of text are of objects, with "" for none. The rows are the last axis."""

    matcher: Matcher
    texts: Array
    """(M, n) as the experts spelt them."""
    keys: Array
    confidence: Floats
    """(M, n); NaN where none is given."""
    class_texts: Array
    """(K, n)"""
    class_keys: Array
    agreement: Floats
    """(3, K, n) each answer's `Agreement`, and whether it is the consensus; 0 where no words were aligned."""

    @property
    def exists(self) -> Bools:
        """(K, n) the classes that are not empty."""
        exists = np.asarray(self.class_keys != "")
        exists[-1] = True
        return exists

    @cached_property
    def facts(self) -> Facts:
        return facts_of(self.matcher, self.class_texts, self.class_keys, self.texts, self.keys)

    def beginnings(self, texts: Array, times: int = 1) -> Array:
        """The part of each text that is compared with others, or some `times` as much."""
        most = self.matcher.compared
        if most is None or max(map(len, texts.ravel().tolist()), default=0) <= most * times:
            return texts
        return np.vectorize(lambda text: text[: most * times], otypes=[object])(texts)

    def values(self, classes: Ints) -> Array:
        """(n,) the `Matcher.value` of one class of each row."""
        chosen = (
            own[classes, np.arange(len(classes))].tolist() for own in (self.class_texts, self.class_keys)
        )
        return np.array(list(map(self.matcher.value, *chosen)), object)

    def said(self, expert: int, row: int) -> str | None:
        """An expert's answer, or None. Empty text says that there is no such field."""
        return self.texts[expert, row] if self.keys[expert, row] else None

    def listed(self) -> Array:
        """(n, K) the classes' texts, with None for "none of them"."""
        texts = self.class_texts.T.copy()
        texts[:, -1] = None
        return texts

    def take(self, rows: Any) -> Self:
        return type(self)(self.matcher, *(values[..., rows] for values in self._arrays()))

    def followed_by(self, other: Self) -> Self:
        pairs = zip(self._arrays(), other._arrays(), strict=True)
        return type(self)(self.matcher, *(np.concatenate(pair, axis=-1) for pair in pairs))

    def _arrays(self) -> list[Array]:
        return [getattr(self, field.name) for field in fields(self)[1:]]

    def codes_of(self, truth: Array, decided: Ints | None = None) -> Ints:
        """The class of each row's true key; K where that is empty.

        Of several accepted answers it is the one that was `decided`, or else the most voted.
        """
        hits = _are_accepted(self.class_keys, truth)
        hits[-1] = ~hits[:-1].any(axis=0)
        codes = hits.argmax(axis=0)
        if decided is not None:
            codes = np.where(hits[decided, np.arange(len(truth))], decided, codes)
        return np.where(truth == "", len(hits), codes)

    def reviewer_codes(self, said: Array, truth: Array | None, y: Ints | None) -> Ints:
        """As `Outputs.reviewer_codes`, from keys."""
        codes = self.codes_of(said)
        if truth is None or y is None:
            return codes
        is_right = _are_accepted(said[None], truth)[0] & (said != "")
        is_new = codes == len(self.class_keys) - 1
        return np.where(is_right, y, np.where(is_new, UNKNOWN, codes))

    def with_rare_answers(self, votes: Ints, truth: Array) -> Ints:
        """(M, n) votes for scoring the experts: an answer that has no class is still right or wrong."""
        classes, y = len(self.class_keys), self.codes_of(truth)
        wrong = np.where(y == classes - 2, classes - 1, classes - 2)
        rare = (votes == classes) & (self.keys != "")
        right = _are_accepted(self.keys, truth) & (self.keys != "")
        return np.where(right, y, np.where(rare, wrong, votes))


def _are_accepted(keys: Array, truth: Array) -> Bools:
    """Which of the (any, n) keys are their row's true key, or one of its several."""
    hits = np.asarray(keys == truth)
    for row, accepted in enumerate(truth.tolist()):
        if OR in accepted:
            hits[:, row] = np.isin(keys[:, row], accepted.split(OR))
    return hits


def code(
    matcher: Matcher, texts: Array, keys: Array, confidence: Floats, classes: int
) -> tuple[Ints, OpenAnswers]:
    """Each expert's (M, n) class, K for no answer; and the rows' classes."""
    experts, count = keys.shape
    expert, row = np.nonzero(keys != "")
    first, answer, votes = _distinct_answers(keys[expert, row], row)
    rank = _ranks_by_votes(row[first], first, votes)
    kept = rank < classes - 2  # the last two classes are the consensus and "none of them"

    labels = np.full((experts, count), classes, np.uint8)
    labels[expert, row] = np.where(kept, rank, classes)[answer]

    # A class is spelt as the first expert who gave it did.
    cells = rank[kept], row[first[kept]]
    source = expert[first[kept]], row[first[kept]]
    class_texts, class_keys = np.full((2, classes, count), "", object)
    class_texts[cells] = texts[source]
    class_keys[cells] = keys[source]
    tallies = np.zeros((classes, count))
    tallies[cells] = votes[kept]
    answers = OpenAnswers(
        matcher, texts, keys, confidence, class_texts, class_keys, np.zeros((3, classes, count))
    )
    if matcher.aligns_words:
        _add_consensus(answers, np.flatnonzero((tallies[1] > 0) & (tallies.sum(axis=0) > 2)), tallies)
    if matcher.known_list:
        _add_entries(answers, matcher.known_list, tallies)
    return labels, answers


def _add_entries(answers: OpenAnswers, known: KnownList, tallies: Floats) -> None:
    """Propose the entry that most votes are near, of those that are no class of their row yet."""
    entries, nearness = nearest_entries(known, np.where(tallies > 0, answers.class_keys, ""))
    is_new = ~(entries[:, None] == answers.class_keys[:_PROPOSAL]).any(axis=1)
    backing = ((entries[:, None] == entries) * (nearness * tallies * is_new)).sum(axis=1)
    best = entries[backing.argmax(axis=0), np.arange(entries.shape[1])]
    rows = np.flatnonzero(backing.any(axis=0) & (best != answers.class_keys[_PROPOSAL]))
    answers.class_keys[_PROPOSAL, rows] = best[rows]
    answers.class_texts[_PROPOSAL, rows] = [known.entries[key] for key in best[rows].tolist()]
    answers.agreement[:, _PROPOSAL, rows] = 0.0


def _distinct_answers(keys: Array, row: Ints) -> tuple[Ints, Ints, Ints]:
    """Of votes, given by key and row: each answer's first vote, each vote's answer, each answer's count."""
    seen: dict[str, int] = {}
    ids = [seen.setdefault(key, len(seen)) for key in keys.tolist()]
    pairs = row * len(seen) + np.array(ids, np.int64)
    _, first, answer, votes = np.unique(pairs, return_index=True, return_inverse=True, return_counts=True)
    return first, answer, votes


def _ranks_by_votes(row: Ints, first: Ints, votes: Ints) -> Ints:
    """Each answer's place in its row: the most voted first, and of equals the one that was given first."""
    order = np.lexsort((first, -votes, row))
    start_of_row = np.searchsorted(row[order], row[order])
    rank = np.empty(len(order), np.intp)
    rank[order] = np.arange(len(order)) - start_of_row
    return rank


def _add_consensus(answers: OpenAnswers, rows: Ints, tallies: Floats) -> None:
    """Fill in the consensus and the agreements of those `rows` that have an answer of several words."""
    merger, key_of = Merger(answers.matcher.word_key), answers.matcher.key
    merged, places, agreements = [], [], []
    columns = (values[:-1, rows].T.tolist() for values in (answers.class_texts, answers.class_keys, tallies))
    for row, texts, keys, votes in zip(rows.tolist(), *columns, strict=True):
        distinct = votes.index(0)
        if sum(map(len, texts)) > answers.matcher.most_aligned:
            continue
        if (found := merger.merge(texts[:distinct], votes[:distinct])) is None:
            continue
        text, agreement = found
        if text in texts:
            place = texts.index(text) if text else -1
        elif (key := key_of(text)) in keys:
            place = keys.index(key)
        else:
            place = len(keys) - 1
            answers.class_texts[place, row], answers.class_keys[place, row] = text, key
        merged.append(row)
        places.append(place)
        agreements.append(agreement)
    if merged:
        _add_agreements(answers, np.array(merged), np.array(places), agreements)


def _add_agreements(answers: OpenAnswers, at: Ints, best: Ints, agreements: list[Floats]) -> None:
    """For the rows `at`, whose consensus is the class `best`. Each row's last agreement is that one's."""
    counts = np.array(list(map(len, agreements)))
    values, ends = np.concatenate(agreements), counts.cumsum() - 1
    which, answer = np.nonzero(np.arange(MOST_ANSWERS) < counts[:, None] - 1)
    answers.agreement[:2, answer, at[which]] = np.delete(values, ends, axis=0).T
    worded = best >= 0  # a consensus of no words is no answer
    answers.agreement[:2, best[worded], at[worded]] = values[ends[worded]].T
    answers.agreement[2, best[worded], at[worded]] = 1.0
