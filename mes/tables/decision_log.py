"""The decision log that `mes serve` writes: the form of a line, and the log as a table of samples."""

import json
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mes.classes import spelling
from mes.errors import MesError, listing, warn
from mes.tables.folders import is_many, partitions
from mes.tables.opening import binary, read_errors
from mes.tables.source import Source, qualifier
from mes.tables.sparse_rows import table_of
from mes.tables.table import Origin, StackedFile, Table

VERSION = 1
MARK = b'{"mes_log":'
"""How every line starts."""
ANSWER_OF = "\x1danswer of "
"""With an expert's name, the column that holds its logged answers as JSON. No table has such a name."""


class LogEntry(NamedTuple):
    """One decided sample."""

    time: str
    model: str
    id: Any
    sample: dict[str, Any]
    """The other columns that the model reads, as far as the request had them."""
    answers: dict[str, Any]
    decision: dict[str, Any]
    sparse: bool = False
    """Whether an expert that the sample leaves out has given no answer, as in a crowd."""


def line_of(entry: LogEntry) -> bytes:
    fields = {"mes_log": VERSION, **entry._asdict()}
    if not entry.sparse:
        del fields["sparse"]
    text = json.dumps(fields, separators=(",", ":"), ensure_ascii=False, default=str) + "\n"
    return text.encode(errors="backslashreplace")  # half a surrogate pair becomes its escape in JSON


def entry_of(line: bytes, place: str) -> LogEntry | None:
    """None for a line that is not whole."""
    try:
        fields = json.loads(line)
        version = fields.pop("mes_log")
        entry = None if version > VERSION else LogEntry(**fields)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return None
    if entry is None:
        raise MesError(
            f"{place} has log format {version}, and this release of mes reads formats up to {VERSION}. "
            "Upgrade mes."
        )
    has_parts = all(isinstance(part, dict) for part in (entry.sample, entry.answers, entry.decision))
    return entry if has_parts and isinstance(entry.id, str | int | float) else None


def own_id_column(names: Sequence[str]) -> str:
    """The name of the id for a model that has none, and reads these columns."""
    return "sample_id" if "id" in (name.casefold() for name in names) else "id"


def is_log(source: Source) -> bool:
    """Whether a file, or the first one that a pattern matches, is a decision log."""
    try:
        is_pattern = not os.path.exists(source.path) and is_many(source)
        path = partitions(source)[0].path if is_pattern else source.path
        if not os.path.isfile(path):
            return False
        with read_errors(path, "a table", ValueError), binary(path) as file:
            return file.read(len(MARK)) == MARK
    except (MesError, ValueError):
        return False  # reading it in earnest will say what is wrong


def read_logs(sources: Sequence[Source], id: str | None) -> Table:
    """One row for each id, from its latest line: a sample may come again, with more answers."""
    latest: dict[str, tuple[str, int, dict[str, Any] | None]] = {}
    files: list[StackedFile] = []
    count, sparse = 0, False
    for path in dict.fromkeys(part.path for source in sources for part in partitions(source)):
        files.append(StackedFile(count, path, None))
        for number, entry in _entries(path):
            count, sparse, key = files[-1].before + number, sparse or entry.sparse, spelling(entry.id)
            if key not in latest or entry.time >= latest[key][0]:
                latest[key] = entry.time, count, _row(entry)
    name = " + ".join(source.path for source in sources)
    decided = {line: row for _, line, row in latest.values() if row is not None}
    _warn_of_omissions(name, count - len(latest), len(latest) - len(decided))

    rows = list(decided.values())
    names = list(dict.fromkeys(column for row in rows for column in row if column != ""))
    key = id or own_id_column(names)
    for row in rows:
        row[key] = row.pop("")
    origin = Origin(name, qualifier(sources[0]), np.array(list(decided), np.intp), "line", files=tuple(files))
    return table_of(rows, dict.fromkeys([key, *names]), origin, sparse)


def _row(entry: LogEntry) -> dict[str, Any] | None:
    """With the id under the empty name; None for a sample that is not decided yet."""
    if entry.decision.get("needs"):
        return None
    answers = {ANSWER_OF + expert: json.dumps(cell) for expert, cell in entry.answers.items()}
    return entry.sample | answers | {"": entry.id}


def _entries(path: str) -> Iterator[tuple[int, LogEntry]]:
    with read_errors(path, "a decision log"), binary(path) as file:
        broken = None
        for number, line in enumerate(file, 1):
            if not line.strip():
                continue
            if broken:
                raise MesError(f"{broken} is damaged, and is not the log's last. Mend or remove that line.")
            place = f"{path}, line {number}"
            if entry := entry_of(line, place):
                yield number, entry
            else:
                broken = place
    if broken:
        warn(f"{broken} is cut short, as after a crash, and is left out.")


def _warn_of_omissions(name: str, repeats: int, pending: int) -> None:
    if repeats:
        warn(f"{name}: {repeats:,} lines repeat an id. Of each id, the latest line counts.")
    if pending:
        warn(
            f"{name}: {pending:,} samples are still pending, and are left out. Those are hard ones, so send "
            "them again with the answer that they need."
        )


def beside_log(log: Table, other: Table, key: str) -> Table:
    """A file of labels, without the columns that the log has too."""
    shared = [name for name in other.names if name != other.lookup(key) and log.lookup(name)]
    if not shared:
        return other
    warn(f"{log.origin} has {listing(shared)} too, so those of {other.origin} are not used.")
    kept = {name: own for name, own in other.column_origins.items() if name not in shared}
    return Table(other.data.select(list(kept)), other.origins, kept, other.guesses, other.open_ended)
