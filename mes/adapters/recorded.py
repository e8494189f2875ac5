"""Experts whose answers stand in the table."""

import copy
import dataclasses
import re
from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np

from mes.adapters.base import SILENT, Expert, Setting
from mes.adapters.function import Function
from mes.adapters.view import Features
from mes.arrays import Bools, Ints
from mes.calling.options import CallOptions
from mes.classes import Classes, is_blank, spelling, typed
from mes.errors import MesError, OptionError, listing, suggestion
from mes.samples import Categories, Samples, folded
from mes.tables.in_memory import is_pandas, warn_of_lost_words
from mes.utils.rule import option, path_of, stated_options
from mes.validation.answers import ClassValues, LabelsWithConfidence
from mes.validation.panel import sum_tolerance

_SHARED_WITH_LIVE = ("output", "classes", "extract", "map", "unknown", "on_error", "price")


class Recorded(Expert, CallOptions):
    """An expert that reads columns, which are then no features for the others."""

    live: str | Callable[..., Any] | None = option(
        default=None,
        doc="A function, as for `callable`, that is asked where a table lacks the expert's columns; "
        "under a cascade, also where its cell is empty.",
    )
    features: Features = option(default=None, doc="With `live`: the columns that the function gets.")
    on_error: Literal["error", "ignore"] = option(
        default="error", doc="With `live`: what its failure on a sample does: stop, or count as no answer."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in stated_options(self) if self.live is None else ():
            if key in ("features", "on_error", *self.call_options()):
                raise OptionError("is for an expert that runs. Add `live`, or remove it.", key)

    def prepare_live(self, setting: Setting, id_column: str | None) -> None:
        """Without any feature in the table, the function gets the ids."""
        has_features = any(name not in setting.taken for name in setting.samples.names)
        shared = {key: getattr(self, key) for key in _SHARED_WITH_LIVE} | self.call_options()
        features = id_column if self.features is None and not has_features else self.features
        assert self.live is not None
        self.live_ = Function(callable=self.live, features=features, **shared)
        self.live_.fills_blank_ = True
        try:
            self.live_.prepare(setting)
        except OptionError as error:
            key = "cache" if error.key == ("cache",) else "live"
            raise OptionError(error.message, key) from error.__cause__
        self.live = path_of(self.live)
        self.live_.blank_ = {"confident": getattr(self, "confidence", None) is not None}
        if self.output in ("posteriors", "scores"):
            names = self.classes or setting.classes.names.tolist()
            self.live_.blank_ |= {"shape": [len(names)], "classes": list(names)}

    def restore(self) -> None:
        if self.live:
            self.live_.restore()

    def answer_by_blank(self, does: bool) -> None:
        super().answer_by_blank(does)
        if self.live:
            self.live_.answer_by_blank(does)

    @property
    def is_called(self) -> bool:
        return bool(self.live)

    def _in_table(self, samples: Samples) -> bool:
        return any(samples.lookup(column) is not None for column in self.reads())

    def unbought(self, samples: Samples, never_silent: bool) -> Bools:
        """For a cascade: the rows whose answer the table does not hold, as opposed to holding none.

        An empty cell is one of them if `map` does not name it, and the expert is live or `never_silent`.
        """
        if samples.open_ended:
            return np.full(len(samples), bool(self.live) and not self._in_table(samples))
        if not self._in_table(samples):
            return np.ones(len(samples), bool)
        columns = [samples.find(column) for column in self.reads()]
        absent = ~samples.has_cells(columns[0])
        if "" in self._map or self.blank_is_answer_ or not (self.live or never_silent):
            return absent
        if self.output in ("posteriors", "scores"):
            return absent | np.isnan(samples.numbers(columns)).all(axis=1)
        values, codes = samples.categories(columns[0])
        return absent | np.array([*map(is_blank, values), True])[codes]

    def answer(self, samples: Samples, name: str, classes: Classes) -> Any:
        if self.live and not self._in_table(samples):
            return self.buy(samples, name, classes)[0]
        return super().answer(samples, name, classes)

    def buy(self, samples: Samples, name: str, classes: Classes) -> tuple[Any, Ints]:
        """What its function says, in the form that its columns had; and how often each row was sent."""
        function = copy.copy(self.live_)
        function.price, function.unknown = self.price, self.unknown  # these may change after fitting
        answers, sent = function.buy(samples, name, classes)
        confident = function.blank_["confident"]
        if isinstance(answers, LabelsWithConfidence) and not confident:
            return answers.labels, sent
        # A function that gives no confidence, or failed on every row, is read as stating none.
        unstated = confident and not isinstance(answers, LabelsWithConfidence | ClassValues)
        return LabelsWithConfidence(answers, np.full(len(samples), np.nan)) if unstated else answers, sent

    def find_columns(self, setting: Setting) -> list[str]:
        """Find the columns that are surely this expert's."""
        raise NotImplementedError

    def reads(self) -> list[str]:
        raise NotImplementedError

    def describe(self) -> str:
        return f"recorded in {listing(self.reads(), 2)}"


class LabelColumn(Recorded):
    """Labels in one column, with or without a confidence; or a binary model's probability or score."""

    column: str | int = option(doc="The column. A pattern makes one expert of each column that it matches.")
    confidence: str | int | None = option(
        default=None,
        doc="A column with its confidence in each label, on any scale. With a pattern, `*` stands for the "
        "same text in both.",
    )

    def answer(self, samples: Samples, name: str, classes: Classes) -> Any:
        if is_pandas(samples) and (column := samples.lookup(str(self.column))):
            warn_of_lost_words(samples, column, classes.names.tolist())
        return super().answer(samples, name, classes)

    def expand(self, name: str, setting: Setting) -> dict[str, Self]:
        """This expert, or for a pattern one for each column, named after it."""
        samples, pattern = setting.samples, str(self.column)
        if samples.lookup(pattern) is not None:
            return {name: self}
        if self.live:
            raise OptionError("is for one expert, and `column` is a pattern. Name its column.", "live")
        found = {column: self._confidence_of(column) for column in samples.match(pattern)}
        others = {folded(column) for column in (*setting.taken, *filter(None, found.values()))}
        kept = {column: partner for column, partner in found.items() if folded(column) not in others}
        if not kept:
            raise OptionError(
                f"every column that {pattern!r} matches has another role. Name others.", "column"
            )
        return {
            key: dataclasses.replace(self, column=key, confidence=partner) for key, partner in kept.items()
        }

    def _confidence_of(self, column: str) -> str | None:
        if self.confidence is None:
            return None
        before, star, after = str(self.column).partition("*")
        if not star or "*" in after or str(self.confidence).count("*") != 1:
            raise OptionError("with a pattern, write one * in column and one in confidence.", "confidence")
        return str(self.confidence).replace("*", column[len(before) : len(column) - len(after)])

    def find_columns(self, setting: Setting) -> list[str]:
        samples = setting.samples
        found = [samples.find(column) for column in self.reads()]
        if self.confidence is not None and self.output not in (None, "label"):
            raise OptionError("a confidence goes with a label. Remove one of the two keys.", "output")
        binary = len(self.classes or setting.classes.names) == 2
        if self.output in ("posteriors", "scores") and not binary:
            raise OptionError(
                f"one column holds {self.output} for two classes only. Use `columns`.", "output"
            )
        may_be_probability = binary and self.output is None and self.confidence is None
        if may_be_probability and is_probability(samples, found[0], setting.classes):
            self.output = "posteriors"
        if self.output in ("posteriors", "scores") and self.classes is None:
            self.classes = _with_complement(_classes_in(found, setting.classes), setting.classes)
        return found

    def reads(self) -> list[str]:
        return [str(column) for column in (self.column, self.confidence) if column is not None]

    def raw_answers(self, samples: Samples, name: str) -> Any:
        if samples.open_ended and samples.lookup(str(self.column)) is None:
            if self.maps_blank:
                return Categories([SILENT], np.zeros(len(samples), np.intp))
            return Categories([], np.full(len(samples), -1))
        column, *confidence = map(samples.find, self.reads())
        if self.output in ("posteriors", "scores"):
            return samples.numbers([column])[:, 0]
        labels = samples.categories(column)
        if self.maps_blank:
            labels = _without_absent(labels, samples, column)
        return LabelsWithConfidence(labels, samples.numbers(confidence)[:, 0]) if confidence else labels


def _without_absent(labels: Categories, samples: Samples, column: str) -> Categories:
    """A row that a joined file lacks, or a vote that was never cast, is not an empty cell."""
    if not (absent := ~samples.has_cells(column)).any():
        return labels
    return Categories([*labels.values, SILENT], np.where(absent, len(labels.values), labels.codes))


def _classes_in(columns: list[str], classes: Classes) -> list[Any] | None:
    """The class that each column's name holds, as in p_cat or P(cat); None unless each holds its own."""
    labels = sorted(classes.names.tolist(), key=lambda label: -len(spelling(label)))
    found = []
    for column in columns:
        # In a lone name such as model_0, a number is more likely a serial number than a class.
        numbered = len(columns) > 1 or re.match(r"(?i)\s*(p|pr|prob\w*?|score)[\W_]*\d+\W*$", column)
        words = [label for label in labels if numbered or not spelling(label).isdecimal()]
        shape = r"(?i)(^|[\W_]|(?<=[a-z])(?=\d)){0}\W*$|^{0}[\W_]"
        found += [label for label in words if re.search(shape.format(re.escape(spelling(label))), column)][:1]
    return found if len(set(found)) == len(columns) else None


def _with_complement(labels: list[Any] | None, classes: Classes) -> list[Any] | None:
    """For a binary model's one column: the other class, then its own."""
    code = classes.code(labels[0]) if labels and len(labels) == 1 and len(classes) == 2 else -1
    return [classes.names.tolist()[1 - code], *labels] if labels and code in (0, 1) else labels


def is_probability(samples: Samples, column: str, classes: Classes) -> bool:
    """Numbers in [0, 1], most of whose distinct values are no class."""
    values = samples.categories(column).values
    unknown_count = sum(classes.code(value, quiet=True) < 0 for value in values)
    if 2 * unknown_count <= len(values) or samples.is_text(column):
        return False
    numbers = samples.numbers([column])
    return bool(np.nanmin(numbers) >= 0 and np.nanmax(numbers) <= 1 and np.nansum(numbers % 1) > 0)


class Columns(Recorded):
    """Posteriors or scores, one column for each class."""

    columns: str | list[str | int] | dict[Any, str | int] = option(
        doc="A name with `{class}` in it, a mapping from class to column, or a list. "
        "A list is in class order, unless its names hold the classes."
    )

    def find_columns(self, setting: Setting) -> list[str]:
        samples = setting.samples
        if self.output == "label":
            raise OptionError("columns hold posteriors or scores. For labels use `column`.", "output")
        self.output = self.output or "posteriors"
        self.labels_: list[Any] | None
        if isinstance(self.columns, str):
            matched = self._matches(self.columns, samples)
            sure = {name: label for name, label in matched.items() if self._is_class(label, setting.classes)}
            self.columns_, self.labels_ = list(sure), list(sure.values())
        else:
            listed = self.columns.values() if isinstance(self.columns, dict) else self.columns
            self.columns_ = [samples.find(str(column)) for column in listed]
            by_name = None if self.classes else _classes_in(self.columns_, setting.classes)
            self.labels_ = list(self.columns) if isinstance(self.columns, dict) else by_name
        return self.columns_

    def _is_class(self, label: str, classes: Classes) -> bool:
        return spelling(label) in self._map or classes.code(label, quiet=True) >= 0

    def _matches(self, template: str, samples: Samples) -> dict[str, str]:
        before, slot, after = template.partition("{class}")
        if not slot:
            raise OptionError('write {class} where the names have the class, as in "net_{class}".', "columns")
        try:
            names = samples.match(f"{_literal(before)}*{_literal(after)}")
        except MesError as error:
            remedy = suggestion(template, samples.names)
            raise OptionError(
                f"no column of {samples.origin} fits {template!r}. {remedy}", "columns"
            ) from error
        # In a join the template may start with a table's name, which a column's own name may lack.
        start = f"(?:{re.escape(before)}|{re.escape(before.partition('.')[2])})"
        shape = re.compile(rf"\s*{start}(.+?){re.escape(after)}\s*", re.IGNORECASE | re.DOTALL)
        return {name: match[1] for name in names if (match := shape.fullmatch(name))}

    def prepare(self, setting: Setting) -> None:
        """Take the columns of classes that only this expert knows, unless the numbers say otherwise."""
        samples = setting.samples
        if isinstance(self.columns, str) and self.labels_ is not None:
            matched = self._matches(self.columns, samples)
            spare = [name for name in matched if name not in setting.taken and not samples.is_text(name)]
            if spare and self.columns_ and self.output == "posteriors":
                limit = 1 + sum_tolerance(len(matched))
                known = np.nansum(samples.numbers(self.columns_), axis=1)
                spare = [name for name in spare if not (known + samples.numbers([name])[:, 0] > limit).any()]
            self.columns_ = [name for name in matched if name in {*self.columns_, *spare}]
            self.labels_ = typed([matched[name] for name in self.columns_])
        if not self.columns_:
            raise OptionError(f"no column of numbers in {samples.origin} is named so. Check it.", "columns")
        if self.labels_ is not None and len(self.labels_) == 1:
            self.labels_ = _with_complement(
                [self._meaning(self.labels_[0], setting.classes)], setting.classes
            )

    def reads(self) -> list[str]:
        return self.columns_

    def raw_answers(self, samples: Samples, name: str) -> Any:
        values = samples.numbers([samples.find(column) for column in self.columns_])
        values = values[:, 0] if values.shape[1] == 1 else values
        return values if self.labels_ is None else ClassValues(values, self.labels_)


def _literal(text: str) -> str:
    return re.sub(r"([*?[])", r"[\1]", text)
