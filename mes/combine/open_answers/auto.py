"""`auto` for open answers: a conditional logit over a row's answers and "none of them"."""

import copy
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import ClassVar, NotRequired, Self, TypedDict

import numpy as np

from mes.arrays import Bools, Floats, Ints, normalise
from mes.combine.auto.missing_experts import random_subsets
from mes.combine.base import Combiner, Support
from mes.combine.open_answers.features import Family, FeatureRows, confidence_knots, skills
from mes.combine.open_answers.knowledge import fact_families, failure_rates
from mes.combine.open_answers.lexicon import Lexicon, Words, count_words, in_truth, word_evidence, words_of
from mes.combine.open_answers.shapes import Shapes, count_shapes, own_row, shape_evidence, shapes_of
from mes.combine.utils.logit import LogitFeatures, fit_logit
from mes.combine.utils.subsampling import subsample
from mes.open_answers.coding import OpenAnswers
from mes.outputs import Labelled, Outputs
from mes.utils.fillers import confidence_fillers

_RARE = 0.01  # the share of the fitting rows below which an absence is taken for an outage
_HIDDEN_ROWS = 4000
_HALF_ROOM = 60.0  # rows on which the vote is wrong
_WIDE = 1.0  # priors with this spread or more, the vote's own, are never narrowed
_EMPTY = -100.0


class Logit(TypedDict):
    fillers: Floats
    knots: Floats
    skill: Floats
    shapes: list[Shapes]
    lexicon: Lexicon
    weights: Floats
    failure_rates: NotRequired[Floats]
    """A model of format 2 has none, and no weights for facts."""


class Usual(TypedDict):
    """Who answers nearly all the fitting rows, and how many do at least."""

    regular: Bools
    fewest: int


class OpenAuto(Combiner):
    """A second logit, fitted with experts hidden at random, decides the rows that are short of experts.

    Silence that the fitting rows often had stays with the first, which knows what it means.
    """

    spec_name: ClassVar[str] = "auto"
    calibrated: ClassVar[bool] = True
    weighs_jointly: ClassVar[bool] = True

    def fit(self, data: Labelled) -> None:
        self.usual_, self.whole_, self.partial_ = _usual(data), _fit(data), _fit_partial(data)

    def log_support(self, outputs: Outputs) -> Floats:
        return _either(outputs, self.usual_, self.whole_, lambda: self.partial_)

    def cross_fit(self, data: Labelled) -> Iterator[tuple[Ints, Support]]:
        self.fit(data)
        for known, unseen in data.splits():
            rows = data.take(known)
            # Most panels are never short of an expert, and need not wait for that fit.
            partial = functools.cache(functools.partial(_fit_partial, rows))
            yield unseen, functools.partial(_either, usual=_usual(rows), whole=_fit(rows), partial=partial)

    def _as_on_new_rows(self, data: Labelled) -> Iterator[tuple[Ints, Self]]:
        """A lexicon knows the very answers of the rows that it counted."""
        for known, unseen in data.splits():
            other, rows = copy.copy(self), data.take(known)
            other.whole_ = _recounted(self.whole_, rows)
            other.partial_ = _recounted(self.partial_, _with_hidden(rows))
            yield unseen, other

    def summary(self) -> str:
        return "Weighs each answer by who gave it, their confidence, its votes, its near misses and its form."


def _usual(data: Labelled) -> Usual:
    present, shares = data.outputs.present(), data.weight / data.weight.sum()
    at_most = np.bincount(present.sum(axis=0), shares).cumsum()
    return Usual(regular=~present @ shares < _RARE, fewest=int(np.searchsorted(at_most, _RARE)))


def _either(outputs: Outputs, usual: Usual, whole: Logit, partial: Callable[[], Logit]) -> Floats:
    present = outputs.present()
    short = ~present[usual["regular"]].all(axis=0) | (present.sum(axis=0) < usual["fewest"])
    if outputs.asked is not None:
        short |= ~outputs.asked.all(axis=0)
    support = np.empty((outputs.n_classes, len(outputs)))
    if not short.all():
        support[:, ~short] = _support(whole, outputs.take(np.flatnonzero(~short)), False)
    if short.any():
        support[:, short] = _support(partial(), outputs.take(np.flatnonzero(short)), True)
    return support


def _families(rows: FeatureRows, of_words: Floats, rates: Floats | None, partial: bool) -> list[Family]:
    families = list(rows.families(of_words))
    if rates is not None:
        families += fact_families(rows, rates)
    if partial:  # how far to trust an expert, and the vote, depends on how few are left
        own = rows.hits[:200] * (rows.voices == 1)
        families += [
            Family(own, 0.5, learned=True),
            Family((rows.votes / rows.voices * np.log(rows.voices))[None], 1.0),
        ]
    return families


