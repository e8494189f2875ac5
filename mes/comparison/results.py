"""What comparing combiners gives."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from mes.errors import counted
from mes.metrics.results import Evaluation


@dataclass(frozen=True)
class Standing:
    """One entry's record on one set of rows.

    Attributes
    ----------
    accuracy : float
        The share that would be right if nothing were rejected.
    error_rate, reject_rate, excess_cost : float
        As in an `Evaluation`.
    behind : pair of float
        The 95% paired interval of its excess cost minus the leader's.
    normalized_effectiveness, augrc, calibration_error : float or None
        As in an `Evaluation`.
    """

    accuracy: float
    error_rate: float
    reject_rate: float
    excess_cost: float
    behind: tuple[float, float]
    normalized_effectiveness: float | None
    augrc: float | None
    calibration_error: float | None


@dataclass(frozen=True)
class Entry:
    """One line of a comparison.

    Attributes
    ----------
    kind : {"combiner", "expert", "oracle"}
        What is scored.
    name : str
        The combiner's or the expert's name.
    reliability : str or None
        The reliability operator that goes with it.
    out_of_fold : Standing
        Its record on the fitting rows, each decided by a fit that had not seen it.
    test : Standing or None
        Its record on the test rows, if there are any.
    seconds : float
        The time that fitting it on all the folds took.
    """

    kind: str
    name: str
    reliability: str | None
    out_of_fold: Standing
    test: Standing | None
    seconds: float


@dataclass(frozen=True, repr=False)
class Comparison:
    """A ranking of combiners, each with each reliability operator, as `compare` gives it.

    "auto" is recommended unless another is clearly cheaper. The test rows choose nothing.

    Attributes
    ----------
    ranking : list of Entry
        The recommended entry, and then the rest by their out-of-fold excess cost.
    recommendation : str
        Lines to paste into the spec.
    n, n_test : int
        The numbers of fitting rows and of test rows. The second is None without test rows.
    costs : dict
        The costs at which the ranking is made.
    references : list of Entry
        Each expert alone under the Bayesian rule, best first. Then comes the oracle, which takes a right
        answer if any expert has one and otherwise rejects.
    skipped : dict
        For each combiner that could not run, the reason.
    sweep : list of dict
        For each of the costs tried, the leader and each combiner's least out-of-fold excess cost.
    experts : dict
        For each expert: its accuracy, the expert that errs most like it, and what dropping it costs.
    error_correlation : list of list
        The correlation of each two experts' being wrong, in the order of `experts`. It is empty past 200
        experts.
    drop_combiner : str
        The combiner with which the costs of dropping an expert were measured.
    evaluation : Evaluation or None
        The recommended setting on the test rows.
    review : dict or None
        As `Evaluation.review`, for the recommended setting on the out-of-fold rows.

    Examples
    --------
    >>> import mes
    >>> truth = ["cat", "dog"] * 100
    >>> table = {"ann": truth, "bob": truth}
    >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
    >>> comparison = mes.compare(model, combiners=["bayes", "majority"])
    >>> best = comparison.ranking[0]
    >>> model.retune(combiner={"rule": best.name}).summary()["combiner"]
    'bayes'
    """

    n: int
    n_test: int | None
    costs: dict[str, Any]
    ranking: list[Entry]
    references: list[Entry]
    skipped: dict[str, str]
    recommendation: str
    sweep: list[dict[str, Any]]
    experts: dict[str, dict[str, Any]]
    error_correlation: list[list[float | None]]
    drop_combiner: str
    evaluation: Evaluation | None = dataclasses.field(compare=False)
    review: dict[str, Any] | None = None

    def __repr__(self) -> str:
        leader = self.ranking[0]
        found = f"recommends {leader.name!r}, at an excess cost of {leader.out_of_fold.excess_cost:.3g}"
        return f"<Comparison: {counted(self.n, 'sample')}, {found}>"

    def to_dict(self) -> dict[str, Any]:
        """Give the figures as plain values, ready for JSON.

        Returns
        -------
        dict
            The attributes by name, with each entry as a mapping too.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> table = {"ann": truth, "bob": truth}
        >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
        >>> mes.compare(model, combiners=["bayes"]).to_dict()["ranking"][0]["name"]
        'bayes'
        """
        plain = dataclasses.asdict(dataclasses.replace(self, evaluation=None))
        return plain | {"evaluation": self.evaluation and self.evaluation.to_dict()}
