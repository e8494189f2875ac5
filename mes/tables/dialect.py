"""Splitting delimited text into records, and finding the delimiter that does so."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from mes.errors import MesError
from mes.tables.cells import NUMBER
from mes.tables.source import Source, suffix

_LONGEST_CELL = 1 << 26


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    if delimiter == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def records(
    lines: Iterable[str], delimiter: str, path: str, line: int
) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's first line, the line after it, and its trimmed cells; a blank line has none."""
    used: list[str] = []

    def feed() -> Iterator[str]:
        for text in lines:
            used.append(text)
            yield text
        if used:
            raise _open_quote(path, line)

    gap = re.escape(delimiter)
    cell = rf'( *+"([^"]|"")*+" *|(?! *")[^{gap}\n]*+)'
    well_quoted = re.compile(rf"{cell}({gap}{cell})*\n?").fullmatch
    for cells in _reader(feed(), delimiter):
        # Two stray quotes would otherwise swallow the rows between them.
        if len(used) > 1 and not well_quoted("".join(used)):
            raise _open_quote(path, line)
        blank = len(cells) < 2 and not used[0].strip(" \t\n\x1a\xa0")
        yield line, line + len(used), [] if blank else [cell.strip() for cell in cells]
        line += len(used)
        used.clear()


def _open_quote(path: str, line: int) -> MesError:
    return MesError(
        f'{path}, line {line}: a quote (") opens a cell and is not closed at its end. Close it, and double '
        "any quote within the cell; or the file is truncated."
    )


def guess_delimiter(source: Source, lines: list[str]) -> str:
    """The delimiter that gives the most rows one width. A comma loses ties, as it also marks decimals."""
    lines = [line for line in lines if line.strip()]
    usual = "\t" if "tsv" in (source.format, suffix(source.path)[1:]) else ","

    def agreement(delimiter: str) -> float:
        if not any(delimiter in line for line in lines):
            return 0
        widths = [len(cells) for cells in _reader(lines, delimiter)]
        return max(Counter(width for width in widths if width > 1).values(), default=0) / len(widths)

    scores = {delimiter: agreement(delimiter) for delimiter in "\t;,|"}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > 0.5 or (scores[best] and best in lines[0]):
        return best
    # One column of phrases must not be taken for several of words.
    numeric = all(any(re.fullmatch(NUMBER, word) for word in line.split()) for line in lines[1:])
    loose = suffix(source.path) not in (".csv", ".tsv")
    return " " if (numeric or loose) and agreement(" ") > 0.9 else usual
