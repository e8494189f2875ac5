"""The three groups of terms in `fit_evidence`.

Each knows how many weights it has, adds its features with their priors, and turns the fitted weights into
what deciding needs.
"""

from typing import NamedTuple, Self

import numpy as np

from mes.arrays import Floats, Ints
from mes.combine.auto.confusion import MODELS, OWN_MATRIX, VOTE
from mes.combine.auto.counts import Counts, trust
from mes.combine.auto.transforms import SIZES
from mes.combine.utils.answer_tables import AnswerTables, HitTables
from mes.combine.utils.logit import LogitFeatures
from mes.combine.utils.votes import count_votes, votes_of
from mes.outputs import Labelled

TALLY_SMOOTHING = 0.5
"""Added to a number of votes before its logarithm is taken."""

_MOST_OWN_WEIGHTS = 600  # of the votes, and as many of the posteriors; the time grows with their cube
_LEAST_ANSWERS = 20  # for an expert's votes to have weights of their own
_MOST_BIASES = 32
_OWN_MODELS = [VOTE, OWN_MATRIX]

# The centres of the priors: for the vote's four models, and for a posterior's three readings.
_USUAL_MODELS = np.array([0.075, 0.075, 0.25, 0.6])
_USUAL_READINGS = np.array([1.5, 0.25, 0.25])
_UNLABELLED_SHARE = 0.5  # of the votes' weight, for counts that include the unlabelled rows

# The spreads of the priors.
_PRIOR_SPREAD = 0.5
_BIAS_SPREAD = 0.3
_TALLY_SPREAD = 0.5
_OWN_VOTE_SPREAD = 0.2
_EXPECTED_SPREAD = 0.2


class FittingRows(NamedTuple):
    """The rows that the weights are fitted on, and what all the terms need to know of them."""

    data: Labelled
    tallies: Floats
    """(K, n) the votes for each class."""
    scale: float
    """The weight to expect of one expert. It is 1 / √V for V voices a row: independent experts would each
    have 1, and copies of one expert 1 / V."""
    trust: float
    """From 0 to 1, how much the labels can teach."""

    @classmethod
    def of(cls, data: Labelled, kept: Ints) -> Self:
        part = data.take(kept)
        tallies = count_votes(votes_of(part.outputs), len(data.classes))
        voices = part.outputs.present().sum(axis=0).mean()
        return cls(part, tallies, max(voices, 1.0) ** -0.5, trust(data.y, data.weight))


class PanelTerms:
    """The terms of the panel as a whole: the prior, a bias for each class, the tally, and who answered."""

    def __init__(self, data: Labelled, counts: Counts) -> None:
        classes = len(data.classes)
        self._counts, self._experts = counts, len(data.outputs.experts)
        self._biases = np.eye(classes if classes <= _MOST_BIASES else 0, classes)
        self.count = 1 + len(self._biases) + 2 + 1  # prior, biases, votes for and against, presence

    def add_to(self, features: LogitFeatures, rows: FittingRows) -> None:
        counts, data = self._counts, rows.data
        self._prior = features.add(counts.log_priors[None, :, None], centre=1.0, spread=_PRIOR_SPREAD)
        self._bias = features.add(self._biases[..., None], spread=_BIAS_SPREAD, learned=True)

        against = rows.tallies.sum(axis=0) - rows.tallies
        log_tallies = np.log(np.array([rows.tallies, against]) + TALLY_SMOOTHING)
        # Where the labels teach little, the tally must not override what posteriors state.
        freedom = rows.trust if len(data.outputs.posteriors) else 1.0
        self._tally = features.add(log_tallies, spread=_TALLY_SPREAD * freedom)

        self._presence = features.reserve(1, spread=rows.scale)
        if counts.presence:
            evidence = counts.presence.left_out(data.outputs.present(), data.y, data.sample_weights())
            features.values[self._presence] = evidence

    def bias(self, weights: Floats) -> Floats:
        return weights[self._prior] * self._counts.log_priors + weights[self._bias] @ self._biases

    def tally(self, weights: Floats) -> Floats:
        return weights[self._tally]

    def presence(self, weights: Floats) -> Floats:
        counted, classes = self._counts.presence, len(self._counts.log_priors)
        tables = counted.tables() if counted else np.zeros((2, self._experts, classes))
        return weights[self._presence] * tables


