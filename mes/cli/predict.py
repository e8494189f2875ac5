"""From tables to a file of decisions, batch by batch."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mes.arrays import Bools
from mes.calling.bill import Bill
from mes.cli.cluster import map_in_order
from mes.cli.reading import batches, image_column
from mes.decision import REASONS, Decision
from mes.engine.drift import DriftMonitor
from mes.ensemble.model import EnsembleModel, meters_of
from mes.errors import MesError, warn
from mes.spec.datasets import Dataset
from mes.spec.keys import Data
from mes.system.progress import track
from mes.tables import Source, Table, Writer, partitions
from mes.tables.selecting import none_selected

Columns = dict[str, Any]
_NONE_OF_THEM = "(none of them)"
_MARKS = ("reviewed", "disputed", "audit")


class Audit(NamedTuple):
    share: float | None
    seed: int


def _lists(marks: Bools, values: pa.Array) -> pa.Array:
    """One list a row, of the values at its (n, C) marks."""
    return pa.ListArray.from_arrays(np.concatenate(([0], marks.sum(axis=1).cumsum()), dtype=np.int32), values)


def decisions(model: EnsembleModel, table: Table, monitor: DriftMonitor, audit: Audit) -> Columns:
    """The output columns for one batch."""
    roles = model.layout.roles
    batch = model.batch_of(Dataset.of(table, Data(group=roles.group, reviewer=roles.reviewer)))
    decision = model.decide(
        batch.source, audit=audit.share, seed=audit.seed, observer=monitor.observer(batch), looks=batch.looks
    )
    columns = _decision_columns(model, decision)
    if (key := _id_name(model, table)) is None:
        return columns
    if (found := table.lookup(key)) is None:
        warn(f"{table.origin} has no id column {key!r}, so only their order ties the decisions to its rows.")
        return columns
    return {f"{key}_id" if key in (*columns, "audit") else key: table.column(found), **columns}


def _decision_columns(model: EnsembleModel, decision: Decision) -> Columns:
    names = model.decider.panel.class_names
    classes = pa.array(names.astype(str) if names.dtype == object else names)
    labels = list(map(str, decision.label)) if names.dtype == object else decision.label
    columns = {
        "label": pa.array(labels, classes.type),
        "rejected": decision.rejected,
        "reason": pa.DictionaryArray.from_arrays(decision.reason_code, REASONS),
        "reliability": decision.reliability,
    }
    if decision.value is not None:
        columns["value"] = pa.array(decision.value, pa.string())
    if decision.candidates is not None:
        if decision.answers is None:
            listed = classes.take(decision.candidates.nonzero()[1])
        else:
            listed = pa.array(decision.answers[decision.candidates], pa.string()).fill_null(_NONE_OF_THEM)
        columns["candidates"] = _lists(decision.candidates, listed)
    if decision.asked is not None:
        experts = pa.array(model.decider.panel.names)
        columns["asked"] = _lists(decision.asked, experts.take(decision.asked.nonzero()[1]))
        columns |= {"price": decision.price, "needs": pa.array(decision.needs, pa.string())}
    return columns | {name: marks for name in _MARKS if (marks := getattr(decision, name)) is not None}


def _id_name(model: EnsembleModel, table: Table) -> str | None:
    """The spec's id column. Where the table has none, an image is known by its path."""
    key = model.layout.roles.id
    if key is not None and table.lookup(key) is not None:
        return key
    if table.lists_images and "path" in table.column_origins:
        return "path"
    return image_column(model) or key


def _partition(
    work: tuple[EnsembleModel, Audit], source: Source
) -> tuple[list[Columns], DriftMonitor, dict[str, Bill]]:
    """On a worker: the decisions, their drift, and what the worker has bought since it last told."""
    model, audit = work
    monitor = DriftMonitor(model.decider)
    done = [decisions(model, table, monitor, audit) for table in batches(model, [source])]
    return done, monitor, {name: meter.take() for name, meter in meters_of(model.experts).items()}


def _on_cluster(
    model: EnsembleModel, sources: Sequence[Source], address: str, monitor: DriftMonitor, audit: Audit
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
    model: EnsembleModel,
    sources: Sequence[Source],
    output: Path,
    verbatim: bool,
    scheduler: str | None,
    audit: Audit,
) -> dict[str, Any]:
    """Write the decisions; return how many there are and are rejects, and what a cascade paid and needs."""
    totals: dict[str, Any] = {"n": 0, "rejected": 0}
    totals |= {"price": 0.0, "needs": Counter()} if model.decider.cascade else {}
    totals |= {} if audit.share is None else {"audit": 0}
    monitor = DriftMonitor(model.decider)
    if scheduler:
        decided = _on_cluster(model, sources, scheduler, monitor, audit)
    else:
        decided = (decisions(model, table, monitor, audit) for table in batches(model, sources, "Deciding"))
    with Writer(output, verbatim=verbatim) as writer:
        for columns in decided:
            writer.write(columns)
            _count(columns, totals)
    return totals | {"drift": monitor.result()["drift"]}


def _count(columns: Columns, totals: dict[str, Any]) -> None:
    totals["n"] += len(columns["rejected"])
    totals["rejected"] += int(columns["rejected"].sum())
    for name in _MARKS:
        if name in columns:
            totals[name] = totals.get(name, 0) + int(columns[name].sum())
    if "price" in totals:
        totals["price"] += float(columns["price"].sum())
        totals["needs"].update(filter(None, columns["needs"].to_pylist()))
