"""Answers that a decision log holds: the decisions rested on those, and they are not bought again."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mes.adapters import Expert
from mes.arrays import Bools, Ints
from mes.asking.cells import answers_by_row, column_of
from mes.asking.source import Reply
from mes.ensemble.guarding import Guarding
from mes.ensemble.layout import Layout
from mes.ensemble.source import ExpertSource
from mes.samples import Categories, Samples
from mes.tables import Table
from mes.tables.decision_log import ANSWER_OF
from mes.validation.answers import Answers, LabelsWithConfidence
from mes.validation.panel import Panel

_NOT_LOGGED = object()


class ReplayingSource(ExpertSource):
    """An expert that is called is asked only about the rows on which a log lacks its answer.

    The others are read or run again, which is free, and right also for a model that has trained them anew.
    """

    def __init__(
        self,
        samples: Samples,
        experts: dict[str, Expert],
        panel: Panel,
        layout: Layout,
        guard: Guarding | None,
    ) -> None:
        super().__init__(samples, experts, panel.classes, layout, guard)
        called = (name for name, own in experts.items() if own.is_called)
        logged = (name for name in called if ANSWER_OF + name in samples.names)
        self._logged = {name: _LoggedAnswers(samples, name, panel) for name in logged}

    def _all_answers(self, name: str, expert: Expert) -> Any:
        if name not in self._logged:
            return super()._all_answers(name, expert)
        return self._logged[name].completed(lambda rows: expert.answer(self._some(rows), name, self._classes))

    def ask(self, expert: str, rows: Ints, never_silent: bool) -> Iterator[Reply]:
        if logged := self._logged.get(expert):
            held, rows = rows[logged.held[rows]], rows[~logged.held[rows]]
            if len(held):
                yield Reply(held, logged.on(held))
        if len(rows):
            yield from super().ask(expert, rows, never_silent)


def holds_logged_answers(samples: Samples) -> bool:
    return isinstance(samples, Table) and any(name.startswith(ANSWER_OF) for name in samples.names)


def for_part(samples: Samples, prefix: str) -> Samples:
    """The samples for one part of a model, whose experts are logged with this before their names."""
    if not isinstance(samples, Table):
        return samples
    for name in [name for name in samples.names if name.startswith(ANSWER_OF + prefix)]:
        samples = samples.renamed(name, ANSWER_OF + name.removeprefix(ANSWER_OF + prefix))
    return samples


class _LoggedAnswers:
    """One expert's, in a table that was read from a log."""

    def __init__(self, samples: Samples, expert: str, panel: Panel) -> None:
        self._expert, self._panel, self._where = expert, panel.only(expert), samples.where
        texts, codes = samples.categories(ANSWER_OF + expert)
        distinct = [*map(json.loads, texts), _NOT_LOGGED]
        self._cells = [distinct[code] for code in codes.tolist()]
        self.held: Bools = codes >= 0

    def on(self, rows: Ints) -> Any:
        """The answers to rows that are all `held`."""

        def place(row: int) -> str:
            return f"expert {self._expert!r}, {self._where(int(rows[row]))}"

        cells = [self._cells[row] for row in rows.tolist()]
        column = column_of(cells, self._panel.kinds[0], self._panel.class_names, place)
        if isinstance(column, LabelsWithConfidence):
            return column._replace(labels=_keeping_none(column.labels))
        return _keeping_none(column) if self._panel.kinds == ("label",) else column

    def completed(self, answer: Callable[[Ints], Any]) -> Any:
        """The answers to all the rows, with those that the log lacks from `answer`."""
        if len(rest := np.flatnonzero(~self.held)):
            answers = Answers(
                {self._expert: answer(rest)}, len(rest), lambda row: self._where(int(rest[row]))
            )
            outputs = self._panel.read(answers, slice(0, len(rest)))
            for row, cells in zip(rest.tolist(), answers_by_row(self._panel, outputs), strict=True):
                self._cells[row] = cells[self._expert]
        return self.on(np.arange(len(self.held)))


def _keeping_none(labels: Any) -> Categories:
    """None stays a value, since an empty cell may say that there is no such field."""
    places: dict[Any, int] = {}
    codes = [places.setdefault(label, len(places)) for label in labels]
    return Categories(list(places), np.array(codes, np.intp))