class VoteTerms:
    """The terms of the votes. A posterior expert votes for its best class."""

    def __init__(self, data: Labelled, counts: Counts) -> None:
        self._counts, self._n_label_experts = counts, len(data.outputs.labels)
        most_right = np.argsort(-counts.votes.right, kind="stable")[: _MOST_OWN_WEIGHTS // len(_OWN_MODELS)]
        has_record = counts.votes.met[most_right] >= _LEAST_ANSWERS
        gives_labels = most_right < self._n_label_experts
        self._with_own_weights = np.sort(most_right[has_record & gives_labels])
        n_own = len(_OWN_MODELS) * len(self._with_own_weights)
        self.count = len(MODELS) + 1 + n_own + len(MODELS)  # as `_reserve` lays them out

    def add_to(self, features: LogitFeatures, rows: FittingRows) -> None:
        self._reserve(features, rows)
        for expert, answers in enumerate(votes_of(rows.data.outputs)):
            self._add_expert(features.values, rows, expert, answers)

    def _reserve(self, features: LogitFeatures, rows: FittingRows) -> None:
        scale, n_own = rows.scale, len(self._with_own_weights)
        share = _UNLABELLED_SHARE if self._counts.all_votes else 0.0
        usual = _USUAL_MODELS * scale * (1 - share)
        self._of_labels = features.reserve(len(MODELS), centre=usual, spread=scale / 2)
        self._with_unlabelled = features.reserve(1, centre=scale * share, spread=scale / 2)
        own_spread = _OWN_VOTE_SPREAD * scale
        self._own = [features.reserve(n_own, spread=own_spread, learned=True) for _ in _OWN_MODELS]
        spread = scale / 3 * trust(rows.data.y, rows.data.weight)
        self._of_posteriors = features.reserve(len(MODELS), spread=spread)

    def _add_expert(self, values: Floats, rows: FittingRows, expert: int, answers: Ints) -> None:
        """Add one expert's evidence to the features' (F, K, n) `values`, on the rows that it answered."""
        data, counts = rows.data, self._counts
        answered = np.flatnonzero(answers < len(data.classes))
        if not len(answered):
            return
        at = answered if len(answered) < len(answers) else slice(None)  # a slice copies nothing
        its_rows = answers[at], data.y[at], data.sample_weights()[at], rows.tallies[:, at]
        evidence = counts.votes.left_out(expert, *its_rows)
        if expert >= self._n_label_experts:
            values[self._of_posteriors, :, at] += evidence
            return
        values[self._of_labels, :, at] += evidence
        if counts.all_votes:
            values[self._with_unlabelled, :, at] += counts.all_votes.left_out(expert, *its_rows)[OWN_MATRIX]
        for index in np.flatnonzero(self._with_own_weights == expert):
            for place, model in zip(self._own, _OWN_MODELS, strict=True):
                values[place][index][:, at] = evidence[model]

    def tables(self, weights: Floats) -> AnswerTables | HitTables:
        """What each answer of each expert adds to each class."""
        counts, n_label_experts = self._counts, self._n_label_experts
        by_expert = np.empty((len(counts.votes.met), len(MODELS)))
        by_expert[:n_label_experts] = weights[self._of_labels]
        by_expert[n_label_experts:] = weights[self._of_posteriors]
        for place, model in zip(self._own, _OWN_MODELS, strict=True):
            by_expert[self._with_own_weights, model] += weights[place]
        tables = counts.votes.weighted(by_expert)
        if counts.all_votes:
            with_unlabelled = np.zeros_like(by_expert)
            with_unlabelled[:n_label_experts, OWN_MATRIX] = weights[self._with_unlabelled]
            tables.tables += counts.all_votes.weighted(with_unlabelled).tables
        return tables


class PosteriorTerms:
    """The terms of the posteriors. The first experts have weights of their own, as many as time allows."""

    def __init__(self, data: Labelled, counts: Counts) -> None:
        self._counts, self._experts = counts, len(data.outputs.posteriors)
        self._n_own = min(self._experts, _MOST_OWN_WEIGHTS // len(SIZES))
        self.count = 1 + len(SIZES) + len(SIZES) * self._n_own  # as `_reserve` lays them out

    def add_to(self, features: LogitFeatures, rows: FittingRows) -> None:
        self._reserve(features, rows)
        for expert in range(self._experts):
            readings = self._counts.centred(rows.data.outputs, expert)
            features.values[self._expected] += np.tensordot(self._counts.expected[:, expert], readings, 1)
            features.values[self._common] += readings
            if expert < self._n_own:
                for place, reading in zip(self._own, readings, strict=True):
                    features.values[place][expert] = reading

    def _reserve(self, features: LogitFeatures, rows: FittingRows) -> None:
        # The less the labels teach, the more of the weight goes to the posteriors as they are stated.
        voices = rows.data.outputs.answered.sum(axis=0).mean()
        as_stated = (1 - rows.trust) * rows.scale * voices**0.5
        usual = _USUAL_READINGS * rows.scale * rows.trust
        spread = rows.scale / 2 * rows.trust
        self._expected = features.reserve(1, centre=as_stated, spread=_EXPECTED_SPREAD)
        self._common = features.reserve(len(SIZES), centre=usual, spread=spread)
        self._own = [features.reserve(self._n_own, spread=spread, learned=True) for _ in SIZES]

    def exponents(self, weights: Floats) -> Floats:
        """(3, P) the whole weight of each reading of each expert."""
        own = np.zeros((len(SIZES), self._experts))
        own[:, : self._n_own] = [weights[place] for place in self._own]
        common = weights[self._common, None]
        expected = weights[self._expected] * self._counts.expected
        return (common + own + expected) * SIZES[:, None]
