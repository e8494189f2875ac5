"""Where answers come from. An `Engine` and an `Ensemble` differ in nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.asking.fingerprints import Fingerprints, hash_rows
from mes.classes import categories_of, is_blank
from mes.context import Context
from mes.outputs import Outputs
from mes.reliability import Belief
from mes.samples import Categories, Samples
from mes.validation.answers import Answers, ClassValues, LabelsWithConfidence, Where, cut, length
from mes.validation.context import GivenColumns, read_context
from mes.validation.panel import Panel


class Reply(NamedTuple):
    """One expert's answers to some of the rows that it was asked about."""

    rows: Ints
    """Positions in the source."""
    answers: Any
    """In any of the forms that `Answers` holds for one expert."""
    header: Any = None
    """The name over its one column, as in `Answers.headers`."""
    sent: Ints | int = 1
    """How often each row was paid for: never where a cache answered, and again for each repeated call."""


class AnswerSource(ABC):
    """Some samples, and the means to get each expert's answers to them."""

    count: int
    where: Where
    """The place of a row, for a message."""
    origin = "the input"
    guarded = False
    """Whether `margins` can find a sample foreign."""
    samples: Samples | None = None
    """The columns that say what kind of sample each row is, among any others."""
    _context: Context | None = None

    def context(self, panel: Panel, rows: slice = slice(None)) -> Context | None:
        """That of some rows, as the panel reads it. It is read once."""
        if panel.context is None:
            return None
        self._context = self._context or read_context(self.samples, panel.context)
        return self._context.take(rows)

    @abstractmethod
    def everyone(self) -> Answers:
        """All the experts' answers to all the rows, arranged for the panel. They are fetched once."""

    @abstractmethod
    def ask(self, expert: str, rows: Ints, never_silent: bool) -> Iterator[Reply]:
        """One expert's answers to these rows. A row that is in no reply cannot be answered now.

        An empty cell of an expert that is `never_silent` is an answer that has not been bought yet.
        """

    @abstractmethod
    def is_free(self, expert: str) -> bool:
        """Whether asking this expert buys nothing."""

    @abstractmethod
    def fingerprints(self, rows: Ints) -> Fingerprints:
        """What tells these samples from others."""

    def margins(self, rows: slice, outputs: Outputs, belief: Belief) -> Floats | None:
        """How native a guard finds each of these rows; None where there is no guard."""
        return None


class ArraySource(AnswerSource):
    """Answers that the caller holds in memory."""

    def __init__(self, answers: Answers, panel: Panel, context: Any = None) -> None:
        self._answers, self._panel = panel.arrange(answers), panel
        self.count, self.where = self._answers.count, answers.where
        self.samples = None if context is None else GivenColumns.of(context, self.count)

    def everyone(self) -> Answers:
        return self._answers

    def ask(self, expert: str, rows: Ints, never_silent: bool) -> Iterator[Reply]:
        source = self._answers.source
        column = source[expert] if isinstance(source, dict) else source[:, self._panel.names.index(expert)]
        if never_silent:
            rows = rows[~_empty(cut(column, rows)) | self._says_absent(expert, cut(column, rows))]
        if len(rows):
            yield Reply(rows, cut(column, rows), self._answers.headers.get(expert))

    def _says_absent(self, expert: str, column: Any) -> Bools:
        """Empty text may be an answer, where None and NaN are not."""
        labels = column.labels if isinstance(column, LabelsWithConfidence) else column
        if not self._panel.empty_is_answer(expert) or isinstance(labels, Categories):
            return np.zeros(length(labels), bool)
        return np.array([isinstance(cell, str) for cell in labels], bool)

    def is_free(self, expert: str) -> bool:
        return True

    def fingerprints(self, rows: Ints) -> Fingerprints:
        columns = self._answers.columns()
        contents = hash_rows([cut(columns[name], rows) for name in sorted(columns)], len(rows))
        return Fingerprints(contents, answers_only=len(columns) == len(self._panel.names))


def _empty(column: Any) -> Bools:
    """The rows of one expert's answers that hold None or NaN."""
    if isinstance(column, ClassValues | LabelsWithConfidence):
        return _empty(column[0])
    if getattr(column, "ndim", 1) > 1:
        return np.asarray(_empty(column.ravel()).reshape(column.shape).all(axis=1))
    if getattr(column, "dtype", np.dtype(object)).kind == "f":
        return np.asarray(np.isnan(column))
    values, codes = categories_of(column)
    return np.array([*map(is_blank, values), True])[codes]
