"""The keys of a spec. Validation, the JSON Schema and the reference page all read these declarations."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from mes.errors import OptionError
from mes.tables import Source
from mes.utils.rule import Rule, construct, option, under

Tables = str | dict[str, Any] | list[str | dict[str, Any]] | None
TABLE_KEYS = ("train", "calibration", "test", "foreign", "foreign_test")
_ROLES = ("label", "id", "group", "weight", "reviewer")


class Data(Rule):
    """Where the samples are. A table is a path relative to the spec, a mapping of table options, or a list
    of those to join on `id`."""

    train: Tables = option(default=None, doc="The rows that the experts are trained on.")
    calibration: Tables = option(
        default=None, doc="The rows that the engine learns from; without it, out-of-fold outputs on train."
    )
    test: Tables = option(default=None, doc="The rows that `evaluate` scores.")
    test_size: float | None = option(default=None, gt=0, lt=1, doc="In place of test: a share of train.")
    loader: str | None = option(
        default=None,
        doc="In place of train: a function that returns (X, y) or a scikit-learn data set.",
    )
    foreign: Tables = option(default=None, doc="Known outliers, for the guard. Their labels are ignored.")
    foreign_test: Tables = option(default=None, doc="Outliers that `evaluate` scores.")
    label: str | None = option(default=None, doc="The column of true classes.")
    id: str | None = option(default=None, doc="The column that joins tables and is copied to predictions.")
    group: str | None = option(
        default=None,
        doc="A column, such as the writer, that no split goes through. It is not scored or promised "
        "apart: for that, see `--by` and `per`.",
    )
    weight: str | None = option(default=None, doc="A column of weights: how much each row matters.")
    reviewer: str | None = option(
        default=None,
        doc="The column of answers by the person who gets the rejects, empty where they did not look.",
    )
    context: str | list[str] | None = option(
        default=None,
        doc="Columns, or patterns of them, that say what kind of sample a row is: categories, numbers or "
        "free text. `auto` learns what they say of the class and of whom to trust.",
    )
    counts: bool = option(
        default=False, doc="Read a weight as a number of equal, independent rows, which adds evidence."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for one, other in (("train", "loader"), ("test", "test_size")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise OptionError(f"give {one} or {other}, not both.", other)
        if self.reviewer is not None and self.reviewer == self.label:
            raise OptionError(
                "is the column of true labels, which cannot show the person's errors. Name the column of "
                "their own answers, or state `costs.reviewer_error`.",
                "reviewer",
            )
        for key in TABLE_KEYS:
            self.sources(key, Path())

    def roles(self) -> "Data":
        """The columns' roles alone, which is what a model keeps."""
        return Data(**{role: getattr(self, role) for role in (*_ROLES, "context")})

    def role_columns(self) -> list[str]:
        """The columns that are no expert's answers and no features."""
        return [name for role in _ROLES if (name := getattr(self, role))]

    def sources(self, key: str, folder: Path) -> list[Source]:
        """The tables under one of `TABLE_KEYS`, with their paths taken from `folder`."""
        value = getattr(self, key)
        if value is None:
            return []
        if isinstance(value, list):
            return [_source(table, folder, key, index) for index, table in enumerate(value)]
        return [_source(value, folder, key)]


def _source(table: str | Mapping[str, Any], folder: Path, *key: str | int) -> Source:
    with under(*key):
        source = construct(Source, table if isinstance(table, Mapping) else {"path": table}, "a table")
        if "\0" in source.path:
            raise OptionError("the path has a NUL character. Remove it.")
    source.path = str(folder / source.path)
    return source


class Spec(Rule):
    """The top level of a spec."""

    data: dict[str, Any] | None = option(default=None, doc="Where the samples are.")
    classes: list[Any] | Literal["open"] | None = option(
        default=None,
        doc="The classes, in order; by default those of the data and the experts, sorted. With `open` the "
        "answers come from no list.",
    )
    match: str | dict[str, Any] = option(
        default="exact",
        doc="When two open answers are the same: exact, text, number, date, or a normalising "
        "`module:function`. Also {rule: number, locale: de} and {rule: date, order: dmy}.",
    )
    known: str | dict[str, Any] | list[Any] | None = option(
        default=None,
        doc="The open answers that are known to exist: a list, a file, or {path: FILE, column: NAME}.",
    )
    valid: str | dict[str, str] | None = option(
        default=None, doc="What a right open answer passes: a `module:function`, or {pattern: REGEX}."
    )
    absent: str | None = option(
        default=None, doc='How the truth says that there is no such field, such as "" or none.'
    )
    experts: dict[str, Any] = option(doc="Each expert, under its name.")
    combiner: str | dict[str, Any] = option(default="bayes", doc="The combining rule.")
    reliability: str = option(
        default="auto", doc="The operator that joins ψa and ψb: min, mean (or med), max, sym, top or auto."
    )
    costs: dict[str, Any] | None = option(default=None, doc="What each outcome costs.")
    reject: str | dict[str, Any] | None = option(
        default=None,
        doc="The reject rule. By default cost; least_cost for costs by class; none without costs.",
    )
    candidates: str | dict[str, Any] | None = option(default=None, doc="The rule for lists of candidates.")
    cascade: str | dict[str, Any] | None = option(
        default=None, doc="Asks each expert only where it is worth its `price`."
    )
    foreign: str | dict[str, Any] | None = option(default=None, doc="The guard against samples of no class.")
    cv: int | None = option(
        default=5, doc="The number of folds. With null, thresholds are tuned on the combiner's own rows."
    )
    seed: int = option(default=0, doc="Seeds every split, and every estimator whose random_state is open.")
