"""The experts of an engine whose answers come from no list."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from mes.arrays import Array, Ints
from mes.cell_values import cell_text
from mes.classes import UNKNOWN, Classes, categories_of, is_blank, occurring
from mes.errors import MesError
from mes.open_answers.coding import class_count, code
from mes.open_answers.matching import MAX_LENGTH, Matcher
from mes.outputs import Outputs
from mes.samples import Categories
from mes.validation.answers import Answers, ClassValues, LabelsWithConfidence, Where, cut
from mes.validation.panel import Panel

_BLOCK_CELLS = 20_000


class OpenClasses(Classes):
    """Places for a row's answers. Before a row is coded, any answer that is not too long has the code 0."""

    @classmethod
    def of(cls, experts: int, missing: Any = None) -> Self:
        return cls([f"answer {place + 1}" for place in range(class_count(experts))], missing)

    def code(self, value: Any, *, quiet: bool = False) -> int:
        if is_blank(value) or (self.missing is not None and cell_text(value) == cell_text(self.missing)):
            return len(self)
        return 0 if len(cell_text(value)) <= MAX_LENGTH else UNKNOWN

    def _quickly(self, labels: Array) -> Ints | None:
        return None

    def named_by(self, header: Any) -> int | None:
        return None


@dataclass(frozen=True)
class OpenPanel(Panel):
    matcher: Matcher = field(kw_only=True)

    @classmethod
    def of(cls, answers: Answers, matcher: Matcher, missing: Any) -> Self:
        columns = answers.columns()
        kinds = tuple(
            "confidence" if isinstance(column, LabelsWithConfidence) else "label"
            for column in columns.values()
        )
        classes = OpenClasses.of(len(kinds), missing)
        return cls(tuple(columns), kinds, classes, isinstance(answers.source, dict), matcher=matcher)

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
        return self._texts(labels, lambda row: f"{where(row)}, the true label")[1]

    def silence(self, count: int) -> Outputs:
        texts, keys = np.full((2, len(self.names), count), "", object)
        return self._coded(texts, keys, np.full(texts.shape, np.nan))

    def read(self, answers: Answers, rows: slice) -> Outputs:
        columns, shape = answers.columns(), (len(self.names), rows.stop - rows.start)
        texts, keys, confidence = np.empty(shape, object), np.empty(shape, object), np.full(shape, np.nan)

        def place(expert: int, row: int) -> str:
            return f"expert {self.names[expert]!r}, {answers.where(rows.start + row)}"

        for at, (name, kind) in enumerate(zip(self.names, self.kinds, strict=True)):
            column = cut(columns[name] if isinstance(answers.source, dict) else columns[str(at)], rows)
            if isinstance(column, LabelsWithConfidence):
                column, confidence[at] = column.labels, self._numbers(column.confidence, at, place)
            elif kind == "confidence":
                raise MesError(
                    f"expert {name!r} must give a pair (labels, confidences), as it did at fitting."
                )
            if isinstance(column, ClassValues) or getattr(column, "ndim", 1) != 1:
                raise MesError(
                    f"expert {name!r} gives posteriors or scores, which need a list of classes. With "
                    "`classes: open` give one answer a row, with or without a confidence."
                )
            texts[at], keys[at] = self._texts(column, partial(place, at))
        return self._coded(texts, keys, confidence)

    def _coded(self, texts: Array, keys: Array, confidence: Array) -> Outputs:
        classes, count = len(self.classes), texts.shape[1]
        labels, answers = code(self.matcher, texts, keys, confidence, classes)
        return Outputs(
            self.names, labels, np.empty((0, classes, count)), np.empty((0, count), bool), open=answers
        )

    def _texts(self, column: Any, place: Where) -> tuple[Array, Array]:
        """Each row's answer as text, and its key."""
        values, index = occurring(categories_of(column))
        missing = "" if self.classes.missing is None else cell_text(self.classes.missing)
        texts = ["" if is_blank(value) else cell_text(value) for value in values]
        texts = ["" if text == missing else text for text in texts]
        if too_long := [at for at, text in enumerate(texts) if len(text) > MAX_LENGTH]:
            row = int(np.isin(index, too_long).argmax())
            raise MesError(
                f"{place(row)}: the answer has {len(texts[index[row]]):,} characters, and the limit is "
                f"{MAX_LENGTH:,}. Give the final answer alone; `unknown: ignore` counts it as none."
            )
        keys = texts if self.matcher.name == "exact" else [text and self.matcher.key(text) for text in texts]
        return np.array([*texts, ""], object)[index], np.array([*keys, ""], object)[index]
