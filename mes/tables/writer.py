"""Writing a table in batches, as CSV, TSV or Parquet."""

import gzip
import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mes.columns import Lists
from mes.errors import MesError
from mes.samples import Categories
from mes.system.files import atomic
from mes.tables.cells import NUMBER, as_text, spelt, tidy

_DELIMITERS = {".csv": ",", ".csv.gz": ",", ".tsv": "\t", ".tsv.gz": "\t", ".parquet": None}
_FORMULA = r"^(\s*[-+=@]|[\t\r])"
# Numbers, amounts such as -$1,260.00 and lone signs, and lists of them, call nothing.
_INERT = rf"({NUMBER}|[-+]?[$€£]?[0-9]+([.,][0-9]+)*|[-+=@])"
_HARMLESS = rf"^{_INERT}(\|{_INERT})*$"


class Writer:
    """A context manager whose file appears, whole, only when the block ends well.

    In CSV, text that a spreadsheet would run as a formula gets an apostrophe in front, unless `verbatim`.
    """

    def __init__(self, path: str | os.PathLike[str], *, verbatim: bool = False) -> None:
        name = os.fspath(path).lower()
        ending = next((ending for ending in _DELIMITERS if name.endswith(ending)), None)
        if ending is None:
            raise MesError(f"cannot write {path}: end the name with .csv, .csv.gz, .tsv or .parquet.")
        self._path, self._verbatim = path, verbatim
        self._delimiter, self._packed = _DELIMITERS[ending], ending.endswith(".gz")

    def __enter__(self) -> Self:
        self._schema: pa.Schema | None = None
        with ExitStack() as stack:
            self._file: Any = stack.enter_context(stack.enter_context(atomic(self._path)).open("wb"))
            if self._packed:
                self._file = stack.enter_context(gzip.GzipFile("", "wb", 4, self._file, mtime=0))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        if failure[0] is not None:
            self._stack.__exit__(*failure)
            return
        with self._stack:
            if self._schema is None:
                self.write({})

    def write(self, columns: Mapping[str, Any]) -> None:
        """Add rows. Every call takes the same columns, as a result's own or as Arrow arrays."""
        data = pa.table({name: _array(values) for name, values in columns.items()})
        if self._schema is None:
            self._schema = data.schema
            self._begin(data)
        if data.column_names != self._schema.names:
            raise MesError(f"cannot write {self._path}: every batch needs the columns {self._schema.names}.")
        if self._delimiter is not None:
            self._write_lines([column.combine_chunks() for column in data.columns])
        elif len(data):
            try:
                data = data if data.schema == self._schema else data.cast(self._schema)
            except pa.ArrowException as error:
                raise MesError(
                    f"cannot write {self._path}: a column changes its type half-way ({error}). Give the "
                    "input's files the same types, or write CSV."
                ) from error
            self._parquet.write_table(data)

    def _begin(self, data: pa.Table) -> None:
        if self._delimiter is not None:
            self._write_lines([spelt([name]) for name in data.column_names])
            return
        # Trying a dictionary on ids or scores costs more time than all the rest.
        repetitive = [
            name
            for name, column in zip(data.column_names, data.slice(0, 1000).columns, strict=True)
            if not pa.types.is_nested(column.type) and len(column.unique()) <= len(column) / 2
        ]
        # Without Arrow's own schema, labels read back as plain values, however they were handed in.
        writer = pq.ParquetWriter(self._file, data.schema, use_dictionary=repetitive, store_schema=False)
        self._parquet = self._stack.enter_context(writer)

    def _write_lines(self, columns: list[pa.Array]) -> None:
        if not columns or not len(columns[0]):
            return
        cells = [self._cells(column).fill_null("") for column in columns]
        if len(cells) == 1:  # an empty line would not count as a row
            cells = [pc.if_else(pc.equal(cells[0], ""), '""', cells[0])]
        lines = pc.binary_join_element_wise(*cells, self._delimiter)
        whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
        self._file.write(whole[0].as_buffer())
        self._file.write(b"\n")

    def _cells(self, column: pa.Array) -> pa.Array:
        kind = column.type
        if pa.types.is_dictionary(kind):
            return self._cells(column.dictionary).take(column.indices)
        text = _text(column)
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
            return text
        if not self._verbatim and pc.any(formula := pc.match_substring_regex(text, _FORMULA)).as_py():
            formula = pc.and_not(formula, pc.match_substring_regex(text, _HARMLESS))
            text = pc.if_else(formula, pc.binary_join_element_wise("'", text, ""), text)
        if pc.any(special := pc.match_substring_regex(text, f'["\r\n{self._delimiter}]')).as_py():
            quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
            text = pc.if_else(special, quoted, text)
        return text


def _array(values: Any) -> pa.Array:
    if isinstance(values, Lists):
        starts = np.concatenate(([0], values.lengths.cumsum()), dtype=np.int32)
        return pa.ListArray.from_arrays(starts, _array(values.items))
    if isinstance(values, Categories):
        return pa.DictionaryArray.from_arrays(values.codes, _array(values.values))
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        try:
            values = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            values = spelt(values)  # labels of mixed types
    return values.cast(pa.string()) if pa.types.is_null(values.type) else values


def _text(column: pa.Array) -> pa.Array:
    """Cells as text. A list is joined by `|`, and a `|` or backslash within a label is escaped."""
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
        labels = _text(column.flatten()).fill_null("")
        labels = pc.replace_substring(pc.replace_substring(labels, "\\", "\\\\"), "|", "\\|")
        ends = np.cumsum(column.value_lengths().fill_null(0).to_numpy())
        return pc.binary_join(pa.ListArray.from_arrays(np.append(0, ends), labels), "|")
    try:
        return as_text(tidy(column) if pa.types.is_floating(column.type) else column)
    except pa.ArrowException:
        return spelt(column.to_pylist())
