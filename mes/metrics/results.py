"""What evaluating a model gives."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

from mes.arrays import Floats
from mes.metrics.foreign import Roc
from mes.metrics.lists import ListCurve


class RejectCurve(NamedTuple):
    """One point for each distinct threshold, from rejecting nothing to rejecting everything."""

    score: Floats
    """The threshold, as −log(1 − ψ). A row is accepted above it."""
    reject_rate: Floats
    error_rate: Floats


@dataclass(frozen=True)
class Details:
    """The arrays behind the plots. Per-expert axes follow `Evaluation.experts`."""

    classes: list[Any]
    """Empty for open answers, where the confusion matrices mean nothing."""
    curve: RejectCurve
    threshold_score: float | None
    """The threshold in use, on the scale of `curve.score`."""
    effectiveness: Floats
    """(2, G) Cn, and the Pn reached here by the threshold that the fitting rows give for that Cn."""
    calibration: Floats
    """(3, B) sums of weight, best posterior and right answers, in bins of the best posterior."""
    confusion: Floats
    """(K, K + 1) weight by true class and decided class; the last column is the rejects."""
    expert_confusions: Floats
    """(M, K, K + 1), the last column being no answer; empty past two million cells."""
    agreement: Floats
    """(M, M) share of equal answers; empty past 200 experts, as is `error_correlation`."""
    error_correlation: Floats
    lists: ListCurve | None
    roc: Roc | None


class Traits(NamedTuple):
    """Which features a model has. Code reads these; its summary is for people."""

    combiner: str = ""
    reject: str = ""
    """The rule's name."""
    promising: tuple[str, ...] = ()
    """The steps of the summary whose rule makes a statistical promise, or was meant to."""
    open_answers: bool = False
    costs_by_class: bool = False
    cascade: bool = False
    unused_prices: bool = False
    guard: bool = False
    needs_everyone: bool = False
    """Whether its guard reads the experts' outputs, so that it cannot have a cascade."""
    context: tuple[str, ...] = ()


_NOT_FIGURES = ("details", "traits", "rejects_checked")


class Result:
    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, ready for JSON."""
        fields = getattr(self, "__dataclass_fields__")  # noqa: B009
        return {name: getattr(self, name) for name in fields if name not in _NOT_FIGURES}


@dataclass(frozen=True)
class Evaluation(Result):
    """A model's record on labelled rows. Rates are fractions; a figure that does not apply is None."""

    n: int
    recognition_rate: float
    error_rate: float
    reject_rate: float
    zero_reject_accuracy: float
    accepted_error: float | None
    delta_recognition: float | None
    delta_error: float | None
    excess_cost: float | None
    zero_reject_excess_cost: float | None
    effectiveness: float | None
    normalized_effectiveness: float | None
    normalized_cost: float | None
    aurc: float
    augrc: float
    calibration_error: float
    threshold: float | None
    reasons: dict[str, float]
    experts: dict[str, float]
    answer_rates: dict[str, float]
    candidates: dict[str, Any] | None
    foreign: dict[str, float | None] | None
    model: dict[str, str]
    details: Details = dataclasses.field(repr=False, compare=False)
    expert_costs: dict[str, float] | None = None
    """The excess cost of taking each expert's answer as it is, and rejecting where it gives none."""
    any_expert_right: float | None = None
    cascade: dict[str, Any] | None = None
    """Whom it asked and what that cost, beside asking all the experts and the best fixed set."""
    review: dict[str, Any] | None = dataclasses.field(default=None, kw_only=True)
    """The whole system with the person's errors, beside the model alone, the person alone and a perfect
    person. None where there are neither costs nor anything known of the person."""
    by: dict[str, Any] | None = dataclasses.field(default=None, kw_only=True)
    """The `column` that was asked for, and the figures of each of its `kinds`."""
    audit: dict[str, Any] | None = None
    """Where only some rows have labels, or under a guarantee: an interval for `accepted_error`."""
    drift: list[str] = dataclasses.field(default_factory=list)
    drift_table: list[dict[str, Any]] = dataclasses.field(default_factory=list, repr=False)
    traits: Traits = dataclasses.field(default_factory=Traits, repr=False)


@dataclass(frozen=True)
class Estimate(Result):
    """What a model expects of itself on unlabelled rows (Ha 1996, eq. 13 and 36)."""

    n: int
    reject_rate: float
    estimated_recognition_rate: float
    estimated_error_rate: float
    estimated_zero_reject_accuracy: float
    mean_classes: float | None
    estimated_candidate_error: float | None
    warning: str | None
    """Why the estimates should not be believed, where the calibration data showed a reason."""
    model: dict[str, str]
    drift: list[str] = dataclasses.field(default_factory=list)
    """What has changed since fitting, one finding an item; empty if nothing has."""
    drift_table: list[dict[str, Any]] = dataclasses.field(default_factory=list, repr=False)
    """Everything that was compared, before and after."""
    traits: Traits = dataclasses.field(default_factory=Traits, repr=False)
    rejects_checked: bool = dataclasses.field(default=False, repr=False)
    """Whether some rows have a true label, but only rejected ones."""
