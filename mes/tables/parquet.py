"""Parquet files, and folders of them."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mes.errors import MesError, listing
from mes.rule import option
from mes.tables.cells import plain
from mes.tables.opening import guarded
from mes.tables.source import Source, qualifier, settings
from mes.tables.table import Origin, Table, batch_rows


class Partition(Source):
    """One file of a folder."""

    root: str = option(doc="The folder. Subfolders named column=value add a column to the file.")


def partitions(source: Source) -> list[Source]:
    """A source for each file of a Parquet folder, in reading order. A file is its own only partition."""
    root = Path(source.path)
    if not root.is_dir():
        return [source]
    files = [
        file
        for file in root.rglob("*")
        if file.suffix.lower() in (".parquet", ".parq", ".pq", "")
        and file.is_file()
        and not any(part.startswith((".", "_")) for part in file.relative_to(root).parts)
    ]
    if not files:
        raise MesError(f"{root} is a folder without Parquet files. Name a table's file.")
    whole = Partition(**dataclasses.replace(source, name=qualifier(source)).options(), root=source.path)
    return [dataclasses.replace(whole, path=str(file)) for file in sorted(files, key=_natural)]


def _natural(file: Path) -> tuple[list[str | int], Path]:
    """Sorts part.2 before part.10, the order in which they were written."""
    words = re.split("([0-9]+)", file.as_posix())
    return [int(word) if index % 2 else word for index, word in enumerate(words)], file


def count(source: Source) -> int:
    with guarded(source.path, "Parquet", Exception):
        return sum(pq.read_metadata(part.path).num_rows for part in partitions(source))


def pieces(source: Source, keys: set[str]) -> Iterator[Table]:
    guess, name = settings(source, format="parquet"), qualifier(source)
    files: list[tuple[int, str]] = []
    done, names = 0, None
    for part in partitions(source):
        files.append((done, part.path))
        with guarded(part.path, "Parquet", Exception):
            for columns in _batches(part):
                names = names or list(columns)
                if odd := set(names) ^ set(columns):
                    raise MesError(
                        f"{part.path} and {files[0][1]} differ in the columns {listing(sorted(odd))}. "
                        "Keep the files of one table in a folder of their own."
                    )
                size = len(next(iter(columns.values()), ()))
                origin = Origin(source.path, name, np.arange(size) + done + 1, files=tuple(files))
                yield Table.of(names, [columns[column] for column in names], origin, guess)
                done += size


def _batches(part: Source) -> Iterator[dict[str, pa.ChunkedArray]]:
    """First no rows, for the sake of the columns; then the rows."""
    folders = Path(part.path).relative_to(part.root).parts[:-1] if isinstance(part, Partition) else ()
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    constants = {unquote(key): unquote(value) for key, value in pairs}
    # A buffer makes Arrow read page by page, and not a whole row group at once.
    with pq.ParquetFile(part.path, buffer_size=1 << 16, pre_buffer=False) as file:
        schema = file.schema_arrow
        if len(set(schema.names)) < len(schema):
            raise MesError(f"{part.path} has several columns of one name. Rename them.")
        kept = [
            name for name in schema.names if not re.fullmatch(r"__(index_level_\d+|null_dask_index)__", name)
        ]

        def columns(data: pa.Table) -> dict[str, pa.ChunkedArray]:
            data.validate(full=True)
            added = {key: _constant(value, len(data)) for key, value in constants.items()}
            return added | {name: plain(data[name]) for name in kept}

        yield columns(schema.empty_table())
        for batch in file.iter_batches(batch_rows(len(schema)), use_threads=False):
            yield columns(pa.Table.from_batches([batch]))


def _constant(value: str, size: int) -> pa.ChunkedArray:
    cell = pa.scalar(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pa.string())
    return pa.chunked_array([pa.repeat(cell, size)])
