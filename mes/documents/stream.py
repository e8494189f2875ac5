"""Deciding batch after batch of documents, with each field's drift measured over them all."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mes.documents.decision import DocumentDecision
from mes.documents.model import Batches, DocumentModel, sources_of
from mes.engine.drift import DriftMonitor
from mes.engine.path import Observer
from mes.engine.stream import AnswerNotes, check_ids
from mes.hints import SamplesLike
from mes.monitoring.marks import check_share


class DocumentMonitor:
    """One `DriftMonitor` a field."""

    def __init__(self, model: DocumentModel, window: int | None = None) -> None:
        self._fields = {name: DriftMonitor(own.decider, window) for name, own in model.fields.items()}

    def observers(self, batches: Batches) -> dict[str, Observer]:
        return {name: monitor.observer(batches[name]) for name, monitor in self._fields.items()}

    def absorb(self, other: "DocumentMonitor") -> None:
        """Add what another monitor of the same model has seen."""
        for name, monitor in self._fields.items():
            monitor.absorb(other._fields[name])

    def findings(self) -> list[str]:
        found = {name: monitor.result()["drift"] for name, monitor in self._fields.items()}
        return [f"Field {name!r}: {words}" for name, own in found.items() for words in own]


class DocumentStream:
    """A document model at work on batches of any size. Threads may share it."""

    def __init__(
        self, model: DocumentModel, audit: float | None, seed: int, monitor: DocumentMonitor
    ) -> None:
        if audit is not None:
            check_share(audit, seed)
        self._model, self._audit, self._seed = model, audit, seed
        self._monitor = monitor

    def __repr__(self) -> str:
        return f"<DocumentStream: audit={self._audit}, seed={self._seed}>"

    def decide(
        self,
        samples: SamplesLike,
        *,
        ids: Sequence[Any] | None = None,
        watch: bool = True,
        answers: bool = False,
    ) -> DocumentDecision:
        """Decide one batch as `mes predict` does, and add it to what `drift` compares.

        Parameters
        ----------
        samples : data frame, mapping of columns, list of records or path
            One row for each document, with the columns that the experts read.
        ids : sequence, optional
            One for each document, by which to draw the audit marks. Give them if the documents hold none.
        watch : bool, default=True
            False keeps the batch out of `drift`, as suits documents that have come before.
        answers : bool, default=False
            Whether to fill in `DocumentDecision.expert_answers`.

        Returns
        -------
        DocumentDecision
            The batch's decisions.
        """
        batches = self._model.unlabelled(samples)
        check_ids(ids, len(next(iter(batches.values()))))
        observers = self._monitor.observers(batches) if watch else {}
        fields = self._model.fields if answers else {}
        heard = {name: AnswerNotes(own.decider.panel, observers.get(name)) for name, own in fields.items()}
        decision = self._model.decide(
            sources_of(batches), self._audit, self._seed, heard or observers, ids=ids
        )
        if not answers:
            return decision
        by_document = [
            {
                f"{field}.{name}": cell
                for field, notes in heard.items()
                for name, cell in notes.rows[row].items()
            }
            for row in range(len(decision))
        ]
        return replace(decision, expert_answers=by_document)

    def drift(self) -> list[str]:
        """Tell how the documents so far differ from the fitting ones.

        Returns
        -------
        list of str
            The findings in words, each with its field's name.
        """
        return self._monitor.findings()
