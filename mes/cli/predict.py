"""From tables to a file of decisions, batch by batch."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mes.calling.bill import Bill
from mes.cli.cluster import map_in_order
from mes.cli.reading import TableModel, batches, image_column
from mes.columns import columns_of, id_heading
from mes.decision import MARKS
from mes.documents.model import DocumentModel
from mes.documents.stream import DocumentMonitor, DocumentStream
from mes.engine.drift import DriftMonitor
from mes.engine.stream import Stream
from mes.ensemble.model import meters_of
from mes.errors import MesError, warn
from mes.system.progress import track
from mes.tables import Source, Table, Writer, partitions
from mes.tables.selecting import none_selected

Columns = dict[str, Any]


class Audit(NamedTuple):
    share: float | None
    seed: int


def _stream(model: TableModel, audit: Audit) -> tuple[Stream | DocumentStream, Any]:
    """The model at work, and the monitor that watches it."""
    if isinstance(model, DocumentModel):
        of_fields = DocumentMonitor(model)
        return DocumentStream(model, *audit, of_fields), of_fields
    monitor = DriftMonitor(model.decider)
    return Stream(model, *audit, monitor), monitor


def decisions(model: TableModel, table: Table, stream: Stream | DocumentStream) -> Columns:
    """The output columns for one batch."""
    columns = columns_of(stream.decide(table))
    if (key := _id_name(model, table)) is None:
        return columns
    if (found := table.lookup(key)) is None:
        warn(f"{table.origin} has no id column {key!r}, so only their order ties the decisions to its rows.")
        return columns
    return {id_heading(key, columns): table.column(found), **columns}


def _id_name(model: TableModel, table: Table) -> str | None:
    """The spec's id column. Where the table has none, an image is known by its path."""
    key = model.layout.roles.id
    if key is not None and table.lookup(key) is not None:
        return key
    if table.lists_images and "path" in table.column_origins:
        return "path"
    return image_column(model) or key


def _partition(work: tuple[TableModel, Audit], source: Source) -> tuple[list[Columns], Any, dict[str, Bill]]:
    """On a worker: the decisions, their drift, and what the worker has bought since it last told."""
    model, audit = work
    stream, monitor = _stream(model, audit)
    done = [decisions(model, table, stream) for table in batches(model, [source])]
    return done, monitor, {name: meter.take() for name, meter in meters_of(model.experts).items()}


def _on_cluster(
    model: TableModel, sources: Sequence[Source], address: str, monitor: Any, audit: Audit
) -> Iterator[Columns]:
    if len(sources) > 1 or sources[0].long is not None:
        raise MesError("--scheduler maps over the files of one wide table. Join or pivot the tables first.")
    sources[0].path = str(Path(sources[0].path).resolve())  # a worker has its own working folder
    parts = partitions(sources[0])
    rows = 0
    for done, watched, bills in track(
        map_in_order(address, _partition, (model, audit), parts), "Deciding partitions", len(parts)
    ):
        monitor.absorb(watched)
        for name, meter in meters_of(model.experts).items():
            meter.add(bills[name])
        rows += sum(len(columns["rejected"]) for columns in done)
        yield from done
    if sources[0].where and not rows:
        raise none_selected(sources[0].path, sources[0].where)


def predict_tables(
    model: TableModel,
    sources: Sequence[Source],
    output: Path,
    verbatim: bool,
    scheduler: str | None,
    audit: Audit,
) -> dict[str, Any]:
    """Write the decisions; return how many there are and are rejects, and what a cascade paid and needs."""
    totals: dict[str, Any] = {"n": 0, "rejected": 0}
    totals |= {"price": 0.0, "needs": Counter()} if model.traits().cascade else {}
    totals |= {} if audit.share is None else {"audit": 0}
    stream, monitor = _stream(model, audit)
    if scheduler:
        decided = _on_cluster(model, sources, scheduler, monitor, audit)
    else:
        decided = (decisions(model, table, stream) for table in batches(model, sources, "Deciding"))
    with Writer(output, verbatim=verbatim) as writer:
        for columns in decided:
            writer.write(columns)
            _count(columns, totals)
    return totals | {"drift": stream.drift()}


def _count(columns: Columns, totals: dict[str, Any]) -> None:
    totals["n"] += len(columns["rejected"])
    totals["rejected"] += int(columns["rejected"].sum())
    for name in MARKS:
        if name in columns:
            totals[name] = totals.get(name, 0) + int(columns[name].sum())
    if "price" in totals:
        totals["price"] += float(columns["price"].sum())
        totals["needs"].update(filter(None, columns["needs"]))
