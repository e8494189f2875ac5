"""Each combiner's `log_support` in a graph."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mes.combine import fixed, majority
from mes.combine.auto import Auto
from mes.combine.bayes import Bayes
from mes.combine.bks import BehaviourKnowledgeSpace
from mes.combine.borda import Borda
from mes.combine.dawid_skene import DawidSkene
from mes.combine.stacking import Stacking
from mes.combine.templates import DecisionTemplates, DempsterShafer, Templates
from mes.combine.weighted_bayes import WeightedBayes
from mes.combine.weighted_vote import WeightedVote
from mes.export import linear
from mes.export.auto import auto
from mes.export.outputs import OutputTensors
from mes.export.tensor import Tensor, encode, exp, log, look_up, one_hot, safe_log, stack, total, where


def _majority(rule: majority.Majority, outputs: OutputTensors) -> Tensor:
    counts = outputs.count(outputs.votes)
    if not rule.absolute:
        return safe_log(counts)
    most = counts.max()
    return where(2 * most > counts.sum(), safe_log(counts), majority.NUDGE * counts.equals(most))


def _weighted_vote(rule: WeightedVote, outputs: OutputTensors) -> Tensor:
    voters = zip(rule.weights_, outputs.votes, strict=True)
    return safe_log(total(weight * one_hot(vote, outputs.n_classes) for weight, vote in voters))


def _mean(rule: fixed.Mean, outputs: OutputTensors) -> Tensor:
    return safe_log(total([*(expert.values for expert in outputs.soft), outputs.count(outputs.labels)]))


def _product(rule: fixed.Product, outputs: OutputTensors) -> Tensor:
    soft = [safe_log(expert.values, rule.floor) for expert in outputs.soft]
    return total([*soft, -math.log(rule.floor) * outputs.count(outputs.labels)])


def _min(rule: fixed.Min, outputs: OutputTensors) -> Tensor:
    votes = outputs.count(outputs.labels)
    raw_output = [where(expert.answered, expert.values, 1.0) for expert in outputs.soft]
    return safe_log(functools.reduce(Tensor.minimum, raw_output, votes.equals(votes.sum()).astype(float)))


def _max(rule: fixed.Max, outputs: OutputTensors) -> Tensor:
    most = functools.reduce(Tensor.maximum, (expert.values for expert in outputs.soft), outputs.zeros)
    return safe_log(where(outputs.count(outputs.labels) > 0, 1.0, most))


def _median(rule: fixed.Median, outputs: OutputTensors) -> Tensor:
    votes, count = outputs.count(outputs.labels), len(outputs.soft)
    raw_output = [where(expert.answered, expert.values, 1.0) for expert in outputs.soft]
    between = stack(raw_output).first(count, largest=False)[0] if raw_output else None
    ranked = [outputs.zeros, *(between.take(place) for place in range(count) if between), outputs.zeros + 1]
    halves = stack([outputs.voices - 1, outputs.voices]).apply("Unsqueeze", [1]) / 2
    middle = (halves.apply("Floor") + 1 - (votes.sum() - votes)).maximum(0).minimum(count + 1)
    return safe_log(stack(ranked).apply("GatherElements", middle.astype(np.int64), axis=0).sum())


def _borda(rule: Borda, outputs: OutputTensors) -> Tensor:
    classes, votes = outputs.n_classes, outputs.count(outputs.labels)
    points = votes * (classes - 1) + (votes.sum() - votes) * (classes - 2) / 2
    return safe_log(total([points, *(_ranks(e.order, classes) * e.answered for e in outputs.soft)]))


def _ranks(values: Tensor, count: int) -> Tensor:
    """Mean ranks. Equals keep their order in a rising and in a falling sort, so that it cancels."""
    orders = (values.first(count, largest=largest)[1].astype(float) for largest in (False, True))
    rising, falling = (order.first(count, largest=False)[1].astype(float) for order in orders)
    return (count - 1 + rising - falling) / 2


def _bks(rule: BehaviourKnowledgeSpace, outputs: OutputTensors) -> Tensor:
    classes, cells = outputs.n_classes, rule.cells_.view("<u2").astype(np.int64)
    # A walk down the tree of the joint answers that occurred: one number for all of them could overflow.
    known, asked = np.zeros(len(cells), np.int64), outputs.votes[0] * 0
    for answers, vote in zip(cells.T, outputs.votes, strict=True):
        keys, known = np.unique(known * (classes + 1) + answers, return_inverse=True)
        places = {key: place for place, key in enumerate(keys.tolist())}
        asked = encode(asked * (classes + 1) + vote, places, len(keys))
    counts = np.zeros((known.max() + 2, classes))
    counts[known, rule.truths_] = rule.counts_
    support = outputs.count(outputs.votes) + 1 / classes
    return log(support * (rule.smoothing / support.sum()) + look_up(counts, asked).T)


def _templates(rule: Templates, outputs: OutputTensors, term: Callable[[Tensor], Tensor]) -> Tensor:
    terms = linear.evidence(rule.evidence_, outputs.labels)
    for template, expert in zip(rule.templates_, outputs.soft, strict=True):
        lengths = (template**2).sum(axis=1)[:, None] + (expert.values * expert.values).sum()
        terms.append(term(lengths - 2 * (template @ expert.values)) * expert.answered)
    return total(terms)


def _decision_templates(rule: DecisionTemplates, outputs: OutputTensors) -> Tensor:
    distances = _templates(rule, outputs, lambda distances: distances)
    return safe_log(1 - distances / (outputs.voices.maximum(1) * outputs.n_classes))


def _dempster_shafer(rule: DempsterShafer, outputs: OutputTensors) -> Tensor:
    def term(distances: Tensor) -> Tensor:
        nearness = 1 / (1 + distances)
        nearness = nearness / nearness.sum()
        others = exp(log(1 - nearness).sum()) / (1 - nearness)
        return log(nearness * others / (1 - nearness * (1 - others)))

    return _templates(rule, outputs, term)


SUPPORTS: dict[type, Callable[[Any, OutputTensors], Tensor]] = {
    Auto: auto,
    Bayes: linear.bayes,
    BehaviourKnowledgeSpace: _bks,
    Borda: _borda,
    DawidSkene: linear.dawid_skene,
    DecisionTemplates: _decision_templates,
    DempsterShafer: _dempster_shafer,
    Stacking: linear.stacking,
    WeightedBayes: linear.weighted_bayes,
    WeightedVote: _weighted_vote,
    fixed.Max: _max,
    fixed.Mean: _mean,
    fixed.Median: _median,
    fixed.Min: _min,
    fixed.Product: _product,
    majority.Majority: _majority,
}
"""By exact type: a user's subclass may compute anything."""
