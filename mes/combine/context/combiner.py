"""`auto`, told what kind of sample each row is.

    context ─▶ its own guess of the class ─▶ one more expert for `auto` ─▶ a correction by the context

Each of the two steps is kept only if it makes the truth clearly likelier on out-of-fold rows.
"""

import copy
import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from mes.arrays import Floats, Ints
from mes.combine.base import Combiner, Support
from mes.combine.context import ridge
from mes.combine.context.design import Design, fit_design, matrix_of, multiplier
from mes.combine.context.terms import (
    busiest_experts,
    class_priors,
    class_terms,
    log_posteriors,
    trust_priors,
    trust_terms,
    with_guess,
)
from mes.errors import listing, warn
from mes.outputs import Labelled, Outputs
from mes.utils.means import mean_and_error
from mes.utils.rule import option

_SIGMAS = 2.0  # by which a step must lower the log loss
_SOME_SILENCE = 0.01  # the share of the fitting rows without any answer, from which such rows are decided
_MOST_CELLS = 1 << 23  # of the correction's bases
_LEAKING = 0.01  # the share of the classes' entropy that a context which gives the truth away leaves


@dataclass(frozen=True)
class ContextSteps:
    """The weights of the two steps; None for one that is left out."""

    design: Design
    experts: Ints
    guess: Floats | None = None
    trust: Floats | None = None

    @property
    def is_used(self) -> bool:
        return self.guess is not None or self.trust is not None

    def support(self, combined: Support, outputs: Outputs) -> Floats:
        """`combined` is the support of the combiner between the two steps."""
        if not self.is_used:
            return combined(outputs)
        assert outputs.context is not None
        times, heard = multiplier(self.design, outputs.context), outputs
        if self.guess is not None:
            heard = with_guess(outputs, times(self.guess))
        support = combined(heard)
        if self.trust is None:
            return support
        return trust_terms(outputs, support, self.experts).support(times(self.trust))


class _Folds(NamedTuple):
    """A fitted combiner, with the support that it had in each fold and on each row."""

    combiner: Combiner
    folds: list[tuple[Ints, Support]]
    support: Floats


class InContext(Combiner):
    plain: Any = option(doc="The unfitted `auto`, for closed classes or for open answers.")

    spec_name: ClassVar[str] = "auto"
    calibrated: ClassVar[bool] = True
    weighs_jointly: ClassVar[bool] = True
    needs_labels: ClassVar[bool] = True

    def decides_silent_rows(self) -> bool:
        """A guess from the context is evidence, where the fitting rows showed how good it is alone."""
        return self.plain.decides_silent_rows() or vars(self).get("guesses_alone_", False)

    def log_support(self, outputs: Outputs) -> Floats:
        return self.steps_.support(self.combiner_.log_support, outputs)

    def fit(self, data: Labelled) -> None:
        list(self.cross_fit(data))

    def cross_fit(self, data: Labelled) -> Iterator[tuple[Ints, Support]]:
        context, known = data.outputs.context, np.flatnonzero(data.y < len(data.classes))
        assert context is not None
        steps = ContextSteps(fit_design(context), busiest_experts(data.outputs))
        matrix, fit = matrix_of(steps.design, context), _cross_fitted(self.plain, data)
        rows = _Rows(data, known, [own for own, _ in fit.folds])
        without = losses = rows.losses(fit.support)

        guess = None if data.outputs.open else rows.guess(matrix)
        if guess:
            informed = _cross_fitted(
                self.plain, data.replace(with_guess(data.outputs, rows.guessed(matrix, guess)))
            )
            if rows.is_clearly_lower(rows.losses(informed.support), losses):
                fit, losses = informed, rows.losses(informed.support)
            else:
                guess = None
        trust: ridge.CrossFitted | None = rows.trust(matrix, fit.support, steps.experts)
        if trust and rows.is_clearly_lower(trust.losses, losses):
            losses = trust.losses
        else:
            trust = None

        self.combiner_, self.columns_ = fit.combiner, list(context.columns.names)
        self.steps_ = replace(steps, guess=guess and guess.weights, trust=trust and trust.weights)
        self.log_losses_ = [rows.mean(without), rows.mean(losses)]
        self.guesses_alone_ = bool(guess and np.mean(~data.outputs.any_answer()) >= _SOME_SILENCE)
        for at, (unseen, combined) in enumerate(fit.folds):
            own = replace(steps, guess=guess and guess.of_folds[at], trust=trust and trust.of_folds[at])
            yield unseen, functools.partial(own.support, combined)

    def _as_on_new_rows(self, data: Labelled) -> Iterator[tuple[Ints, Self]]:
        for rows, combiner in self.combiner_._as_on_new_rows(data):
            other = copy.copy(self)
            other.combiner_ = combiner
            yield rows, other

    def summary(self) -> str:
        return self.combiner_.summary()

    def worth(self) -> str:
        """What the context was worth, in words."""
        without, told = self.log_losses_
        if not self.steps_.is_used:
            return "On out-of-fold rows it added nothing to what the experts say, so it is not used."
        told_of = {"the class": self.steps_.guess, "whom to trust": self.steps_.trust}
        subjects = " and ".join(subject for subject, weights in told_of.items() if weights is not None)
        return (
            f"It tells of {subjects}. On out-of-fold rows it lowers the log loss by "
            f"{1 - told / without:.0%}, from {without:.3f} to {told:.3f}."
        )


