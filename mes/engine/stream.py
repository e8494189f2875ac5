"""Deciding batch after batch, with drift measured over them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from mes.arrays import Bools, Floats
from mes.asking.cells import answers_by_row
from mes.asking.hearing import Hearing
from mes.classes import is_blank
from mes.decision import Decision
from mes.engine.drift import DriftMonitor
from mes.engine.model import Model
from mes.engine.path import Observer
from mes.errors import MesError
from mes.hints import (
    SamplesLike,
    TableLike,
)
from mes.monitoring.marks import check_share
from mes.validation.panel import Panel


@dataclass(frozen=True, eq=False, repr=False)
class Stream:
    """A model at work on batches of any size, down to single samples. Threads may share it.

    A fitted model's `stream` makes one.

    Examples
    --------
    >>> import mes
    >>> engine = mes.Engine().fit([["a", "a"], ["b", "b"]] * 100, ["a", "b"] * 100)
    >>> stream = engine.stream()
    >>> for answer in "ab" * 50:
    ...     decision = stream.decide([[answer, None]])
    >>> stream.drift()[0][:65]
    "Expert '1': the share of samples without its answer rose from 0.0"
    """

    _model: Model
    _audit: float | None
    _seed: int
    _monitor: DriftMonitor

    def __post_init__(self) -> None:
        if self._audit is not None:
            check_share(self._audit, self._seed)

    def __repr__(self) -> str:
        return f"<Stream: audit={self._audit}, seed={self._seed}>"

    def decide(
        self,
        samples: SamplesLike,
        *,
        ids: Sequence[Any] | None = None,
        watch: bool = True,
        answers: bool = False,
        **beside: TableLike | None,
    ) -> Decision:
        """Decide one batch as `mes predict` does, and add it to what `drift` compares.

        Parameters
        ----------
        samples : samples or outputs
            What the model's own `decide` takes. Where they hold a reviewer's answers, the decisions are those
            of `resolve`.
        ids : sequence, optional
            One for each sample, by which to draw the audit marks. Give them if the samples hold none.
        watch : bool, default=True
            False keeps the batch out of `drift`, as suits samples that have come before.
        answers : bool, default=False
            Whether to fill in `Decision.expert_answers`.
        **beside
            What an `Engine` takes beside the outputs: `context` and `reviewer`.

        Returns
        -------
        Decision
            The batch's decisions.
        """
        batch = self._model.unlabelled(samples, **beside)
        check_ids(ids, len(batch))
        observer = self._monitor.observer(batch) if watch else None
        heard = AnswerNotes(self._model.decider.panel, observer)
        decision = self._model.decide(
            batch.source,
            audit=self._audit,
            seed=self._seed,
            observer=heard if answers else observer,
            looks=batch.looks,
            ids=ids,
        )
        return replace(decision, expert_answers=heard.rows) if answers else decision

    def drift(self) -> list[str]:
        """Tell how the samples so far differ from the fitting ones.

        Returns
        -------
        list of str
            The findings, in words. There are none while the samples are alike or too few.
        """
        return self._monitor.result()["drift"]


class AnswerNotes:
    """An observer that notes each row's answers as plain values, and passes the rows on to any other."""

    def __init__(self, panel: Panel, other: Observer | None) -> None:
        self._panel, self._other = panel, other
        self.rows: list[dict[str, Any]] = []

    def __call__(self, rows: slice, hearing: Hearing, reliability: Floats, rejected: Bools) -> None:
        self.rows += answers_by_row(self._panel, hearing.outputs)
        if self._other:
            self._other(rows, hearing, reliability, rejected)


def check_ids(ids: Sequence[Any] | None, count: int) -> None:
    if ids is not None and (len(ids) != count or any(map(is_blank, ids))):
        raise MesError(f"ids must have an id for each of the {count} samples. Give all, or none.")
