"""The types of what users pass in, for their editors and type checkers.

A rule's bare name is checked against the built-in ones. A rule of your own is given as an object, or by its
dotted path in a mapping, such as `{"rule": "my_module.Trimmed"}`.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, NotRequired, Protocol, Required, TypeAlias, TypedDict

from mes.cascade import Cascade
from mes.combine import Combiner
from mes.costs import Costs
from mes.reject import CandidateRule, Rejector
from mes.samples import Samples

if TYPE_CHECKING:
    from mes.foreign import Guard


class Items(Protocol):
    """A list, tuple, set or mapping. Text does not match, as its `in` takes only text."""

    def __iter__(self) -> Iterator[Any]: ...
    def __contains__(self, item: object, /) -> bool: ...


class HasArray(Protocol):
    """An array, column or table of NumPy, pandas, Polars or Arrow."""

    def __array__(self) -> Any: ...


class SparseMatrix(Protocol):
    def tocsr(self) -> Any: ...


FilePath: TypeAlias = str | os.PathLike[str]
ColumnLike: TypeAlias = Items | HasArray
"""One value for each sample."""
TableLike: TypeAlias = Items | HasArray
"""One row for each sample: an array, a data frame, a mapping of columns, or a list of rows or records."""
SamplesLike: TypeAlias = TableLike | SparseMatrix | FilePath | Samples

CombinerName = Literal[
    "auto",
    "bayes",
    "bks",
    "borda",
    "dawid_skene",
    "decision_templates",
    "dempster_shafer",
    "majority",
    "max",
    "mean",
    "median",
    "min",
    "product",
    "stacking",
    "weighted_bayes",
    "weighted_vote",
]
RejectName = Literal["chow", "cost", "guarantee", "least_cost", "none", "reject_rate", "wd", "wr"]
CandidatesName = Literal["conformal", "ha", "none", "top_n"]
CascadeName = Literal["auto", "none"]
GuardName = Literal["amtl1", "amtl2", "auto", "global", "hybrid", "local", "rejection_class", "threshold"]
ReliabilityName = Literal["auto", "max", "mean", "med", "min", "sym", "top"]
MatchName = Literal["date", "exact", "number", "text"]
KindName = Literal["confidence", "label", "posteriors", "scores"]


class CostsDict(TypedDict, total=False):
    """The options of `Costs`, as a mapping."""

    correct: float
    reject: Required[float | ColumnLike]
    error: float | None
    matrix: TableLike | None
    reviewer_error: float


RuleMapping: TypeAlias = Mapping[str, Any]
"""A rule's name or dotted path under "rule", beside its options."""
CombinerOption: TypeAlias = CombinerName | RuleMapping | Combiner
RejectOption: TypeAlias = RejectName | RuleMapping | Rejector
CandidatesOption: TypeAlias = CandidatesName | RuleMapping | CandidateRule
CascadeOption: TypeAlias = CascadeName | RuleMapping | Cascade
GuardDescription: TypeAlias = GuardName | RuleMapping
"""A `Guard` itself is not in this union, as importing it would slow down every program."""
CostsOption: TypeAlias = Costs | CostsDict
ClassesOption: TypeAlias = Literal["open"] | ColumnLike
MatchOption: TypeAlias = MatchName | RuleMapping | Callable[[str], Any]
ValidOption: TypeAlias = str | Mapping[str, str] | Callable[[str], Any]


class _RuleOptions(TypedDict, total=False):
    combiner: CombinerOption
    reliability: ReliabilityName
    reject: RejectOption | None
    candidates: CandidatesOption | None
    cascade: CascadeOption | None


class _ExpertChanges(TypedDict, total=False):
    prices: Mapping[str, float]
    drop: str | ColumnLike


class Changes(_RuleOptions, _ExpertChanges, total=False):
    """What `retune` can change."""

    costs: CostsOption | None
    budget: float | None
    known: ColumnLike | FilePath | None


class DocumentCostsDict(TypedDict):
    """What a document costs."""

    document: NotRequired[float]
    reject: float
    error: float


class DocumentChanges(_RuleOptions, _ExpertChanges, total=False):
    """What a document model's `retune` can change for all fields."""

    costs: DocumentCostsDict | None


class DocumentOptions(_RuleOptions, total=False):
    """What a document model takes beside its fields."""

    experts: Mapping[str, Any]
    costs: DocumentCostsDict | None
    foreign: "GuardDescription | Guard | None"
    classes: ClassesOption | None
    match: MatchOption
    known: ColumnLike | FilePath | None
    valid: ValidOption | None
    absent: str | None
    data: Mapping[str, Any] | None
    cv: int | None
    seed: int
