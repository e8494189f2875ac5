"""What comparing combiners gives."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from mes.metrics.results import Evaluation


@dataclass(frozen=True)
class Standing:
    """One entry's record on one set of rows."""

    accuracy: float
    """At zero reject."""
    error_rate: float
    reject_rate: float
    excess_cost: float
    behind: tuple[float, float]
    """The 95% paired interval of its excess cost minus the leader's."""
    normalized_effectiveness: float | None
    augrc: float | None
    calibration_error: float | None


@dataclass(frozen=True)
class Entry:
    kind: str
    """combiner, expert or oracle."""
    name: str
    reliability: str | None
    out_of_fold: Standing
    test: Standing | None
    seconds: float
    """The time that cross-fitting took."""


@dataclass(frozen=True)
class Comparison:
    """Combiners × operators: the recommended one, and then the rest by their out-of-fold excess cost.

    `auto` is recommended unless another is clearly cheaper. The test rows choose nothing.
    """

    n: int
    n_test: int | None
    costs: dict[str, Any]
    ranking: list[Entry]
    references: list[Entry]
    """Each expert alone under the Bayesian rule, best first; then the oracle, which takes a right answer
    if any expert has one and otherwise rejects."""
    skipped: dict[str, str]
    """Why a combiner could not run."""
    recommendation: str
    """Lines to paste into the spec."""
    sweep: list[dict[str, Any]]
    """For each of the costs tried: the leader, and each combiner's least out-of-fold excess cost."""
    experts: dict[str, dict[str, Any]]
    """For each expert: its accuracy, the expert that errs most like it, and what dropping it costs."""
    error_correlation: list[list[float | None]]
    """Between each two experts, in the order of `experts`; empty past 200 experts."""
    drop_combiner: str
    """The combiner that the costs of dropping an expert were measured with."""
    evaluation: Evaluation | None = dataclasses.field(repr=False, compare=False)
    """The recommended setting on the test rows."""
    review: dict[str, Any] | None = None
    """As `Evaluation.review`, for the recommended setting on the out-of-fold rows."""

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, ready for JSON."""
        plain = dataclasses.asdict(dataclasses.replace(self, evaluation=None))
        return plain | {"evaluation": self.evaluation and self.evaluation.to_dict()}
