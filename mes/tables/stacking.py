"""Files with the same columns, one below the other."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from mes.errors import MesError, listing, warn
from mes.samples import folded
from mes.tables.cells import as_text
from mes.tables.table import Origin, StackedFile, Table


def stacked(
    files: Iterable[Iterator[Table]], path: str, name: str, long: dict[str, str] | None
) -> Iterator[Table]:
    """The pieces of each file as pieces of one table.

    Votes in `long` form need share only the columns that make a vote.
    """
    starts: list[StackedFile] = []
    spelling: dict[str, str] = {}
    first: Table | None = None
    done = 0
    for file in files:
        start = done
        for index, table in enumerate(file):
            (own,) = table.origins
            if first is None:
                first = table
            if index == 0:
                starts.append(StackedFile(start, own.path, own.folder))
                names = _in_first_spelling(table.names, spelling)
                if long is None:
                    _check_columns(first, table, names)
                for column in (long or {}).values():
                    table.find(column)
            done = max(done, start + int(own.lines.max(initial=0)))
            origin = dataclasses.replace(own, path=path, name=name, files=tuple(starts)).at(own.lines + start)
            columns = dict(zip(names, table.data.columns, strict=True))
            order = names if long else first.names
            guess = first.guesses[0].replace(starts[0].path, path, 1)
            yield Table.of(order, [columns[column] for column in order], origin, guess)


def _in_first_spelling(names: Sequence[str], spelling: dict[str, str]) -> list[str]:
    """Column names in the letter case of the first file that had them."""
    if len(set(map(folded, names))) < len(names):
        return list(names)
    return [spelling.setdefault(folded(name), name) for name in names]


def _check_columns(first: Table, table: Table, names: list[str]) -> None:
    if odd := set(first.names) ^ set(names):
        raise MesError(
            f"{table.origin} and {first.origin} differ in the columns {listing(sorted(odd))}, so they cannot "
            "be stacked. Keep the files of one table in a folder of their own, or list them for a join."
        )


def warn_of_repeats(table: Table, id: str) -> None:
    """Files that have the same ids are likelier one an expert than parts of one table."""
    if (key := table.lookup(id)) is None:
        return
    origin, codes = table.origins[0], table.categories(key).codes
    files = np.searchsorted([part.before for part in origin.files], origin.lines)
    _, first, group = np.unique(codes, return_index=True, return_inverse=True)
    if len(rows := np.flatnonzero((files[first[group]] != files) & (codes >= 0))):
        row = int(rows[0])
        warn(
            f"{table.where(int(first[group[row]]))} and {table.where(row)} have the same id, and are "
            "stacked as two samples. To join the files on their ids, list each by itself."
        )


def concatenate(tables: list[Table]) -> Table:
    """The pieces of one table as a whole."""
    guesses = tables[-1].guesses
    tables = [table for table in tables if len(table)] or tables[:1]
    last, origin = tables[-1], _origin([table.origins[0] for table in tables])
    if all(table.data.schema == last.data.schema for table in tables):
        data = pa.concat_tables([table.data for table in tables])
        return dataclasses.replace(last, data=data, origins=[origin], guesses=guesses)
    names = list(dict.fromkeys(name for table in tables for name in table.names))
    return Table.of(names, [_column(tables, name) for name in names], origin, guesses[0])


def _origin(origins: list[Origin]) -> Origin:
    marks = "".join(mark for mark in ".," if all(mark in origin.marks for origin in origins))
    if not marks:
        raise MesError(
            f"{origins[-1].path}: some files have a decimal point and some a comma. Write them alike, or "
            "set `decimal`."
        )
    lines = np.concatenate([origin.lines for origin in origins])
    return dataclasses.replace(origins[-1], lines=lines, marks=marks, text=any(o.text for o in origins))


def _column(tables: list[Table], name: str) -> pa.ChunkedArray:
    """A column whose type may differ from file to file. An empty one has none, whatever its file says."""
    parts = [
        table.data[name]
        if name in table.column_origins and table.data[name].null_count < len(table)
        else pa.nulls(len(table))
        for table in tables
    ]
    try:
        whole = pa.concat_tables([pa.table({name: part}) for part in parts], promote_options="permissive")[0]
        return whole.cast(pa.string()) if pa.types.is_null(whole.type) else whole
    except pa.ArrowException as clash:
        try:
            return pa.concat_tables([pa.table({name: as_text(part)}) for part in parts])[0]
        except pa.ArrowException:
            raise MesError(
                f"{tables[-1].origin}: its files differ in type ({clash}). Write them alike."
            ) from clash
