"""The answers that were gathered for some rows, and the plainest policy: ask everyone."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from mes.arrays import Array, Bools, Ints
from mes.asking.source import AnswerSource
from mes.outputs import Outputs
from mes.reliability import Belief
from mes.validation.panel import Panel

Believe = Callable[[Outputs], Belief]


class Hearing:
    """Rows that every expert has been asked about. A policy that asks fewer has a subclass."""

    pending: Bools | None = None
    """The rows that wait for an answer which cannot be had now; None where no row can wait."""

    def __init__(self, outputs: Outputs) -> None:
        self.outputs = outputs
        """The answers that the decisions rest on."""

    def from_everyone(self, rows: Ints, buy: bool = True) -> tuple[Outputs, Bools]:
        """Every expert's outputs on these rows, and (M, n) the answers that could not be had.

        Without `buy`, an expert that would charge is not asked.
        """
        return self.outputs.take(rows), np.zeros((len(self.outputs.experts), len(rows)), bool)

    def columns(self) -> dict[str, Array]:
        """The fields of a `Decision` that tell who was asked."""
        return {}

    def require_answers(self) -> None:
        """Raise if a row is pending."""


class AskingPolicy(Protocol):
    """Decides whom to ask next."""

    @property
    def blocks_a_call(self) -> int:
        """How many blocks of rows it is given at a time."""

    def hear(self, panel: Panel, source: AnswerSource, rows: slice, believe: Believe) -> Hearing:
        """Ask about these rows until each can be decided."""


class AskEveryone:
    blocks_a_call = 1

    def hear(self, panel: Panel, source: AnswerSource, rows: slice, believe: Believe) -> Hearing:
        context = source.context(panel, rows)  # first, so that a missing column costs no answers
        return Hearing(panel.read(source.everyone(), rows).given(context))