def _support(state: Logit, outputs: Outputs, partial: bool) -> Floats:
    rows = FeatureRows(outputs, state["fillers"], state["knots"], state["skill"])
    *names, index = shapes_of(rows.answers.class_texts)
    shapes = [shape_evidence(*pair, index) * rows.real for pair in zip(state["shapes"], names, strict=True)]
    of_words = word_evidence(state["lexicon"], _words(rows.answers))
    families = _families(rows, of_words, state.get("failure_rates"), partial)
    features = (feature for family in families for feature in family.values)
    support = np.zeros(rows.votes.shape)
    for weight, feature in zip(state["weights"], itertools.chain(features, shapes), strict=True):
        support += weight * feature
    return support


def _thinned(data: Labelled) -> Labelled:
    return subsample(data, len(data.classes) * (120 + 4 * len(data.outputs.experts)))


def _words(answers: OpenAnswers) -> Words:
    return words_of(answers.beginnings(answers.class_texts))


def _lexicon(data: Labelled) -> tuple[Lexicon, Floats]:
    """The lexicon of these rows, and its evidence on them, each left out."""
    answers = data.outputs.open
    assert answers and data.truth is not None
    words = _words(answers)
    truth = answers.beginnings(data.truth, times=2)  # an answer that skips words runs ahead of it
    is_true = in_truth(words, truth, spaced=answers.matcher.name != "text")
    lexicon = count_words(words, is_true, data.weight)
    return lexicon, word_evidence(lexicon, words, data.sample_weights()[words.row], is_true)


def _recounted(state: Logit, data: Labelled) -> Logit:
    return state | {"lexicon": _lexicon(_thinned(data))[0]}


def _fit(data: Labelled, partial: bool = False) -> Logit:
    data = _thinned(data)
    assert data.outputs.open
    fillers = np.array([confidence_fillers(own) for own in data.outputs.open.confidence])
    knots, skill = confidence_knots(data.outputs.open.confidence, fillers), skills(data)
    rows, offset = (
        FeatureRows(data.outputs, fillers, knots, skill),
        np.where(data.outputs.open.exists, 0.0, _EMPTY),
    )
    lexicon, of_words = _lexicon(data)
    rates = failure_rates(data)
    families = _families(rows, of_words, rates, partial)
    features = _with_priors(families, data, offset)
    # Where the truth has a strict format, a shape's weight must be free to grow far beyond the usual.
    place = features.reserve(2, spread=0.5, centre=0.3, learned=True)
    weights = fit_logit(features, data.y, data.weight)
    expected = normalise(features.support(weights) + offset)
    shapes, features.values[place] = _fit_shapes(rows, data, expected)
    weights = fit_logit(features, data.y, data.weight, weights)
    return Logit(
        fillers=fillers,
        knots=knots,
        skill=skill,
        shapes=shapes,
        lexicon=lexicon,
        weights=weights,
        failure_rates=rates,
    )


def _with_priors(families: list[Family], data: Labelled, offset: Floats) -> LogitFeatures:
    """The families, and room for the two features of an answer's shape."""
    count = sum(len(family.values) for family in families) + 2
    features = LogitFeatures(len(data.classes), len(data), count, offset)
    # Where the vote is seldom wrong there is little to learn from, and the weights stay near the vote's.
    misses = float(data.weight @ (data.y > 0))
    room = ((misses + 1) / (misses + _HALF_ROOM)) ** 0.5
    for values, spread, centre, learned in families:
        features.add(
            values, spread=spread * (room if spread < _WIDE else 1.0), centre=centre, learned=learned
        )
    return features


def _fit_shapes(rows: FeatureRows, data: Labelled, posteriors: Floats) -> tuple[list[Shapes], list[Floats]]:
    """The counts of fine and coarse shapes, and their evidence on the fitting rows, each left out.

    A shape counts by how much more often it is true than the `posteriors` lead one to expect.
    """
    expected = posteriors * data.weight * rows.real
    true = (data.y == np.arange(len(posteriors))[:, None]) * data.weight * rows.real
    *names, index = shapes_of(rows.answers.class_texts)
    shapes = [count_shapes(own, index, true, expected) for own in names]
    return shapes, [
        shape_evidence(state, own, index, *own_row(own, index, true, expected)) * rows.real
        for state, own in zip(shapes, names, strict=True)
    ]


def _with_hidden(data: Labelled) -> Labelled:
    rng, experts = np.random.default_rng(data.seed), len(data.outputs.experts)
    if experts == 1:
        return data
    data = data.take(rng.permutation(len(data))[:_HIDDEN_ROWS])
    asked = random_subsets(np.ones(experts, bool), len(data), rng)
    return data.replace(data.outputs.asking(asked))


def _fit_partial(data: Labelled) -> Logit:
    return _fit(_with_hidden(data), True)
