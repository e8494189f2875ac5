"""The samples that a spec names, with their labels, groups and weights."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from mes.arrays import Floats, Ints
from mes.classes import occurring
from mes.errors import MesError, OptionError, warn
from mes.open_answers.matching import Matcher
from mes.samples import Categories, Samples, folded
from mes.spec.keys import TABLE_KEYS, Data
from mes.tables import Source, Table, partitions, read
from mes.tables.in_memory import Matrix, in_memory
from mes.tables.repeats import warn_of_shared_rows
from mes.tables.selecting import wanted_values
from mes.utils.folds import hold_out
from mes.utils.rule import resolve, under
from mes.validation.absence import with_absent
from mes.validation.alignment import check_alignment
from mes.validation.answers import cut
from mes.validation.truth import Looks, counted_rows, read_groups, read_labels, read_weights


@dataclass(frozen=True)
class Dataset:
    samples: Samples
    labels: Categories
    weight: Floats
    groups: Categories | None
    dtype: Any = None
    """The array type of the labels, where they came as an array."""
    test_share: bool = False
    """Whether these rows were split off at random, and so may hold a class that the fitting rows lack."""
    label_column: str | None = None
    """Where the labels were read from, if from the samples."""
    has_truth: bool = False
    """Whether there is a column of true labels, however many of them are empty."""
    reviewer: Categories | None = None
    reviewer_column: str | None = None
    lacking: Mapping[str, str] = field(default_factory=dict)
    """By role, the columns that were looked for and not found."""

    def __len__(self) -> int:
        return len(self.samples)

    @classmethod
    def of(
        cls,
        samples: Samples,
        data: Data,
        y: Any = None,
        groups: Any = None,
        weight: Any = None,
        reviewer: Any = None,
    ) -> Self:
        """What is not given is read from the column that `data` names for it, where the samples have one."""

        def column(name: str | None) -> str | None:
            return samples.lookup(name) if name else None

        if label_column := column(data.label) if y is None else None:
            _warn_of_decisions(samples, label_column)
            y = samples.categories(label_column)
        if groups is None and (found := column(data.group)):
            groups = samples.categories(found)
        if weight is None and (found := column(data.weight)):
            weight = samples.numbers([found])[:, 0]
        if reviewer_column := column(data.reviewer) if reviewer is None else None:
            reviewer = samples.categories(reviewer_column)
        given = {"y": y, "groups": groups, "sample_weight": weight, "reviewer": reviewer}
        check_alignment({"X": getattr(samples, "data", None), **given})
        by_role = {"label": y, "group": groups, "weight": weight, "reviewer": reviewer}
        labels, dtype = read_labels(y, len(samples))
        named = None if groups is None else read_labels(groups, len(samples), "groups")[0]
        weight = read_weights(weight, len(samples), samples.where)
        return cls(
            samples,
            labels,
            weight,
            named,
            dtype,
            label_column=label_column,
            has_truth=y is not None,
            reviewer=None if reviewer is None else read_labels(reviewer, len(samples), "reviewer")[0],
            reviewer_column=reviewer_column,
            lacking={
                role: name for role, own in by_role.items() if own is None and (name := getattr(data, role))
            },
        )

    @property
    def looks(self) -> Looks | None:
        return self.reviewer and Looks(
            self.reviewer, lambda row: self.samples.where(row, self.reviewer_column)
        )

    def with_absent(self, matcher: Matcher | None) -> Self:
        """With the labels that say by an empty cell that there is no such field spelt out."""
        if not self.has_truth:
            return self
        labels = with_absent(self.labels, matcher)
        if labels is not self.labels and self.label_column:
            # A row that the joined file of labels lacks is one that nobody has checked.
            is_listed = (self.labels.codes >= 0) | self.samples.has_cells(self.label_column)
            labels = Categories(labels.values, np.where(is_listed, labels.codes, -1))
        return replace(self, labels=labels)

    def where_label(self, row: int) -> str:
        """The place of a row's true label, which a join may have brought from another file."""
        return self.samples.where(row, self.label_column)

    def group_codes(self) -> Ints | None:
        return read_groups(self.groups, len(self), self.samples.where)

    def take(self, rows: Ints) -> Self:
        groups, reviewer = (own and cut(own, rows) for own in (self.groups, self.reviewer))
        labels = occurring(Categories(self.labels.values, self.labels.codes[rows]))
        samples, weight = self.samples.take(rows), self.weight[rows]
        return replace(self, samples=samples, labels=labels, weight=weight, groups=groups, reviewer=reviewer)

    def counted(self, data: Data) -> Self:
        """Where the weights are counts, each row that many times."""
        if not data.counts or (self.weight == 1).all():
            return self
        repeated = self.take(counted_rows(self.weight, self.samples.where))
        return replace(repeated, weight=np.ones(len(repeated)))


def _warn_of_decisions(samples: Samples, label_column: str) -> None:
    """`mes predict` writes a column `label` too, beside some that no table of true labels has."""
    names = {folded(name.rpartition(".")[2]) for name in samples.names}
    if folded(label_column.rpartition(".")[2]) == "label" and {"rejected", "reason", "reliability"} <= names:
        warn(
            f"{samples.origin}: the column {label_column!r} looks like the model's own decisions, as `mes "
            "predict` wrote them, and is read as the truth. Unless people have corrected it, and emptied "
            "the cells that they did not check, give their labels in its place."
        )


@dataclass(frozen=True)
class _Selection:
    """The rows that a source takes from disk."""

    files: set[Path]
    sheet: str | None
    where: dict[str, set[str]]

    def may_overlap(self, other: Self) -> bool:
        if not self.files & other.files or _are_other_sheets(self.sheet, other.sheet):
            return False
        return all(self.where[column] & other.where[column] for column in self.where.keys() & other.where)


