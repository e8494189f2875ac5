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
    """The combination's belief about rows that it was not fitted on, with their true classes."""

    belief: Belief
    y: Ints
    weight: Floats
    classes: Classes
    losses: Losses | None
    calibrated: bool
    """Whether the combiner fits its posteriors to be probabilities."""
    groups: Ints | None = None
    reviewer: Ints | None = None
    """The person's answers, as `Outputs.reviewer_codes`."""
    recent: Bools | None = None
    """After an update, the rows of its period."""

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
        """Whether the rule takes posteriors at their word, so that they must be calibrated first."""
        return False

    def reserve(self) -> float:
        """The share of the rows that this rule needs for itself, untouched by any other fitting."""
        return 0.0

    def fit(self, trial: Trial) -> None:
        """Learn from `trial`, into attributes that end in `_`."""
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
    """Decides which samples go to a person."""

    reads_raw: ClassVar[bool] = False

    def needs_costs(self) -> bool:
        return False

    @abstractmethod
    def accept(self, belief: Belief) -> Bools:
        """(n,) which rows are accepted."""

    def label(self, belief: Belief) -> Ints:
        """(n,) the class that is decided."""
        return belief.decided

    def score(self, belief: Belief) -> Floats:
        """(n,) what the rule ranks rows by, on the scale −log(1 − ψ); the error-reject curve follows it."""
        return belief.score if belief.losses is None else belief.worth

    @property
    def sigma(self) -> float | None:
        """The threshold, where the rule has one, on the scale of ψ."""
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
    """Gives each sample a short list of classes."""

    @abstractmethod
    def select(self, belief: Belief) -> Bools:
        """(K, n) which classes are kept."""


def with_winner(kept: Bools, belief: Belief) -> Bools:
    """A list is never empty: the likeliest class and the decided one are always on it."""
    kept[belief.winner, np.arange(kept.shape[1])] = True
    kept[belief.decided, np.arange(kept.shape[1])] = True
    return kept