def _cross_fitted(plain: Combiner, data: Labelled) -> _Folds:
    combiner = copy.deepcopy(plain)
    folds, support = list(combiner.cross_fit(data)), np.empty((len(data.classes), len(data)))
    for rows, log_support in folds:
        support[:, rows] = log_support(data.outputs.take(rows))
    return _Folds(combiner, folds, support)


class _Rows:
    """The labelled rows that the two regressions learn from, in the combiner's folds."""

    def __init__(self, data: Labelled, known: Ints, folds: list[Ints]) -> None:
        most = _MOST_CELLS // (len(data.classes) * (len(busiest_experts(data.outputs)) + 2))
        self._rows = np.sort(np.random.default_rng(data.seed).permutation(known)[:most])
        self._data, self._folds = data.take(self._rows), folds
        in_fold = [np.isin(self._rows, own) for own in folds]
        self._splits = [(np.flatnonzero(~own), np.flatnonzero(own)) for own in in_fold]

    def losses(self, support: Floats) -> Floats:
        return ridge.log_losses(log_posteriors(self._data.outputs, support[:, self._rows]), self._data.y)

    def mean(self, losses: Floats) -> float:
        return float(np.average(losses, weights=self._data.weight))

    def is_clearly_lower(self, losses: Floats, others: Floats) -> bool:
        gain, error = mean_and_error(others - losses, self._data.weight, self._data.groups)
        return bool(gain > _SIGMAS * error)

    def guess(self, matrix: Any) -> ridge.CrossFitted | None:
        """What the context says of the class; None if that is nothing."""
        data = self._data
        problem = ridge.Regression(matrix[self._rows], class_terms(len(data.classes), len(data)))
        found = ridge.cross_fit(problem, data, class_priors(problem), self._splits)
        blind = -np.log(data.class_counts()[data.y] / data.weight.sum())
        if self.mean(found.losses) < _LEAKING * self.mean(blind):
            assert data.outputs.context is not None
            warn(
                f"the context {listing(data.outputs.context.columns.names)} gives the true class away. "
                "Remove any column that is made from the truth, or that new samples will not have."
            )
        return found if self.mean(found.losses) < self.mean(blind) else None

    def guessed(self, matrix: Any, guess: ridge.CrossFitted) -> Floats:
        """(K, n) for all the fitting rows, each without its fold."""
        support = np.empty((len(self._data.classes), matrix.shape[0]))
        for rows, weights in zip(self._folds, guess.of_folds, strict=True):
            support[:, rows] = (matrix[rows] @ weights).T
        return support

    def trust(self, matrix: Any, support: Floats, experts: Ints) -> ridge.CrossFitted:
        terms = trust_terms(self._data.outputs, support[:, self._rows], experts)
        problem = ridge.Regression(matrix[self._rows], terms)
        return ridge.cross_fit(problem, self._data, trust_priors(problem), self._splits)