def _are_other_sheets(one: str | None, other: str | None) -> bool:
    """Whether two sheets surely differ. A number, or no choice at all, may mean the one that is named."""
    return one is not None and other is not None and one != other and one.isdigit() == other.isdigit()


def _selections(sources: list[Source]) -> Iterator[_Selection]:
    where: dict[str, set[str]] = {}
    for index, source in enumerate(sources):
        if not (index and source.stack):  # the first file's `where` holds for its stack
            where = {folded(str(name)): kept for name, kept in wanted_values(source.where or {}).items()}
        files = {Path(part.path).resolve() for part in partitions(source)}
        yield _Selection(files, None if source.sheet is None else folded(str(source.sheet)), where)


@dataclass(frozen=True)
class Tables:
    """A spec's data. Each table is read when it is first needed."""

    data: Data
    folder: Path
    seed: int
    keep_empty: bool = False
    """Whether a row of empty cells is a sample, as it is where an empty label says "absent"."""

    def sources(self, key: str) -> list[Source]:
        sources = self.data.sources(key, self.folder)
        return [replace(source, keep_empty=True) for source in sources] if self.keep_empty else sources

    def paths(self) -> list[str]:
        return [source.path for key in TABLE_KEYS for source in self.sources(key)]

    def samples(self, key: str) -> Samples | None:
        sources = self.sources(key)
        return read(sources, id=self.data.id, label=self.data.label) if sources else None

    def _dataset(self, key: str, *needed: str) -> Dataset | None:
        samples = self.samples(key)
        if samples is None:
            return None
        for role in needed:
            if getattr(self.data, role) is not None:
                try:
                    samples.find(getattr(self.data, role))
                except MesError as error:
                    raise OptionError(str(error), "data", role) from error
        if not len(samples):
            raise OptionError(f"{samples.origin} has no rows. Name a table with some.", "data", key)
        dataset = Dataset.of(samples, self.data)
        return dataset if key == "test" else dataset.counted(self.data)

    @cached_property
    def _split(self) -> tuple[Dataset, Dataset | None]:
        whole = (
            self._load()
            if self.data.loader
            else self._dataset("train", "label", "id", "group", "weight", "reviewer")
        )
        if whole is None:
            raise OptionError(
                "give train, a table of samples, or a loader; or pass the samples to fit.", "data"
            )
        if self.data.test_size is None:
            return whole, None
        codes, groups = whole.labels.codes, whole.group_codes()
        # Ranked by name, so that the split does not depend on the order in which a reader met the labels.
        rank = np.argsort(np.argsort([*map(str, whole.labels.values), ""]))
        held = hold_out(rank[codes], groups, self.data.test_size, self.seed)
        if (~held).sum() < 2:
            raise OptionError("leaves too few rows to fit on. Make it smaller.", "data", "test_size")
        fitting, scored = whole.take(np.flatnonzero(~held)), whole.take(np.flatnonzero(held))
        self._warn_of_shared_rows(fitting.samples, scored.samples)
        return fitting, replace(scored, test_share=True)

    def train(self) -> Dataset:
        return self._split[0]

    def test_share(self) -> Dataset | None:
        """The rows of `train` that `test_size` sets aside for scoring."""
        return self._split[1] if self.data.test is None else None

    def calibration(self) -> Dataset | None:
        return self._dataset("calibration", "label", "group", "weight")

    def has_test(self) -> bool:
        return self.data.test is not None or self.data.test_size is not None

    def test(self) -> Dataset:
        overlaps = self.data.test is not None and self._overlaps(self.sources("test"))
        if overlaps:
            warn("data.test names the rows that the model is fitted on, so its scores will flatter it.")
        test = self._dataset("test", "label") or self._split[1]
        if test is None:
            raise OptionError(
                "there are no rows to score. Add `test: FILE` or `test_size: 0.3`; without true labels, fit "
                "a model and run `mes evaluate MODEL TABLE`.",
                "data",
            )
        # A saved model's fitting rows are not read again for this: it knows them by their fingerprints.
        if self.data.test is not None and not overlaps and "_split" in vars(self):
            self._warn_of_shared_rows(self.train().samples, test.samples)
        return test

    def _warn_of_shared_rows(self, fitted: Samples, scored: Samples) -> None:
        data = self.data
        if isinstance(fitted, Table) and isinstance(scored, Table):
            warn_of_shared_rows(fitted, scored, data.id, data.label, is_grouped=data.group is not None)

    def _overlaps(self, tested: list[Source]) -> bool:
        """Whether each of these tables may have rows that the model is fitted on."""
        fitted = [*_selections(self.sources("train")), *_selections(self.sources("calibration"))]
        return all(any(own.may_overlap(other) for other in fitted) for own in _selections(tested))

    def _load(self) -> Dataset:
        with under("data", "loader"):
            loader = resolve(str(self.data.loader))
            try:
                loaded = loader()
                features, y = loaded if isinstance(loaded, tuple) else (loaded.data, loaded.target)
            except Exception as error:
                raise OptionError(
                    f"{self.data.loader} failed ({type(error).__name__}: {error}). It must take no "
                    "arguments and return (X, y), or an object with data and target."
                ) from error
        samples, names = in_memory(features), getattr(loaded, "feature_names", None)
        if isinstance(samples, Matrix) and names is not None and len(names) == samples.width:
            samples = Matrix(samples.data, names=[str(name) for name in names])
        samples.origin = str(self.data.loader)
        return Dataset.of(samples, self.data, y).counted(self.data)
