"""Which of some spare columns are worth having as a context, and which give the truth away."""

import dataclasses
from typing import NamedTuple

import numpy as np

from mes.arrays import Ints
from mes.classes import occurring
from mes.combine.base import Combiner
from mes.combine.context.design import FEW_NUMBERS, fit_design, matrix_of, words_of
from mes.combine.context.learning import Learner, cross_fitted
from mes.combine.context.terms import busiest_experts
from mes.context import Context
from mes.outputs import Labelled

_MOST_TRIED = 12  # columns; a vector counts as one
_LEAST_GAIN = 0.01  # of the log loss
_LEAK = 0.35  # a column that leaves less than this share of the truth's entropy gives it away
_LEAK_IN_A_VECTOR = 0.1
_BINS = 12
_ROWS_A_VALUE = 5
_FEW_ERRORS = 20
_NAMED = 0.5  # by how much more often than another class a leaking text names the true one


class Screened(NamedTuple):
    helpful: list[str]
    leaking: list[str]


def screen(plain: Combiner, data: Labelled) -> Screened:
    """Try each column of the context of `data`, whose rows are labelled and whose outputs are calibrated."""
    context = data.outputs.context
    assert context is not None
    is_vector = len(context.columns.numbers) > FEW_NUMBERS
    leaking = [name for name in context.columns.names if _leaks(context, name, data, is_vector)]
    vector = [name for name in context.columns.numbers if is_vector and name not in leaking]
    singles = [[name] for name in context.columns.names if name not in (*vector, *leaking)]
    tried = [names for names in (vector, *singles) if names][:_MOST_TRIED]
    if not tried:
        return Screened([], leaking)

    fit = cross_fitted(plain, data.replace(dataclasses.replace(data.outputs, context=None)))
    learner = Learner(data, [rows for rows, _ in fit.folds])
    without, helpful = learner.losses(fit.support), []
    for names in tried:
        own = context.only(names)
        losses = learner.trust(
            matrix_of(fit_design(own), own), fit.support, busiest_experts(data.outputs)
        ).losses
        is_worthwhile = learner.mean(losses) < (1 - _LEAST_GAIN) * learner.mean(without)
        helpful += names if is_worthwhile and learner.is_clearly_lower(losses, without) else []
    return Screened(helpful, leaking)


def _leaks(context: Context, name: str, data: Labelled, is_vector: bool) -> bool:
    """Whether a column nearly settles the true class, or whether some expert is right."""
    if name in context.columns.texts:
        values, codes = occurring(context.column(name))
        if len(values) * _ROWS_A_VALUE > len(codes):
            return _names_the_truth([*values, ""], codes, data)
    else:
        numbers = context.numbers[context.columns.numbers.index(name)]
        edges = np.nanquantile(numbers, np.linspace(0, 1, _BINS + 1))
        codes = np.where(np.isnan(numbers), -1, edges.searchsorted(numbers))
    right = (data.outputs.votes() == data.y).astype(np.intp)
    graded = [own for own in right if _FEW_ERRORS <= own.sum() <= len(own) - _FEW_ERRORS]
    limit = _LEAK_IN_A_VECTOR if is_vector and name in context.columns.numbers else _LEAK
    return any(
        _entropy(target, codes + 1) < limit * _entropy(target, 0 * codes) for target in (data.y, *graded)
    )


def _entropy(target: Ints, given: Ints) -> float:
    """The conditional entropy, times the number of rows."""
    counts = np.zeros((given.max() + 1, target.max() + 1))
    np.add.at(counts, (given, target), 1)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    return float(-counts[counts > 0] @ np.log(shares[counts > 0]))


def _names_the_truth(texts: list[str], codes: Ints, data: Labelled) -> bool:
    """Whether a free text holds its own row's true answer far more often than another row's."""
    truths = [
        words_of(str(truth)) for truth in (data.classes.names[data.y] if data.truth is None else data.truth)
    ]
    bags = [words_of(text) for text in texts]
    order = np.random.default_rng(data.seed).permutation(len(codes))
    own, other = (
        [truths[at] <= bags[code] for at, code in zip(rows, codes, strict=True)]
        for rows in (range(len(codes)), order)
    )
    return bool(np.mean(own) - np.mean(other) > _NAMED * (1 - np.mean(other)))
