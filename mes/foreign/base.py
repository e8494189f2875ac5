"""What a guard is, what it learns from and what it sees."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mes.arrays import Floats, Ints
from mes.utils.rule import Rule, option


@dataclass(frozen=True)
class Seen:
    """What a guard sees of some rows."""

    features: Any
    """(n, d) raw numbers, dense or sparse; NaN is a missing value."""
    winner: Ints
    """(n,) the ensemble's class code."""
    posteriors: Floats
    """(n, K) the ensemble's combined posteriors."""
    described: Any = None
    """The features after the guard's leading stateless `steps`, where an expert has computed them."""

    def take(self, rows: Ints) -> "Seen":
        described = None if self.described is None else self.described[rows]
        return Seen(self.features[rows], self.winner[rows], self.posteriors[rows], described)


@dataclass(frozen=True)
class Lesson:
    """What a guard learns from. The natives' winners and posteriors are out-of-fold."""

    natives: Seen
    y: Ints
    weight: Floats
    groups: Ints | None
    outliers: Seen | None
    """Known outliers, which have no labels."""
    outlier_groups: Ints | None
    """Coded like `groups`."""
    observe: Callable[[Any], Seen]
    """Runs the ensemble on made-up rows of features; a MesError if its experts need other columns."""
    cv: int
    seed: int


class Guard(Rule):
    """Tells samples of the known classes (natives) from everything else (foreigners)."""

    features: str | list[str] | None = option(
        default=None, doc="The columns that the guard reads: names or a pattern. Default: every feature."
    )
    steps: list[Any] | None = option(default=None, doc="Descriptors applied to those columns, in order.")

    def reads_outputs(self) -> bool:
        """Whether `margin` reads the winners or the posteriors, and not only the features.

        A guard that does not can go with a cascade, and stays valid when an expert is dropped.
        """
        return True

    def fit(self, lesson: Lesson) -> None:
        raise NotImplementedError

    def margin(self, seen: Seen) -> Floats:
        """How native each row is, whatever else is in the batch. A row at or below 0 is foreign."""
        raise NotImplementedError
