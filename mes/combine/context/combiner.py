"""`auto`, told what kind of sample each row is.

    context ─▶ its own guess of the class ─▶ one more expert for `auto` ─▶ a correction by the context

Each of the two steps is kept only if it makes the truth clearly likelier on out-of-fold rows.
"""

import copy
import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from mes.arrays import Floats, Ints
from mes.combine.base import Combiner, Support
from mes.combine.context.design import Design, fit_design, matrix_of, multiplier
from mes.combine.context.learning import Learner, cross_fitted
from mes.combine.context.terms import (
    busiest_experts,
    trust_terms,
    with_guess,
)
from mes.outputs import Labelled, Outputs
from mes.utils.rule import option

_SOME_SILENCE = 0.01  # the share of the fitting rows without any answer, from which such rows are decided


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
        context = data.outputs.context
        assert context is not None
        steps = ContextSteps(fit_design(context), busiest_experts(data.outputs))
        matrix, fit = matrix_of(steps.design, context), cross_fitted(self.plain, data)
        learner = Learner(data, [rows for rows, _ in fit.folds])
        without = losses = learner.losses(fit.support)

        guess = None
        if found := None if data.outputs.open else learner.guess(matrix):
            outputs = with_guess(data.outputs, learner.guessed(matrix, found))
            informed = cross_fitted(self.plain, data.replace(outputs))
            if learner.is_clearly_lower(learner.losses(informed.support), losses):
                guess, fit, losses = found, informed, learner.losses(informed.support)

        found = learner.trust(matrix, fit.support, steps.experts)
        trust = found if learner.is_clearly_lower(found.losses, losses) else None

        self.combiner_ = fit.combiner
        self.steps_ = replace(steps, guess=guess and guess.weights, trust=trust and trust.weights)
        self.log_losses_ = [learner.mean(without), learner.mean(trust.losses if trust else losses)]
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
            f"{1 - told / without:.0%}, from {without:.3g} to {told:.3g}."
        )
