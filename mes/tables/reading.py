"""Reading sources, whole or in batches."""

import dataclasses
import gzip
import os
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from mes.errors import MesError, warn
from mes.samples import folded
from mes.tables import binaries, delimited, excel, images, jsonl, label_studio, mturk, parquet
from mes.tables.alignment import check_order, could_be_id, with_one_label
from mes.tables.decision_log import beside_log, is_log, read_logs
from mes.tables.fillers import without_fillers
from mes.tables.folders import Partition, partitions
from mes.tables.join import STACKING, join, side_by_side
from mes.tables.long import pivot
from mes.tables.naming import named_apart
from mes.tables.nested import Nesting, with_cells_unpacked
from mes.tables.opening import JSON_FORMATS, binary, format_of, read_errors
from mes.tables.records import Documents, hold_one_object_each
from mes.tables.selecting import selected
from mes.tables.source import Source, qualifier
from mes.tables.stacking import concatenate, stacked, warn_of_repeats
from mes.tables.table import ROWS, Table, batch_rows

# A reader yields at least one table, which may be empty.
_READERS = {
    "csv": delimited.pieces,
    "tsv": delimited.pieces,
    "parquet": parquet.pieces,
    "xlsx": excel.pieces,
    **dict.fromkeys(binaries.FORMATS, binaries.pieces),
}


def read(sources: Sequence[Source], *, id: str | None = None, label: str | None = None) -> Table:
    """The table that the sources make together: stacked where they say so, and joined on `id`.

    Neither `id` nor `label` need be in a lone table. Where one is, it proves which row is the header, and
    that a row of empty cells is no sample.
    """
    if logs := [source for source in sources if is_log(source)]:
        return _read_with_logs(logs, [source for source in sources if source not in logs], id, label)
    stacks = _stacks(sources)
    heads = named_apart([stack[0] for stack in stacks])
    tables = [
        _read_stack([head, *stack[1:]], qualifier(stack[0]), id, label)
        for head, stack in zip(heads, stacks, strict=True)
    ]
    if len(tables) == 1:
        return tables[0]
    arrays = all(format_of(source) in binaries.FORMATS for source in sources)
    if arrays and (id is None or sum(table.lookup(id) is not None for table in tables) < 2):
        return side_by_side(tables)
    id = id or next((source.long["id"] for source in sources if source.long and "id" in source.long), None)
    return with_one_label(_join_by_row_order(tables) if id is None else join(tables, id), label)


def _read_with_logs(logs: list[Source], others: list[Source], id: str | None, label: str | None) -> Table:
    """The samples of decision logs, with what other tables say of them."""
    log = read_logs(logs, id)
    if not others:
        return log
    key = log.names[0]
    beside = beside_log(log, read(others, id=key, label=label), key)
    return join([log, beside], key, only_first=True)


def _stacks(sources: Sequence[Source]) -> list[list[Source]]:
    if not sources:
        raise MesError("no table is given. Name at least one file.")
    stacks: list[list[Source]] = []
    for source in sources:
        if source.stack and stacks:
            for key in ("long", "nested", "where"):
                if getattr(source, key) not in (None, getattr(stacks[-1][0], key)):
                    raise MesError(
                        f"{source.path}: set `{key}` on the first file of its stack, for them all."
                    )
            stacks[-1].append(source)
        else:
            stacks.append([source])
    return stacks


def _read_stack(stack: list[Source], alias: str, id: str | None, label: str | None) -> Table:
    table = concatenate(list(pieces(stack, id, label)))
    table = dataclasses.replace(table, origins=[dataclasses.replace(table.origins[0], alias=alias)])
    if stack[0].long is not None:
        return pivot(table, stack[0].long, id)
    if id is not None and len(table.origins[0].files) > 1 and format_of(stack[0]) != "parquet":
        warn_of_repeats(table, id)
    return table


def _join_by_row_order(tables: list[Table]) -> Table:
    files = " and ".join(table.origin for table in tables)
    shared = (name for name in tables[0].names if all(name in table.column_origins for table in tables))
    key = next((name for name in shared if could_be_id(tables[0], name)), None)
    if key is not None or len({len(table) for table in tables}) > 1:
        sizes = ", ".join(f"{len(table):,}" for table in tables)
        cause = f", such as {key!r}" if key else f", as they differ in length ({sizes} rows)"
        raise MesError(
            f"{files} must be joined on a column that identifies each sample{cause}. Name it in `data.id`, "
            f"or with --id for init. {STACKING}"
        )
    table = side_by_side(tables)
    check_order(table)
    warn(f"{files} have no id, and are joined by row order. If that is wrong, name an id in `data.id`.")
    return table


