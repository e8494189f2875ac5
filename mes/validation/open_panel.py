"""The experts of an engine whose answers come from no list."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import zip_longest
from typing import Any, Self

import numpy as np

from mes.arrays import Array, Ints
from mes.cell_values import cell_text
from mes.classes import UNKNOWN, Classes, categories_of, is_blank, occurring
from mes.errors import MesError, OptionError, warn
from mes.open_answers.coding import class_count, code
from mes.open_answers.habits import TRUTH, Author
from mes.open_answers.learning import with_habits
from mes.open_answers.matching import ABSENT, MAX_LENGTH, Matcher
from mes.open_answers.strays import warn_of_strays
from mes.outputs import Outputs
from mes.samples import OR, Categories
from mes.validation.answers import Answers, ClassValues, LabelsWithConfidence, Where, cut
from mes.validation.panel import Panel

_BLOCK_CELLS = 20_000
_SAMPLED_CELLS = 200_000  # that habits are learned from


class OpenClasses(Classes):
    """Places for a row's answers. Before a row is coded, any answer that is not too long has the code 0."""

    @classmethod
    def of(cls, experts: int, missing: Any = None) -> Self:
        return cls([f"answer {place + 1}" for place in range(class_count(experts))], missing)

    def code(self, value: Any, *, quiet: bool = False) -> int:
        if is_blank(value) or (self.missing is not None and cell_text(value) == cell_text(self.missing)):
            return len(self)
        return 0 if len(cell_text(value)) <= MAX_LENGTH else UNKNOWN

    @cached_property
    def too_long(self) -> list[tuple[str, int]]:
        """For the answers that were dropped since the last warning: a place, and how many."""
        return []

    def flush_warnings(self) -> None:
        dropped, self.too_long[:] = list(self.too_long), []
        if dropped:
            warn(
                f"answers of over {MAX_LENGTH:,} characters count as none: {sum(n for _, n in dropped):,}, "
                f"the first being {dropped[0][0]}. Take the answer out of the reply with `extract`."
            )

    def _quickly(self, labels: Array) -> Ints | None:
        return None

    def named_by(self, header: Any) -> int | None:
        return None


