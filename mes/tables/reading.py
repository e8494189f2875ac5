"""Reading sources, whole or in batches."""

import dataclasses
import gzip
import os
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mes.errors import MesError, warn
from mes.samples import folded
from mes.tables import binaries, delimited, excel, jsonl, parquet
from mes.tables.join import join, side_by_side
from mes.tables.long import pivot
from mes.tables.opening import binary, format_of, guarded
from mes.tables.source import Source
from mes.tables.table import ROWS, Table, batch_rows

# A reader yields at least one table, which may be empty.
_READERS = {
    "csv": delimited.pieces,
    "tsv": delimited.pieces,
    "parquet": parquet.pieces,
    "jsonl": jsonl.pieces,
    "xlsx": excel.pieces,
    **dict.fromkeys(binaries.FORMATS, binaries.pieces),
}


def read(sources: Sequence[Source], *, id: str | None = None, label: str | None = None) -> Table:
    """The table that the sources make together, joined on `id`.

    Neither `id` nor `label` need be in a lone table. Where one is, it proves which row is the header, and
    that a row of empty cells is no sample.
    """
    if not sources:
        raise MesError("no table is given. Name at least one file.")
    tables = []
    for source in sources:
        table = _concatenate(list(pieces(source, id, label)))
        tables.append(table if source.long is None else pivot(table, source.long, id))
    if len(tables) == 1:
        return tables[0]
    arrays = all(format_of(source) in binaries.FORMATS for source in sources)
    if arrays and (id is None or sum(table.lookup(id) is not None for table in tables) < 2):
        return side_by_side(tables)
    id = id or next((source.long["id"] for source in sources if source.long and "id" in source.long), None)
    if id is None:
        raise MesError(
            f"{' and '.join(source.path for source in sources)} must be joined on a column that identifies "
            "each sample. Name it in `data.id`."
        )
    return join(tables, id)


def stream(
    sources: Sequence[Source], *, id: str | None = None, label: str | None = None, rows: int = ROWS
) -> Iterator[Table]:
    """What `read` gives, in batches of at most `rows`; a table without rows is one empty batch."""
    if rows < 1:
        raise MesError(f"a batch needs at least 1 row, not {rows}.")
    alone = len(sources) == 1 and sources[0].long is None
    empty = True
    for table in pieces(sources[0], id, label) if alone else [read(sources, id=id, label=label)]:
        size = min(rows, batch_rows(len(table.names)))
        for start in range(0, len(table), size):
            empty = False
            yield table.slice(start, start + size)
    if empty:
        yield table


def count_rows(sources: Sequence[Source]) -> int | None:
    """The number of rows, for a progress bar: exact for Parquet, estimated for text, else None."""
    if not sources or sources[0].long is not None:
        return None
    source = sources[0]
    kind = format_of(source)
    if kind not in ("csv", "tsv", "jsonl"):
        return parquet.count(source) if kind == "parquet" else None
    with guarded(source.path, "text"), binary(source.path) as file:
        head = file.read(1 << 22)
        packed = file.fileobj if isinstance(file, gzip.GzipFile) else file
        share = packed.tell() / max(os.path.getsize(source.path), 1) if packed else 1
    lines = max(head.count(b"\n"), head.count(b"\r")) + (not head.rstrip(b"\0").endswith((b"\n", b"\r")))
    above = (source.skip or 0) + (kind != "jsonl" and source.header is not False)
    return max(round(lines / (share or 1)) - above, 0)


def pieces(source: Source, id: str | None, label: str | None) -> Iterator[Table]:
    """One source as it comes off the disk."""
    named = [name for name in (id, label, *(source.long or {}).values()) if name is not None]
    keys = {folded(name) for name in (*named, *(name.rpartition(".")[2] for name in named))}
    warned = False
    for table in _READERS[format_of(source)](source, keys):
        if table.origins[0].text and len(table):
            key = next((name for name in table.names if folded(name) in keys), None)
            fillers = _fillers(table, key)
            if fillers and key is not None:
                table = table.take(np.delete(np.arange(len(table)), fillers))
            elif fillers and not warned:
                warned = True
                warn(
                    f"{table.where(fillers[0])} has only empty cells, and counts as a sample without answers. "
                    "Delete such rows if they are none, or give the table an id column."
                )
        yield table


def _fillers(table: Table, key: str | None) -> list[int]:
    """The rows that are empty throughout, or, where a key vouches for the header, that repeat it."""
    first = table.data[key or 0]
    repeats = key is not None and first.type == pa.string() and pc.any(pc.ends_with(first, key)).as_py()
    if not (first.null_count or repeats or table.column(key or table.names[0]).null_count):
        return []
    empty, header = np.ones(len(table), bool), np.full(len(table), bool(repeats))
    for name in table.names:
        column = table.column(name)
        empty &= np.asarray(column.is_null())
        if header.any():
            words = pc.utf8_ltrim(column.cast(pa.string()), "\ufeff")
            header &= np.asarray(pc.equal(words, name).fill_null(False))
        if not (empty.any() or header.any()):
            break
    return np.flatnonzero(empty | header).tolist()


def _concatenate(tables: list[Table]) -> Table:
    tables = [table for table in tables if len(table)] or tables[:1]
    last = tables[-1]
    try:
        data = pa.concat_tables([table.data for table in tables], promote_options="permissive")
    except pa.ArrowException as error:
        raise MesError(f"{last.origin}: its files differ in type ({error}). Write them alike.") from error
    lines = np.concatenate([table.origins[0].lines for table in tables])
    return dataclasses.replace(last, data=data, origins=[last.origins[0].at(lines)])
