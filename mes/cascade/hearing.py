"""The answers that a cascade gathers for some rows, each fetched at most once."""

import dataclasses

import numpy as np

from mes.arrays import Array, Bools, Floats, Ints
from mes.asking.hearing import Hearing
from mes.asking.source import AnswerSource, Reply
from mes.errors import MesError
from mes.outputs import Outputs
from mes.validation.answers import Answers
from mes.validation.panel import Panel

NOBODY = -1


class AnswerSheet:
    """Answers to some of a source's rows, filled in as the experts are asked."""

    def __init__(self, panel: Panel, source: AnswerSource, rows: slice, never_silent: Bools) -> None:
        self.panel, self.source = panel, source
        self._start, self._never_silent = rows.start, never_silent
        self.outputs = panel.silence(rows.stop - rows.start).given(source.context(panel, rows))
        self.filled = np.zeros((len(panel.names), len(self.outputs)), bool)
        self.sent = np.zeros(self.filled.shape, np.int32)

    def ask(self, expert: int, rows: Ints) -> Bools:
        """Fill in an expert's answers to these rows, and say which of them could be had."""
        name, wanted = self.panel.order[expert], rows[~self.filled[expert, rows]]
        if len(wanted):
            for reply in self.source.ask(name, self._start + wanted, bool(self._never_silent[expert])):
                self.outputs.put(expert, reply.rows - self._start, self._coded(name, reply))
                self.filled[expert, reply.rows - self._start] = True
                self.sent[expert, reply.rows - self._start] = reply.sent
        return self.filled[expert, rows]

    def _coded(self, name: str, reply: Reply) -> Outputs:
        def where(row: int) -> str:
            return self.source.where(int(reply.rows[row]))

        answers = Answers({name: reply.answers}, len(reply.rows), where, {name: reply.header})
        return self.panel.only(name).read(answers, slice(0, len(reply.rows)))


class CascadeHearing(Hearing):
    """Rows on which a cascade has stopped."""

    def __init__(self, outputs: Outputs, waiting: Ints, sheet: AnswerSheet, prices: Floats) -> None:
        """`waiting` is the expert that each row still needs, or NOBODY."""
        super().__init__(outputs)
        self.pending = waiting != NOBODY
        self._waiting, self._sheet, self._prices = waiting, sheet, prices

    def from_everyone(self, rows: Ints, buy: bool = True) -> tuple[Outputs, Bools]:
        sheet = self._sheet
        for expert, name in enumerate(sheet.panel.order):
            if buy or sheet.source.is_free(name):
                sheet.ask(expert, rows)
        filled = sheet.filled[:, rows]
        # Open answers get their classes only once it is known who gave any.
        outputs = sheet.outputs.take(rows).asking(filled)
        return dataclasses.replace(outputs, asked=None), ~filled

    def columns(self) -> dict[str, Array]:
        panel, asked = self._sheet.panel, self.outputs.asked
        assert asked is not None
        return {
            "asked": asked[[panel.order.index(name) for name in panel.names]].T,
            "price": (self._prices[:, None] * asked * self._sheet.sent).sum(axis=0),
            "needs": np.array([*panel.order, ""], object)[self._waiting],
        }

    def require_answers(self) -> None:
        if (expert := self._waiting.max(initial=NOBODY)) != NOBODY:
            raise MesError(
                f"{self._sheet.source.origin} lacks the answers of {self.outputs.experts[expert]!r}, which "
                "some rows need. `mes predict`, or `decide`, says which."
            )
