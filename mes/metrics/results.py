"""What evaluating a model gives."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

from mes.arrays import Floats
from mes.errors import counted
from mes.metrics.foreign import Roc
from mes.metrics.lists import ListCurve


class RejectCurve(NamedTuple):
    """One point for each distinct threshold, from rejecting nothing to rejecting everything."""

    score: Floats
    """The threshold, as −log(1 − ψ). A row is accepted above it."""
    reject_rate: Floats
    error_rate: Floats


@dataclass(frozen=True, repr=False)
class Details:
    """The arrays behind a report's plots. Axes of experts follow the order of `Evaluation.experts`.

    Attributes
    ----------
    classes : list
        The classes. It is empty for open answers, where the confusion matrices mean nothing.
    curve : RejectCurve
        The `score`, `reject_rate` and `error_rate` at each distinct threshold.
    threshold_score : float or None
        The threshold in use, on the scale of `curve.score`.
    effectiveness : ndarray of shape (2, n_costs)
        Normalised costs, and the normalised effectiveness that is reached here by the threshold which the
        fitting rows give for each.
    calibration : ndarray of shape (3, n_bins)
        The sums of weight, best posterior and right answers, in bins of the best posterior.
    confusion : ndarray of shape (n_classes, n_classes + 1)
        The weight by true class and decided class. The last column holds the rejects.
    expert_confusions : ndarray of shape (n_experts, n_classes, n_classes + 1)
        The same for each expert, with no answer in the last column. It is empty past two million cells.
    agreement : ndarray of shape (n_experts, n_experts)
        The share of equal answers. It is empty past 200 experts.
    error_correlation : ndarray of shape (n_experts, n_experts)
        The correlation of two experts' being wrong. It too is empty past 200 experts.
    lists : ListCurve or None
        Under a candidate rule, the error against the mean length of the lists.
    roc : Roc or None
        The guard's ROC curve, where outliers were scored.
    """

    classes: list[Any]
    curve: RejectCurve
    threshold_score: float | None
    effectiveness: Floats
    calibration: Floats
    confusion: Floats
    expert_confusions: Floats
    agreement: Floats
    error_correlation: Floats
    lists: ListCurve | None
    roc: Roc | None

    def __repr__(self) -> str:
        return f"<Details: {', '.join(vars(self))}>"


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
        """Give the figures as plain values, ready for JSON.

        Returns
        -------
        dict
            The attributes by name, without the arrays that only plots need.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> result = engine.evaluate({"ann": ["cat", None], "bob": ["cat", None]}, ["cat", "dog"])
        >>> result.to_dict()["reject_rate"]
        0.5
        """
        fields = getattr(self, "__dataclass_fields__")  # noqa: B009
        return {name: getattr(self, name) for name in fields if name not in _NOT_FIGURES}


@dataclass(frozen=True, repr=False)
class Evaluation(Result):
    """A model's record on labelled samples, as its `evaluate` gives it.

    Rates are fractions of all the samples, by weight. A figure that does not apply is None.

    Attributes
    ----------
    n : int
        The number of samples.
    recognition_rate, error_rate, reject_rate : float
        The shares that are accepted and right, accepted and wrong, and rejected. They sum to 1.
    accepted_error : float
        The share of the accepted samples that is wrong. A guarantee is about this figure.
    zero_reject_accuracy : float
        The share that would be right if nothing were rejected.
    excess_cost : float
        The mean cost of a sample, over that of a model which is always right. Compare models by this.
    zero_reject_excess_cost : float
        The same if nothing were rejected.
    delta_recognition, delta_error : float
        The percentages of the right and of the wrong answers that are rejected.
    effectiveness : float
        What rejecting saves on the mean sample: P of Cordella et al. (1998).
    normalized_effectiveness : float
        That saving, in percent of what rejecting just the errors would save.
    normalized_cost : float
        As `Costs.normalized`.
    aurc, augrc : float
        The areas under `accepted_error` and under `error_rate`, against the share accepted. Lower is better,
        and neither depends on the threshold.
    calibration_error : float
        The mean gap between the winner's posterior and its accuracy, over 15 equal bins.
    threshold : float
        The reliability that an accepted sample exceeds.
    reasons : dict
        The share that is rejected for each reason.
    experts, answer_rates : dict
        Each expert's share of right answers, with silence counting as wrong; and its share of answers.
    expert_costs : dict
        The excess cost of taking each expert's answer as it is, and rejecting where it gives none.
    any_expert_right : float
        The share on which some expert is right.
    candidates : dict
        The short lists' `mean_classes`, and their `coverage` of the truth.
    foreign : dict
        How well the guard tells outliers from ordinary samples.
    cascade : dict
        Whom a cascade asked and what that cost, beside asking all the experts and the best fixed set.
    review : dict
        The whole system with the person's errors, beside the model alone, the person alone and a perfect
        person. It is None where there are neither costs nor anything known of the person.
    by : dict
        The `column` that was asked for, and the figures of each of its `kinds`.
    audit : dict
        Where only some samples have labels, or under a guarantee, an interval for `accepted_error`.
    drift : list of str
        What has changed since fitting, one finding an item.
    drift_table : list of dict
        Everything that was compared for drift, before and after.
    model : dict
        The model's `summary()`.
    details : Details
        The curves and matrices behind the plots of `mes.report`.
    traits : Traits
        Which features the model has, for the tools of `mes`.

    Examples
    --------
    >>> import mes
    >>> truth = ["cat", "dog"] * 100
    >>> outputs = {"ann": truth, "bob": truth}
    >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
    >>> new = {"ann": ["cat", "dog", "dog", None], "bob": ["cat", "dog", "dog", None]}
    >>> result = engine.evaluate(new, ["cat", "dog", "cat", "dog"])
    >>> result
    <Evaluation: 4 samples, 50.0% right, 25.0% wrong, 25.0% rejected, excess cost 2.75>
    >>> round(result.accepted_error, 2), result.experts
    (0.33, {'ann': 0.5, 'bob': 0.5})
    """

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
    details: Details = dataclasses.field(compare=False)
    expert_costs: dict[str, float] | None = None
    any_expert_right: float | None = None
    cascade: dict[str, Any] | None = None
    review: dict[str, Any] | None = dataclasses.field(default=None, kw_only=True)
    by: dict[str, Any] | None = dataclasses.field(default=None, kw_only=True)
    audit: dict[str, Any] | None = None
    drift: list[str] = dataclasses.field(default_factory=list)
    drift_table: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    traits: Traits = dataclasses.field(default_factory=Traits)

    def __repr__(self) -> str:
        rates = (
            f"{self.recognition_rate:.1%} right, {self.error_rate:.1%} wrong, {self.reject_rate:.1%} rejected"
        )
        cost = "" if self.excess_cost is None else f", excess cost {self.excess_cost:.3g}"
        return f"<Evaluation: {counted(self.n, 'sample')}, {rates}{cost}>"


@dataclass(frozen=True, repr=False)
class Estimate(Result):
    """What a model expects of itself on samples without labels, as its `estimate` gives it.

    The estimates are sums of posteriors (Ha 1996, eq. 13 and 36), and are only as good as those.

    Attributes
    ----------
    n : int
        The number of samples.
    reject_rate : float
        The share that is rejected. This one is counted.
    estimated_recognition_rate, estimated_error_rate : float
        The expected shares of all the samples that are accepted and right, and accepted and wrong.
    estimated_zero_reject_accuracy : float
        The share that is expected to be right if nothing were rejected.
    mean_classes, estimated_candidate_error : float or None
        Under a candidate rule, the lists' mean length, and the share that is expected to miss the truth.
    warning : str or None
        Why the estimates should not be believed, where the fitting rows showed a reason.
    drift : list of str
        What has changed since fitting, one finding an item.
    drift_table : list of dict
        Everything that was compared for drift, before and after.
    model : dict
        The model's `summary()`.
    rejects_checked : bool
        Whether some samples have a true label, but only rejected ones.
    traits : Traits
        Which features the model has, for the tools of `mes`.

    Examples
    --------
    >>> import mes
    >>> truth = ["cat", "dog"] * 100
    >>> outputs = {"ann": truth, "bob": truth}
    >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
    >>> estimate = engine.estimate({"ann": ["cat", None], "bob": ["cat", None]})
    >>> estimate.reject_rate, estimate.estimated_error_rate < 0.01
    (0.5, True)
    """

    n: int
    reject_rate: float
    estimated_recognition_rate: float
    estimated_error_rate: float
    estimated_zero_reject_accuracy: float
    mean_classes: float | None
    estimated_candidate_error: float | None
    warning: str | None
    model: dict[str, str]
    drift: list[str] = dataclasses.field(default_factory=list)
    drift_table: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    traits: Traits = dataclasses.field(default_factory=Traits)
    rejects_checked: bool = False

    def __repr__(self) -> str:
        rates = f"about {self.estimated_error_rate:.1%} wrong, {self.reject_rate:.1%} rejected"
        drift = f", {counted(len(self.drift), 'finding')} of drift" if self.drift else ""
        return f"<Estimate: {counted(self.n, 'sample')}, {rates}{drift}>"