def stream(
    sources: Sequence[Source], *, id: str | None = None, label: str | None = None, rows: int = ROWS
) -> Iterator[Table]:
    """What `read` gives, in batches of at most `rows`; a table without rows is one empty batch."""
    if rows < 1:
        raise MesError(f"a batch needs at least 1 row, not {rows}.")
    if len(_stacks(sources)) == 1 and sources[0].long is None and not any(map(is_log, sources)):
        tables = _prefetched(pieces(sources, id, label))
    else:  # a join, a pivot or a log needs all the rows
        tables = iter([read(sources, id=id, label=label)])
    empty = True
    for table in tables:
        size = min(rows, batch_rows(len(table.names)))
        for start in range(0, len(table), size):
            empty = False
            yield table.slice(start, start + size)
    if empty:
        yield table


def count_rows(sources: Sequence[Source]) -> int | None:
    """The number of rows, for a progress bar: exact for Parquet, estimated for text, else None."""
    if not sources or sources[0].long is not None or sources[0].where or sources[0].nested:
        return None
    with warnings.catch_warnings(action="ignore"):  # reading will tell of the files that are left out
        counts = [_count(part) for source in _stacks(sources)[0] for part in partitions(source)]
    return None if None in counts else sum(filter(None, counts))


def _count(source: Source) -> int | None:
    kind = format_of(source)
    if kind == "images":
        return images.count(source)
    if kind == "parquet":
        return parquet.count(source)
    return _estimate_rows(source, kind) if kind in ("csv", "tsv", "jsonl") else None


def _estimate_rows(source: Source, kind: str) -> int:
    """The lines in a text file's first megabytes, scaled up to its size."""
    with read_errors(source.path, "text"), binary(source.path) as file:
        head = file.read(1 << 22)
        packed = file.fileobj if isinstance(file, gzip.GzipFile) else file
        share = packed.tell() / max(os.path.getsize(source.path), 1) if packed else 1
    lines = max(head.count(b"\n"), head.count(b"\r")) + (not head.rstrip(b"\0").endswith((b"\n", b"\r")))
    above = (source.skip or 0) + (kind != "jsonl" and source.header is not False)
    return max(round(lines / (share or 1)) - above, 0)


def pieces(stack: Sequence[Source], id: str | None, label: str | None) -> Iterator[Table]:
    """One table as it comes off the disk: a source, and any that are stacked below it."""
    head = stack[0]
    named = (id, label, *(head.long or {}).values(), *map(str, head.where or ()))
    keys = {folded(word) for name in named if name is not None for word in (name, name.rpartition(".")[2])}

    nesting = Nesting.of(head, label)

    def objects(whole: Source, files: list[Source]) -> Iterator[Table]:
        documents = Documents(whole, files)
        if format_of(files[0]) == "label-studio":
            return label_studio.pieces(documents)
        return mturk.with_answers(jsonl.pieces(documents, nesting))

    def file(part: Source) -> Iterator[Table]:
        if (kind := format_of(part)) == "images":
            return images.pieces(part, label)
        if kind in JSON_FORMATS:
            return objects(part, [part])
        proofs = keys & {folded(id or "")} if head.keep_empty else keys  # an empty label may be an answer
        rows = without_fillers(_READERS[kind](part, keys), proofs)
        return mturk.with_answers(with_cells_unpacked(rows, nesting))

    parts = [part for source in stack for part in partitions(source)]
    path = " + ".join(source.path for source in stack[:3]) + " + ..." * (len(stack) > 3)
    if parts == [head]:
        tables = file(head)
    elif hold_one_object_each(parts):
        tables = objects(dataclasses.replace(head, path=path, name=qualifier(head)), parts)
    else:
        tables = stacked(map(file, parts), path, qualifier(head), head.long)
    # One file of a folder, which a worker reads by itself, may well have none of the wanted rows.
    return selected(tables, head.where, may_be_empty=isinstance(head, Partition)) if head.where else tables


def _prefetched(tables: Iterator[Table]) -> Iterator[Table]:
    """Read one piece, and no more, while the caller works on the one before."""
    table: Table | None = next(tables)
    with ThreadPoolExecutor(1) as pool:
        while table is not None:
            coming = pool.submit(next, tables, None)
            yield table
            table = coming.result()
