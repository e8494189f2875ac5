"""What a reject rule and a candidate rule are, and what they learn from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import ClassVar, Self

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.classes import Classes
from mes.costs import Losses
from mes.errors import OptionError
from mes.reject.bounds import Units
from mes.reliability import Belief, psi
from mes.utils.rule import Rule
from mes.utils.ties import above


def costs_missing(rule: str) -> OptionError:
    return OptionError(f"{rule} needs costs. Add costs: {{correct: 1, reject: 3, error: 18}}.", "reject")


@dataclass(frozen=True)
class Trial:
    """What a reject or candidate rule learns from: beliefs about rows that the combiner has not seen.

    Attributes
    ----------
    belief : Belief
        What the combination thinks of the rows.
    y : ndarray of shape (n_samples,)
        The true class codes.
    weight : ndarray of shape (n_samples,)
        Each row's weight.
    classes : Classes
        The classes. Code k stands for `classes.names[k]`.
    losses : Losses or None
        The costs by class code, as the excess over a right answer.
    calibrated : bool
        Whether the combiner fits its posteriors to be probabilities.
    groups : ndarray of int or None
        Equal codes mark related rows.
    reviewer : ndarray of int or None
        The person's answers, as `Outputs.reviewer_codes` gives them.
    recent : ndarray of bool or None
        After an update, the rows of its period.
    """

    belief: Belief
    y: Ints
    weight: Floats
    classes: Classes
    losses: Losses | None
    calibrated: bool
    groups: Ints | None = None
    reviewer: Ints | None = None
    recent: Bools | None = None

    def take(self, rows: Ints) -> Self:
        columns = {name: getattr(self, name) for name in ("y", "weight", "groups", "reviewer", "recent")}
        taken = {name: values[rows] for name, values in columns.items() if values is not None}
        return replace(self, belief=self.belief.take(rows), **taken)

    def units(self, rows: Ints | slice = slice(None)) -> Units:
        """The independent units among these rows."""
        return Units.of(self.weight[rows], None if self.groups is None else self.groups[rows])

    def under(self, operator: str) -> Self:
        return replace(self, belief=self.belief.under(operator))

    def ranked(self, scores: Floats) -> Floats:
        return self.belief.ranked(scores)

    def need_losses(self, rule: str) -> Losses:
        if self.losses is None:
            raise costs_missing(rule)
        return self.losses


class Selector(Rule, ABC):
    """What reject rules and candidate rules share."""

    reads_support: ClassVar[bool] = True
    """False where `belief.support` is not read, so that fitting need not keep it."""
    needs_labels: ClassVar[bool] = True

    def reads_probabilities(self) -> bool:
        """Tell whether the rule takes posteriors at their word, so that they must be calibrated first.

        Returns
        -------
        bool
            False by default.
        """
        return False

    def reserve(self) -> float:
        """Give the share of the rows that this rule needs for itself, untouched by any other fitting.

        Returns
        -------
        float
            0 by default. A rule that makes a statistical promise needs such rows.
        """
        return 0.0

    def fit(self, trial: Trial) -> None:
        """Learn from held-out rows, into attributes whose names end in `_`. By default it does nothing.

        Parameters
        ----------
        trial : Trial
            The `belief` about each row, its true class code in `y`, and its `weight`.
        """
        return


class Capped(Selector):
    """A rule that caps a share, such as that of the rejects, and needs no labels to do so."""

    needs_labels: ClassVar[bool] = False

    @abstractmethod
    def tighten(self, trial: Trial) -> None:
        """Move the fitted threshold, if that is needed to keep the cap on these rows too."""

    def missed(self, trial: Trial) -> str:
        """Why the cap cannot be kept on these rows; empty if it is."""
        return ""


class Rejector(Selector):
    """The base class of rules that decide which samples go to a person.

    To write your own, declare its options with `option` and define `accept`. If it learns, define `fit` too.
    Give an instance as `reject`, or its dotted path in a spec. Each row's verdict must depend on that row
    alone.

    Attributes
    ----------
    needs_labels : bool
        Set it to False on your class if `fit` does not read the true labels.
    reads_support : bool
        Set it to False if `belief.support` is not read, so that fitting need not keep it.
    reads_raw : bool
        Set it if the rule reads `belief.raw`, a lone expert's outputs before any normalising.

    Examples
    --------
    >>> import numpy as np
    >>> import mes
    >>> class Sure(mes.Rejector):
    ...     least: float = mes.option(default=0.9, ge=0, le=1, doc="The least posterior that is accepted.")
    ...
    ...     def accept(self, belief):
    ...         return np.exp(belief.log_posteriors).max(axis=0) >= self.least
    >>> engine = mes.Engine(reject=Sure(least=0.8))
    >>> engine = engine.fit([["cat", "cat"], ["dog", "dog"]] * 50, ["cat", "dog"] * 50)
    >>> engine.decide([["cat", "cat"], ["cat", "dog"]]).rejected.tolist()
    [False, True]
    """

    reads_raw: ClassVar[bool] = False

    def needs_costs(self) -> bool:
        """Tell whether a model with this rule must have `costs`.

        Returns
        -------
        bool
            False by default.
        """
        return False

    @abstractmethod
    def accept(self, belief: Belief) -> Bools:
        """Tell which rows are accepted. One that no expert answered is rejected all the same.

        Parameters
        ----------
        belief : Belief
            What the combination thinks of the rows.

        Returns
        -------
        ndarray of bool, of shape (n_samples,)
            True where the row is accepted.
        """

    def label(self, belief: Belief) -> Ints:
        """Give the class that is decided for each row.

        Parameters
        ----------
        belief : Belief
            What the combination thinks of the rows.

        Returns
        -------
        ndarray of int, of shape (n_samples,)
            Class codes; by default those of least expected cost.
        """
        return belief.decided

    def score(self, belief: Belief) -> Floats:
        """Give what the rule ranks rows by. The curve of errors against rejects follows it.

        Parameters
        ----------
        belief : Belief
            What the combination thinks of the rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Scores on the scale −log(1 − ψ), where ψ is a reliability from 0 to 1. Higher is safer.
        """
        return belief.score if belief.losses is None else belief.worth

    @property
    def sigma(self) -> float | None:
        """The threshold as a reliability from 0 to 1, or None if the rule has no such number."""
        return None


CALIBRATE_DOC = "Calibrate the combiner's posteriors first, where the rows show that they need it."


class Threshold(Rejector):
    """Accepts a row whose score is above `threshold_`."""

    reads_support: ClassVar[bool] = False

    def fit(self, trial: Trial) -> None:
        self.threshold_ = self.search(trial)

    @abstractmethod
    def search(self, trial: Trial) -> float:
        """The threshold; −∞ rejects nothing and +∞ everything."""

    def accept(self, belief: Belief) -> Bools:
        return above(self.score(belief), self.threshold_)

    @property
    def sigma(self) -> float:
        return float(psi(np.maximum(self.threshold_, 0.0)))

    def summary(self) -> str:
        if np.isinf(self.threshold_):
            return "Rejects everything." if self.threshold_ > 0 else "Rejects nothing that has evidence."
        shown = f"{self.sigma:.6g}" if self.threshold_ < 11 else f"1 − {Decimal(-self.threshold_).exp():.2e}"
        return f"Accepts where ψ > {shown}."


class CandidateRule(Selector):
    """The base class of rules that give each sample a short list of classes.

    To write your own, declare its options with `option` and define `select`. If it learns, define `fit` too.
    Give an instance as `candidates`, or its dotted path in a spec. Each row's list must depend on that row
    alone.

    Attributes
    ----------
    needs_labels : bool
        Set it to False on your class if `fit` does not read the true labels.
    reads_support : bool
        Set it to False if `belief.support` is not read, so that fitting need not keep it.

    Examples
    --------
    >>> import numpy as np
    >>> import mes
    >>> class NearTheBest(mes.CandidateRule):
    ...     ratio: float = mes.option(default=10.0, ge=1, doc="How much less likely a candidate may be.")
    ...
    ...     def select(self, belief):
    ...         return belief.support >= belief.support.max(axis=0) - np.log(self.ratio)
    >>> engine = mes.Engine(candidates=NearTheBest())
    >>> engine = engine.fit([["cat", "cat"], ["dog", "dog"]] * 50, ["cat", "dog"] * 50)
    >>> engine.decide([["cat", "cat"], ["cat", "dog"]]).candidates.tolist()
    [[True, False], [True, True]]
    """

    @abstractmethod
    def select(self, belief: Belief) -> Bools:
        """Tell which classes are on each row's list.

        Parameters
        ----------
        belief : Belief
            What the combination thinks of the rows.

        Returns
        -------
        ndarray of bool, of shape (n_classes, n_samples)
            True where the class is kept. Note that the classes come first.
        """


def with_winner(kept: Bools, belief: Belief) -> Bools:
    """A list is never empty: the likeliest class and the decided one are always on it."""
    kept[belief.winner, np.arange(kept.shape[1])] = True
    kept[belief.decided, np.arange(kept.shape[1])] = True
    return kept
