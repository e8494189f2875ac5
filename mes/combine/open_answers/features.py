"""The features of each of a row's answers, and of "none of them"."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mes.arrays import Array, Floats
from mes.combine.open_answers.likeness import likeness
from mes.combine.utils.votes import count_votes
from mes.outputs import Labelled, Outputs
from mes.utils.fillers import is_stated

_MOST_PAIRED = 12
MOST_OWN = 200
"""So many experts have weights of their own."""
_KNOTS = 17
_IMAGINED = 20.0  # answers, as good as the panel's


class Family(NamedTuple):
    """(F, K, n) features whose weights have one normal prior."""

    values: Floats
    spread: float
    centre: Floats | float = 0.0
    learned: bool = False


def skills(data: Labelled) -> Floats:
    """(M,) the log odds of each expert's being right, less their mean."""
    right, met = (part @ data.weight for part in (data.outputs.labels == data.y, data.outputs.present()))
    usual = (right.sum() + 1) / (met.sum() + 2)
    odds = np.log((right + _IMAGINED * usual) / (met - right + _IMAGINED * (1 - usual)))
    return odds - odds.mean()


def _stated(confidence: Floats, fillers: Floats) -> Floats:
    """(M, n) with NaN for infinities, and for each expert's two `fillers`."""
    return np.where(is_stated(confidence, fillers[:, :1], fillers[:, 1:]), confidence, np.nan)


def confidence_knots(confidence: Floats, fillers: Floats) -> Floats:
    """(M, G) quantiles of each expert's confidences; NaN for an expert that gives none."""
    stated = [own[~np.isnan(own)] for own in _stated(confidence, fillers)]
    return np.array([np.quantile(own if len(own) else [np.nan], np.linspace(0, 1, _KNOTS)) for own in stated])


def _ranks(confidence: Floats, knots: Floats) -> Floats:
    """(M, n) from −1 to 1; 0 where none is stated."""
    ranks = np.zeros(confidence.shape)
    for own, given, edges in zip(ranks, confidence, knots, strict=True):
        if np.isfinite(edges[0]):
            levels, level = np.unique(edges, return_inverse=True)
            middles = np.bincount(level, np.linspace(-1, 1, len(edges))) / np.bincount(level)
            own[:] = np.where(np.isnan(given), 0.0, np.interp(given, levels, middles))
    return ranks


