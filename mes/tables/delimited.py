"""CSV and its relatives, a block at a time.

Arrow parses a block in which every line is one whole record. Any other block goes through Python's parser,
which knows its line. Cutting the blocks here also keeps Arrow from reading ahead, so memory stays flat.
"""

import io
import itertools
import re
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from mes.arrays import Ints
from mes.errors import MesError, warn
from mes.tables.dialect import guess_delimiter, records
from mes.tables.layout import SAMPLE_ROWS, TextLayout, decimal_marks, find_layout
from mes.tables.opening import encoding_of, read_errors, text, utf8
from mes.tables.source import Source, qualifier, settings
from mes.tables.table import Origin, Table

BLOCK = 1 << 21
"""Characters in a block; a wide table takes up to eight times as many, to spread the cost of each column."""

Block = tuple[list[pa.Array], Ints, int]
"""Columns, the line of each row, and the line that follows."""


def pieces(source: Source, keys: set[str]) -> Iterator[Table]:
    path = source.path
    with read_errors(path, "CSV"):
        encoding = encoding_of(source)
        with text(path, encoding) as file:
            delimiter, layout, marks, line = _sniff(source, file, keys)
        guess = settings(
            source,
            *layout.notes,
            format=source.format or ("tsv" if delimiter == "\t" else "csv"),
            encoding=encoding,
            delimiter=delimiter,
            decimal=marks[0],
            skip=layout.skip,
            header=layout.header is not None,
        )

        def table(columns: list[pa.Array], lines: Ints) -> Table:
            origin = Origin(path, qualifier(source), lines, "line", text=True, marks=marks)
            return Table.of(layout.names, [columns[index] for index in layout.columns], origin, guess)

        yield table([pa.nulls(0, pa.string())] * layout.width, np.zeros(0, np.intp))
        has_blank_lines = False
        with text(path, encoding) as file:
            for _ in range(line - 1):
                file.readline()
            while block := file.read(BLOCK * min(1 + layout.width // 100, 8)) + file.readline():
                parsed = _parse_with_arrow(block, path, line, delimiter, layout)
                columns, lines, line = parsed or _parse_with_python(
                    block, file, path, line, delimiter, layout
                )
                has_blank_lines |= layout.width == 1 and "\n\n" in block.rstrip()
                yield table(columns, lines)
        if has_blank_lines:
            warn(f'{path} has one column, and its blank lines are left out. Write "" for an empty cell.')


def _sniff(source: Source, file: IO[str], keys: set[str]) -> tuple[str, TextLayout, str, int]:
    """The delimiter, the layout, the decimal marks and the first line of data."""
    line = 1 + sum(1 for _ in zip(range(source.skip or 0), file, strict=False))
    head = list(itertools.islice(file, SAMPLE_ROWS))
    utf8("".join(head), source.path, line)
    delimiter = source.delimiter
    if head and (declared := re.fullmatch(r'"?sep=([\t!#-~])"?[,;\t]*\s*', head[0], re.I)):
        delimiter, head, line = delimiter or declared[1], head[1:], line + 1
    delimiter = delimiter or guess_delimiter(source, head)
    found = records(itertools.chain(head, file), delimiter, source.path, line)
    sample = list(itertools.islice((record for record in found if record[2]), SAMPLE_ROWS))
    rows = [(start, cells) for start, _, cells in sample]
    layout = find_layout(source, rows, keys)
    start, after, _ = next(record for record in sample if record[0] > layout.skip)
    body = [row for row in rows if row[0] >= start]
    return delimiter, layout, decimal_marks(source, body, delimiter), after if layout.header else start


def _parse_with_arrow(block: str, path: str, line: int, delimiter: str, layout: TextLayout) -> Block | None:
    """A block in which each line is one whole record; None for any other."""
    data = utf8(block if block.endswith("\n") else block + "\n", path, line)
    if delimiter == " " or _has_padded_quote(data, delimiter):
        return None
    names = [str(index) for index in range(layout.short.start if len(layout.short) == 1 else layout.width)]
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
    if parsed.num_rows != count or "\n" in (parsed.columns[-1][-1].as_py() or ""):
        return None
    absent = [pa.nulls(count, pa.string())] * (layout.width - len(names))
    return parsed.columns + absent, np.arange(line, line + count), line + count


def _has_padded_quote(data: bytes, delimiter: str) -> bool:
    """Arrow would take such a quote for part of the text."""
    if b'"' not in data or b' "' not in data:
        return False
    return bool(re.search(rf'(^|[\n{re.escape(delimiter)}]) +"'.encode(), data))


def _parse_with_python(
    block: str, file: IO[str], path: str, line: int, delimiter: str, layout: TextLayout
) -> Block:
    """Parse a block, and as many more lines of the file as its last record takes."""
    end = line + block.count("\n")
    rest = (utf8(more, path, number).decode() for number, more in enumerate(file, end))
    width, needed = layout.width, max(layout.columns) + 1
    rows, lines, after = [], [], line
    for start, after, cells in records(itertools.chain(io.StringIO(block), rest), delimiter, path, line):
        if len(cells) in layout.short:
            cells += [""] * (width - len(cells))
        if len(cells) != width and any(cells) and (len(cells) < needed or any(cells[width:])):
            raise MesError(
                f"{path}, line {start} has {len(cells)} cells, but line {layout.skip + 1} has {width}. Mend "
                f"the row and quote any cell that holds {delimiter!r}, or set `delimiter` or `skip`."
            )
        if len(cells) >= needed:
            rows.append(cells)
            lines.append(start)
        if after >= end + (not block.endswith("\n")):
            break
    columns = [pa.array([row[index] or None for row in rows], pa.string()) for index in range(needed)]
    return columns, np.array(lines, np.intp), after
