"""What a right answer gains, and what a reject and an error cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mes.arrays import TIE, Bools, Floats, Ints
from mes.classes import UNKNOWN, Classes
from mes.errors import OptionError, listing
from mes.utils.rule import Rule, construct, option, under


class Costs(Rule):
    """What a reject and an error cost, and what a right answer gains, in any one unit.

    A model rejects a sample where that is expected to cost less than deciding it. Only the ratios matter:
    with a reject at 1 and an error at 20, it pays to reject where the chance of an error is above 1 in 20.
    Give `error`, `matrix` or both. Wherever costs are taken, a mapping with these keys does as well.

    Notes
    -----
    `correct`, `reject` and `error` are Cc, Cr and Ce of Cordella et al. (1998), eq. 7.

    Examples
    --------
    >>> import mes
    >>> mes.Costs(correct=1, reject=3, error=18).normalized
    3.75

    To let a fraud pass costs 200, and any other error costs 10.

    >>> costs = mes.Costs(reject=2, error=10, matrix={"fraud": {"honest": 200}})
    """

    correct: float = option(default=0.0, ge=0, doc="The gain of a right answer.")
    reject: float | list[float] | dict[Any, float] = option(
        ge=0, doc="The cost of a reject: one number, or one for each true class."
    )
    error: float | None = option(default=None, ge=0, doc="The cost of a wrong answer.")
    matrix: list[list[float]] | dict[Any, dict[Any, float]] | None = option(
        default=None,
        doc="Costs by true class, then decided class: rows in class order, or a mapping by name whose "
        "unlisted cells are `error` and, on the diagonal, minus `correct`.",
    )

    reviewer_error: float = option(
        default=0.0,
        ge=0,
        le=1,
        doc="The share of the rejected samples on which the person is wrong, where `data.reviewer` does not "
        "show it. Such an error costs as much as any other.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.error is None and self.matrix is None:
            raise OptionError("give error, the cost of a wrong answer, or a matrix.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Costs) and all(
            np.array_equal(mine, getattr(other, name)) for name, mine in self.options().items()
        )

    @property
    def normalized(self) -> float | None:
        """How much worse an error is than a reject: (error − reject) / (correct + reject).

        It is None where costs differ by class, or a reject is free. The cost of a reject includes what the
        person's errors are expected to cost.
        """
        if self.error is None or self.matrix is not None or not np.isscalar(self.reject):
            return None
        reject = float(np.asarray(self.reject)) + self.reviewer_error * (self.error + self.correct)
        return (self.error - reject) / (self.correct + reject) if self.correct + reject else None


def as_costs(value: Any) -> Costs | None:
    """Costs from a spec's mapping."""
    if value is None or isinstance(value, Costs):
        return value
    with under("costs"):
        return construct(Costs, value, "costs")


@dataclass(frozen=True)
class Losses:
    """Costs for given classes, as the excess over a right answer."""

    decided: Floats
    """(K, K) by true class, then decided class."""
    rejected: Floats
    """(K,) by true class: the price of a look, and what the person's stated errors are expected to cost."""
    reviewer_error: float = 0.0

    def of(self, y: Ints, label: Ints) -> tuple[Floats, Floats]:
        """What each row loses when accepted, and when rejected.

        A true label that is no class (y = −1) costs what the dearest class would.
        """
        accepted, rejected = self.decided[y, label], self.rejected[y]
        if (strangers := y == UNKNOWN).any():
            accepted[strangers] = self.decided.max(axis=0)[label[strangers]]
            rejected[strangers] = self.rejected.max()
        return accepted, rejected

    def scaled(self) -> "Losses":
        """In units of the greatest, so that one tolerance suits all costs."""
        return Losses(self.decided / self._greatest, self.rejected / self._greatest, self.reviewer_error)

    @cached_property
    def _greatest(self) -> float:
        return float(max(np.abs(self.decided).max(), np.abs(self.rejected).max())) or 1.0

    @cached_property
    def unit_of_risk(self) -> float:
        """What a belief's risk of 1 stands for: an error, or with costs by class the unit of `scaled`."""
        return self._greatest if self.by_class else float(self.decided.max())

    @cached_property
    def mean_errors(self) -> Floats:
        """(K,) by true class, the mean loss of its wrong answers."""
        return _mean_errors(self.decided)

    def of_look(self, y: Ints) -> Floats:
        """What each row pays for a look alone."""
        prices = self.rejected - self.reviewer_error * self.mean_errors
        return np.where(y == UNKNOWN, prices.max(), prices[y])

    @property
    def by_class(self) -> bool:
        """Whether some errors, or some rejects, cost more than others."""
        return self.chow is None

    def paid(self, y: Ints, label: Ints, rejected: Bools) -> Floats:
        """What each row loses under the decision taken."""
        if_accepted, if_rejected = self.of(y, label)
        return np.where(rejected, if_rejected, if_accepted)

    @cached_property
    def chow(self) -> float | None:
        """t = (Cr + Cc) / (Ce + Cc), where all errors cost alike and so do all rejects."""
        errors = self.decided[~np.eye(len(self.decided), dtype=bool)]
        if np.ptp(errors) or np.ptp(self.rejected) > TIE * self._greatest:
            return None
        return min(float(self.rejected[0] / errors[0]), 1.0) if errors[0] > 0 else 1.0


def losses(costs: Costs, classes: Classes) -> Losses:
    """Lay costs out by class code."""
    count = len(classes)
    matrix = np.full((count, count), np.nan if costs.error is None else costs.error, float)
    np.fill_diagonal(matrix, -costs.correct)
    if isinstance(costs.matrix, Mapping):
        for true, row in classes.by_code(costs.matrix, "costs", "matrix").items():
            for decided, cost in classes.by_code(row, "costs", "matrix").items():
                matrix[true, decided] = cost
    elif costs.matrix is not None:
        if [len(row) for row in costs.matrix] != [count] * count:
            order = listing(classes.names)
            raise OptionError(f"must be {count} × {count}, ordered {order}.", "costs", "matrix")
        matrix = np.array(costs.matrix, float)
    if np.isnan(matrix).any():
        raise OptionError("matrix leaves some errors out. List them, or give error.", "costs")
    right = matrix.diagonal()
    decided, look = matrix - right[:, None], per_class(costs.reject, classes, "costs", "reject") - right
    return Losses(decided, look + costs.reviewer_error * _mean_errors(decided), costs.reviewer_error)


def _mean_errors(decided: Floats) -> Floats:
    return np.asarray(decided.sum(axis=1) / max(len(decided) - 1, 1))


def per_class(value: Any, classes: Classes, *key: str) -> Floats:
    """(K,) numbers from one number, a list in class order, or a mapping by class name."""
    if isinstance(value, Mapping):
        by_code = classes.by_code(value, *key)
        value = [by_code[code] for code in sorted(by_code)]
    numbers = np.asarray(value, float)
    if numbers.shape not in ((), (len(classes),)) or (numbers < 0).any():
        raise OptionError(f"needs a number of 0 or more for each of {listing(classes.names)}.", *key)
    return np.broadcast_to(numbers, len(classes)).copy()