class FeatureRows:
    """What the features of some rows are made from."""

    def __init__(self, outputs: Outputs, fillers: Floats, knots: Floats, skill: Floats) -> None:
        assert outputs.open
        self.answers, classes = outputs.open, outputs.n_classes
        self.hits = outputs.labels[:, None] == np.arange(classes)[:, None]
        self.present, self.votes = outputs.present(), count_votes(outputs.labels, classes)
        self.voices = np.maximum(self.votes.sum(axis=0), 1.0)
        self.skill = skill
        self.confident = np.isfinite(knots[:, 0])
        confidence = _stated(self.answers.confidence, fillers)
        self.ranks, self.unstated = _ranks(confidence, knots), np.isnan(confidence)
        self.real = self.answers.class_keys != ""
        self.lengths = np.log(np.vectorize(len, otypes=[float])(self.answers.class_keys) + 1)
        self.alike = likeness(self.answers.beginnings(self.answers.class_keys), self.votes)

    def for_none(self, values: Array | list[Array]) -> Floats:
        """(F, n) values as features of "none of them"."""
        features = np.zeros((len(values), *self.votes.shape))
        features[:, -1] = values
        return features

    def families(self, of_words: Floats) -> Iterator[Family]:
        """`of_words` is the lexicon's evidence."""
        backed = of_words * self.votes / self.voices
        yield Family(
            np.concatenate((of_words, backed, self.for_none(backed.sum(axis=1)))), 0.15, learned=True
        )
        yield from self._of_votes()
        yield from self._of_experts()
        yield from self._of_likeness()

    def _of_votes(self) -> Iterator[Family]:
        votes, share = self.votes, self.votes / self.voices
        # The plain vote is where the weights start from.
        log_votes = np.log(np.maximum(votes, 1.0))
        yield Family(np.array([4 * share, log_votes]), spread=1.0, centre=np.array([1.0, 1.0]))

        is_alone = votes == 1
        is_unanimous = (share == 1) & (votes > 1)
        has_majority = share > 0.5
        is_made_up = self.real & (votes == 0)  # a consensus, or an entry of the known list
        yield Family(np.array([is_alone, is_unanimous, has_majority, is_made_up]), spread=0.5)

        yield Family(self.for_none([np.ones(len(self.voices))]), spread=2.0, centre=1.5)
        log_distinct = np.log(np.maximum((votes > 0).sum(axis=0), 1))
        runner_up = share[1]
        silent = 1 - self.present.mean(axis=0)
        concentration = (share**2).sum(axis=0)
        discord = [log_distinct, 2 * runner_up, 2 * silent, 1 / self.voices, concentration]
        yield Family(self.for_none(discord), spread=0.7)

    def _of_experts(self) -> Iterator[Family]:
        hits, scale = self.hits[:MOST_OWN], 3 / self.voices**0.5
        skill = self.skill[:, None, None]
        total_skill = (self.hits * skill).sum(axis=0)
        best_skill = np.where(self.hits, skill - self.skill.min(), 0.0).max(axis=0)
        yield Family(np.array([total_skill * scale, best_skill]), spread=0.5, centre=np.array([0.4, 0.2]))
        yield Family(hits * scale, spread=0.2, learned=True)
        yield Family(self.for_none(~self.present[:MOST_OWN]), spread=0.3, learned=True)
        if 2 < len(hits) <= _MOST_PAIRED:
            first, second = np.triu_indices(len(hits), 1)
            yield Family(hits[first] & hits[second], spread=0.15, learned=True)
        if self.confident.any():
            yield from self._of_confidences()

    def _of_confidences(self) -> Iterator[Family]:
        """A line and a parabola in the rank of each confidence, for all the experts and for each."""
        ranks, hits = self.ranks[self.confident], self.hits[self.confident]
        parabola = ranks**2 - 1 / 3 * (ranks != 0)
        for curve, centre in ((ranks, 0.5), (parabola, 0.0)):
            by_expert = hits * curve[:, None]
            yield Family(by_expert.sum(axis=0)[None], spread=0.7, centre=centre)
            yield Family(by_expert[:MOST_OWN], spread=0.3, learned=True)
        surest = np.where(hits, ranks[:, None] + 1, 0.0).max(axis=0)
        yield Family(surest[None], spread=0.5)
        yield Family(self.for_none([ranks.mean(axis=0)]), spread=0.5)
        unstated = hits & self.unstated[self.confident, None]
        yield Family(unstated[:MOST_OWN], spread=1.0, learned=True)

    def _of_likeness(self) -> Iterator[Family]:
        share, likeness = self.votes / self.voices, self.alike[0]
        yield Family(2 * self.alike, spread=0.7)

        # The lengths are logarithms.
        usual = (self.lengths * share).sum(axis=0)
        longer = (self.lengths - usual) * self.real
        wordiness = usual - 2
        yield Family(np.array([longer, np.abs(longer), wordiness * share, wordiness * likeness]), spread=0.5)

        total, weakest, is_consensus = self.answers.agreement
        of_total = [np.log1p(-total), total / 5]
        of_weakest = [2 * weakest, np.maximum(2 * weakest, 0)]
        yield Family(np.array([*of_total, *of_weakest, is_consensus]), spread=0.7)

        mean_likeness = (likeness * share).sum(axis=0)
        yield Family(self.for_none([wordiness, 2 * mean_likeness, is_consensus.sum(axis=0)]), spread=0.5)
