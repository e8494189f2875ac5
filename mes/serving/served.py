"""One model in service: from a request's samples to its decisions or explanations."""

import operator
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from mes.calling.bill import Bill
from mes.classes import is_blank
from mes.columns import Column, columns_of, id_heading
from mes.errors import MesError
from mes.facade.engine import Engine
from mes.inputs import InputColumn
from mes.serving.body import Sample, SampleReader
from mes.serving.handing_over import as_columns, as_outputs, is_sparse, refusal_of
from mes.serving.images import as_files, take_images
from mes.serving.log import Log
from mes.tables.decision_log import LogEntry, own_id_column

DRIFT_WINDOW = 5000
Record = dict[str, Any]


@dataclass(frozen=True)
class ServingOptions:
    """What holds for every model that the service takes on."""

    audit: float | None = None
    seed: int = 0
    log: Log | None = None

    @property
    def needs_ids(self) -> bool:
        """Labels find their line of the log by the id, and audit marks are drawn by it."""
        return self.log is not None or self.audit is not None


class _Read(NamedTuple):
    """A request's samples, checked."""

    samples: list[Sample]
    others: list[Sample]
    """Each sample's cells that the model does not read."""
    images: dict[str, bytes]


class Served:
    """Threads share it. `model` is whatever `mes.load` returns."""

    def __init__(self, model: Any, id: str, options: ServingOptions) -> None:
        self.id, self._model, self._options = id, model, options
        self._stream = model.stream(audit=options.audit, seed=options.seed, window=DRIFT_WINDOW)
        self._read_by_model: list[InputColumn] = model.inputs()
        self.inputs = list(self._read_by_model)
        if options.needs_ids and not self._named("id"):
            self.inputs.insert(
                0, InputColumn(own_id_column([own.name for own in self.inputs]), "id", "label", "unknown")
            )
        self._reader = SampleReader(self.inputs)
        self._key = next(iter(self._named("id")), None)
        self._reviewers = self._named("reviewer")
        self._groups_and_weights = [own for own in self.inputs if own.role in ("group", "weight")]
        self._images = [own.name for own in self.inputs if own.kind == "image"]
        self._billed: dict[str, Bill] = {}
        self._billing = threading.Lock()

        self.outputs = self._outputs(
            [
                replace(own, omitted="refused") if own.role == "reviewer" else own
                for own in self._read_by_model
            ]
        )
        """The columns that a decision may have, without any rows."""
        self.sure_outputs = list(self._outputs(self._read_by_model))
        self.id_heading = self._key and id_heading(self._key, self.outputs)

    def _named(self, role: str) -> list[str]:
        return [own.name for own in self.inputs if own.role == role]

    def _outputs(self, inputs: list[InputColumn]) -> dict[str, Column]:
        """Deciding no samples shows the columns, and that the model runs at all."""
        samples, beside = self._in_its_form(_Read([], [], {}), inputs, {})
        return columns_of(self._stream.decide(samples, **beside))

    def _in_its_form(
        self, read: _Read, inputs: list[InputColumn], images: dict[str, Path]
    ) -> tuple[Any, Record]:
        """The samples as the model takes them, and any arguments beside them."""
        if isinstance(self._model, Engine):
            return as_outputs(read.samples, inputs, self._model.classes_)
        return as_columns(read.samples, read.others, inputs, images), {}

    def decide(self, sent: list[Sample]) -> list[Record]:
        """What `mes predict` would write. It is logged before it is returned."""
        read, log = self._read(sent), self._options.log
        ids = self._ids(read.samples, make=self._options.needs_ids)
        # A sample that comes back with a person's answer has counted already.
        is_new = any(all(is_blank(own.get(name)) for name in self._reviewers) for own in read.samples)
        with self._handed_over(read) as (samples, beside):
            drawn_by = None if self._options.audit is None else ids
            decision = self._stream.decide(samples, ids=drawn_by, watch=is_new, answers=bool(log), **beside)
        records = decision.to_records()
        if log and ids:
            ids = self._log(log, read, decision.expert_answers, records)
        return self._with_ids(records, ids)

    def explain(self, sent: list[Sample]) -> list[Record]:
        read = self._read(sent)
        with self._handed_over(read) as (samples, beside):
            beside.pop("reviewer", None)
            explanations = self._model.explain(samples, **beside)
        return self._with_ids([own.to_dict() for own in explanations], self._ids(read.samples, make=False))

    def _read(self, sent: list[Sample]) -> _Read:
        parts = [self._reader.split(sample, place) for place, sample in enumerate(sent)]
        samples = [cells for cells, _ in parts]
        return _Read(samples, [others for _, others in parts], take_images(samples, self._images))

    def _ids(self, samples: list[Sample], make: bool) -> list[Any] | None:
        """None where no sample has one. With `make`, those that lack one get a random one."""
        if self._key is None:
            return None
        for sample in samples if make else ():
            if is_blank(sample.get(self._key)):
                sample[self._key] = uuid.uuid4().hex
        given = any(self._key in sample for sample in samples)
        return [sample.get(self._key) for sample in samples] if given else None

    def _with_ids(self, records: list[Record], ids: list[Any] | None) -> list[Record]:
        if ids is None or self.id_heading is None:
            return records
        return [{self.id_heading: id, **record} for id, record in zip(ids, records, strict=True)]

    @contextmanager
    def _handed_over(self, read: _Read) -> Iterator[tuple[Any, dict[str, Any]]]:
        with as_files(read.images) as files:
            try:
                yield self._in_its_form(read, self._read_by_model, files)
            except MesError as error:
                refusal = refusal_of(error, read.samples, self.inputs, self._bill())
                for name, file in files.items():  # where they lie is nothing to the caller
                    refusal.detail = refusal.detail.replace(str(file), name)
                raise refusal from error

    def _log(self, log: Log, read: _Read, answers: list[Record], records: list[Record]) -> list[Any]:
        """Return the ids as they were logged: one that is an image's path now leads from the log."""
        assert self._key
        time, sparse = datetime.now(UTC).isoformat(timespec="microseconds"), is_sparse(self.inputs)
        entries = []
        for sample, said, record in zip(read.samples, answers, records, strict=True):
            cells = self._as_logged(sample, log)
            entries.append(LogEntry(time, self.id, cells.pop(self._key), cells, said, record, sparse))
        log.append(entries, read.images)
        return [entry.id for entry in entries]

    def _as_logged(self, sample: Sample, log: Log) -> Sample:
        cells = sample | {name: log.image_path(sample[name]) for name in self._images if sample.get(name)}
        # Scoring takes a group and a weight for every row, or for none.
        for column in self._groups_and_weights:
            if is_blank(cells.get(column.name)):
                cells[column.name] = 1 if column.role == "weight" else uuid.uuid4().hex
        return cells

    def drift(self) -> list[str]:
        return self._stream.drift()

    def _bill(self) -> dict[str, Bill]:
        return {} if isinstance(self._model, Engine) else self._model.bill()

    def newly_billed(self) -> dict[str, Bill]:
        """What each expert's bill has grown by since this was last asked."""
        with self._billing:
            before, self._billed = self._billed, self._bill()
            return {
                name: Bill(*map(operator.sub, bill, before.get(name, Bill())))
                for name, bill in self._billed.items()
                if bill != before.get(name)
            }