@dataclass(frozen=True)
class OpenPanel(Panel):
    classes: OpenClasses
    matcher: Matcher = field(kw_only=True)

    @classmethod
    def of(cls, answers: Answers, matcher: Matcher, missing: Any) -> Self:
        columns = answers.columns()
        kinds = tuple(
            "confidence" if isinstance(column, LabelsWithConfidence) else "label"
            for column in columns.values()
        )
        if missing is not None and matcher.absent == cell_text(missing):
            raise OptionError(f"{missing!r} is also `missing`. Use another label for no answer.", "absent")
        classes = OpenClasses.of(len(kinds), missing)
        return cls(tuple(columns), kinds, classes, isinstance(answers.source, dict), matcher=matcher)

    def learning_from(self, answers: Answers, labels: Categories) -> Self:
        step = math.ceil(answers.count * len(self.names) / _SAMPLED_CELLS)
        columns: dict[Author, Any] = {
            name: self._labels_of(column, name) for name, column in answers.columns().items()
        }
        if labels.values:
            columns[TRUTH] = _accepted_answers(labels)[0]
        cells = {name: self._sample(column, slice(None, None, step)) for name, column in columns.items()}
        return replace(self, matcher=with_habits(self.matcher, cells))

    def empty_is_answer(self, expert: str) -> bool:
        return self.matcher.habits is not None and expert in self.matcher.habits.empty_is_absent

    @cached_property
    def _layout(self) -> tuple[list[int], list[int], tuple[str, ...]]:
        return list(range(len(self.names))), [], self.names

    @cached_property
    def block(self) -> int:
        return max(_BLOCK_CELLS // len(self.names), 64)

    @property
    def class_names(self) -> Array:
        return np.empty(0, object)

    def truth(self, labels: Categories, where: Where) -> Array:
        """Each row's key; those of several accepted answers are joined by `OR`."""

        def keys(column: Categories) -> Array:
            return self._read_column(column, TRUTH, lambda row: f"{where(row)}, the true label")[1]

        first, *others = map(keys, _accepted_answers(labels))
        for more in others:
            first = np.where(more == "", first, first + OR + more)
        return first

    def check_answers(self, answers: Categories, whose: str) -> None:
        warn_of_strays(self.matcher, answers, whose)

    def reviewed(self, answers: Categories, where: Where) -> Array:
        self.check_answers(answers, "the reviewer's answers")
        return self._read_column(answers, TRUTH, lambda row: f"{where(row)}, the reviewer's answer")[1]

    def silence(self, count: int) -> Outputs:
        texts, keys = np.full((2, len(self.names), count), "", object)
        return self._of_no_kind(self._coded(texts, keys, np.full(texts.shape, np.nan)))

    def read(self, answers: Answers, rows: slice) -> Outputs:
        columns, shape = answers.columns(), (len(self.names), rows.stop - rows.start)
        texts, keys, confidence = np.empty(shape, object), np.empty(shape, object), np.full(shape, np.nan)

        def place(expert: int, row: int) -> str:
            return f"expert {self.names[expert]!r}, {answers.where(rows.start + row)}"

        for at, (name, kind) in enumerate(zip(self.names, self.kinds, strict=True)):
            column = cut(columns[name] if isinstance(answers.source, dict) else columns[str(at)], rows)
            if isinstance(column, LabelsWithConfidence):
                confidence[at] = self._numbers(column.confidence, at, place)
            elif kind == "confidence":
                raise MesError(
                    f"expert {name!r} must give a pair (labels, confidences), as it did at fitting."
                )
            texts[at], keys[at] = self._read_column(self._labels_of(column, name), name, partial(place, at))
        return self._coded(texts, keys, confidence)

    def _labels_of(self, column: Any, name: str) -> Any:
        labels = column.labels if isinstance(column, LabelsWithConfidence) else column
        if isinstance(labels, ClassValues) or getattr(labels, "ndim", 1) != 1:
            raise MesError(
                f"expert {name!r} gives posteriors or scores, which need a list of classes. With "
                "`classes: open` give one answer a row, with or without a confidence."
            )
        return labels

    def _coded(self, texts: Array, keys: Array, confidence: Array) -> Outputs:
        classes, count = len(self.classes), texts.shape[1]
        labels, answers = code(self.matcher, texts, keys, confidence, classes)
        return Outputs(
            self.names, labels, np.empty((0, classes, count)), np.empty((0, count), bool), open=answers
        )

    def _read_column(self, answers: Any, column: Author, place: Where) -> tuple[Array, Array]:
        """Each row's answer as text, and its key."""
        cells, index = self._cells(answers)
        texts = ["" if cell is None else cell_text(cell) for cell in cells]
        if too_long := [at for at, text in enumerate(texts) if len(text) > MAX_LENGTH]:
            self._note_too_long(np.flatnonzero(np.isin(index, too_long)), column, place)
            for at in too_long:
                cells[at], texts[at] = None, ""
        keys = np.array(texts if self.matcher.keeps_text else self.matcher.keys(cells, column), object)
        spelt = np.array(texts, object)
        if column is not TRUTH and self.empty_is_answer(column):
            is_empty = np.array([cell == "" for cell in cells])
            spelt[is_empty], keys[is_empty] = self.matcher.absent, ABSENT
        return spelt[index], keys[index]

    def _note_too_long(self, rows: Ints, column: Author, place: Where) -> None:
        first = place(int(rows[0]))
        if column is TRUTH:
            raise MesError(f"{first} has over {MAX_LENGTH:,} characters. Give the final answer alone.")
        self.classes.too_long.append((first, len(rows)))

    def _cells(self, answers: Any) -> tuple[list[Any], Ints]:
        """A column's distinct cells, and each row's among them.

        An empty cell is "", and None is what `map`, `missing` or a failure has made no answer.
        """
        values, index = occurring(categories_of(answers))
        cells = [
            value.strip() if type(value) is str else None if is_blank(value) else value for value in values
        ]
        if self.classes.missing is not None:
            missing = cell_text(self.classes.missing)
            cells = [None if cell is None or cell_text(cell) == missing else cell for cell in cells]
        return [*cells, ""], index  # an empty cell has the index -1

    def _sample(self, answers: Any, rows: slice) -> list[Any]:
        """The cells of some rows."""
        cells, index = self._cells(cut(answers, rows))
        return [cells[at] for at in index.tolist()]


def _accepted_answers(labels: Categories) -> list[Categories]:
    """Each truth's first accepted answer; then the second of those that have one, and so on."""
    values, codes = occurring(labels)
    lists = [value.split(OR) if isinstance(value, str) else [value] for value in values]
    return [Categories(list(own), codes) for own in zip_longest(*lists)] or [labels]
