"""How a user's files go together: which hold one vote a row, which are stacked, and what joins them."""

import dataclasses
import json
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from mes.errors import listing
from mes.samples import folded
from mes.spec.guess import harness, nested
from mes.spec.guess.draft import kappa, spelt_codes
from mes.spec.guess.long_form import Votes, find_votes
from mes.spec.guess.roles import TRUTHS, is_key
from mes.spec.guess.rows_to_keep import rows_to_keep
from mes.tables import Source, Table, parquet, partitions, read
from mes.tables.alignment import could_be_id, looks_like_id
from mes.tables.join import spellings
from mes.tables.naming import last_setting, named_apart, same_name_groups
from mes.tables.opening import format_of, is_label_studio
from mes.tables.saved_layout import separate_files
from mes.tables.selecting import selected


class File(NamedTuple):
    source: Source
    table: Table
    suspect: Votes | None
    """How the file could be read as votes, where it is not."""

    @property
    def columns(self) -> frozenset[str]:
        return frozenset(map(folded, self.table.names))


class GuessedLayout(NamedTuple):
    sources: list[Source]
    key: str | None
    """The column to join or pivot them on."""
    notes: list[str]
    doubts: list[str]
    """Words on the files that could be votes, and are not read so."""
    suspect: str | None
    """The task column of the first such file."""


def guess_layout(sources: Sequence[Source], label: str | None, id: str | None) -> GuessedLayout:
    notes: list[str] = []
    separate = [file for source in sources for file in separate_files(source)]
    files = [_examine(source, label, id, len(separate) == 1, notes) for source in separate]
    harness.refuse_several_tasks([file.source.path for file in files if harness.is_log(file.table)])
    key = id or _find_key(files)
    if key is not None and (id or not all(file.source.long for file in files)):
        files = [_with_task_column(file, key) for file in files]
    stacks: list[list[File]] = []
    for file in files:
        stack = next((stack for stack in stacks if _continues_stack(stack, file, key, label)), None)
        if stack is None:
            stacks.append([file])
        else:
            stack.append(file)
    notes += [f"Stacked: {listing(f.source.path for f in stack)}." for stack in stacks if len(stack) > 1]
    suspects = [(file.source.path, file.suspect) for file in files if file.suspect]
    doubts = [
        f"{path} is read as one sample a row, but could have one vote a row: on the task {votes.task!r}, by "
        f"the voter {votes.voter!r}, in {listing([votes.vote, *votes.others], 4)}. If so, pass "
        f"{votes.option()}."
        for path, votes in suspects
    ]
    stacked = _named([source for stack in stacks for source in _sources(stack)])
    return GuessedLayout(stacked, key, notes, doubts, next((votes.task for _, votes in suspects), None))


def _named(sources: list[Source]) -> list[Source]:
    short = [last_setting(source) for source in sources]
    if None in short or len(set(short)) < len(short):
        return named_apart(sources)
    return [dataclasses.replace(source, name=name) for source, name in zip(sources, short, strict=True)]


def _sources(stack: list[File]) -> list[Source]:
    """The first file of a stack has the options that hold for them all."""
    head, *below = (file.source for file in stack)
    where = next((file.source.where for file in stack if file.source.where), None)
    nested = {name: mode for file in stack for name, mode in (file.source.nested or {}).items()}
    rest = (dataclasses.replace(source, long=None, nested=None, where=None, stack=True) for source in below)
    return [dataclasses.replace(head, nested=nested or None, where=where), *rest]


def _examine(source: Source, label: str | None, id: str | None, is_alone: bool, notes: list[str]) -> File:
    """Read a file, and guess its `nested`, `long` and `where`."""
    first = partitions(source)[0]
    kind = format_of(first)
    if kind in ("json", "jsonl") and source.format is None and is_label_studio(first):
        kind, source = "label-studio", dataclasses.replace(source, format="label-studio")
    key = id or (parquet.index_name(first) if kind == "parquet" else None)

    def rows(own: Source) -> Table:
        return read([dataclasses.replace(own, long=None)], id=key, label=label)

    as_samples, *as_votes = nested.candidates(source, label, rows)
    suspect = None
    for candidate in as_votes:
        table = rows(candidate)
        if source.long and all(map(table.lookup, source.long.values())):
            return _selected(candidate, table, None, notes)
        if harness.is_log(table):
            break
        readings = find_votes(table, id, label if is_alone else None, kind == "label-studio")
        best = next(iter(readings), None)
        if best and best.is_sure:
            _tell_of_votes(source.path, readings, notes)
            long = dataclasses.replace(candidate, long=best.long)
            return _selected(long, table, best.question, notes)
        suspect = suspect or best
    if as_samples.nested != candidate.nested:
        table = rows(as_samples)
    wide = dataclasses.replace(as_samples, long=None)  # --read sets `long` for the file of truths too
    return _selected(wide, table, None, notes)._replace(suspect=suspect)


def _tell_of_votes(path: str, readings: list[Votes], notes: list[str]) -> None:
    best = readings[0]
    notes.append(f"{path} has one vote a row: {json.dumps(best.long)}. Each voter is an expert.")
    if best.others:
        option = best.option(best.others[0])
        notes.append(f"Not used: {listing(best.others)} (other questions; for one, pass {option}).")
    for own in readings:
        is_swapped = own.task == best.voter and own.voter == best.task
        if is_swapped and own.is_sure:
            notes.append(f"If the voter is {own.voter!r} and the task {own.task!r}, pass {own.option()}.")


def _selected(source: Source, table: Table, question: str | None, notes: list[str]) -> File:
    if source.where is None and (where := rows_to_keep(table, source.long, question, notes)):
        source = dataclasses.replace(source, where=where)
        (table,) = selected(iter([table]), where, may_be_empty=False)
    return File(source, table, None)


def _find_key(files: list[File]) -> str | None:
    """The column that identifies a sample in all the files, if one can be told."""
    wide = [file.table for file in files if file.source.long is None]
    tasks = [file.source.long["id"] for file in files if file.source.long and "id" in file.source.long]
    if not wide:
        return next(iter(tasks), None)
    if any(format_of(file.source) == "images" for file in files):
        return "path"
    shared = [n for n in wide[0].names if all(table.lookup(n) for table in wide)]
    named = [name for name in shared if looks_like_id(name)]
    if len(wide) < len(files):
        present = [name for name in named + shared[:1] if all(_task_column(file, name) for file in files)]
        return next(iter(present + tasks), None)
    # Kaggle's files start with their id, whatever it is called.
    is_json = any(format_of(file.source) in ("json", "jsonl") for file in files)
    may_lead = len(files) > 1 and not is_json and len(wide[0].names) > 1 and len(wide[0]) > 2
    first = [name for name in shared[:1] if may_lead and _holds_names(wide[0], name)]
    unique = [name for name in named + first if all(is_key(table, table.find(name)) for table in wide)]
    if unique and not _overlap(wide, unique[0]):  # each file may have an id of its own, beside the sample's
        unique = [
            name for name in unique if _overlap(wide, name) and not _counts_rows(wide[0], name)
        ] or unique
    # A join on a faulty id says what is wrong with it.
    faulty = [name for name in named if len(files) > 1 and could_be_id(wide[0], name)]
    return next(iter(unique + faulty), None)


def _overlap(tables: list[Table], name: str) -> bool:
    """Whether the first table has an id in common with another."""
    first, *others = (spellings(table, table.find(name)) for table in tables)
    return any(pc.any(pc.is_in(own, first)).as_py() for own in others)


def _counts_rows(table: Table, name: str) -> bool:
    return table.categories(name).values in (list(range(len(table))), list(range(1, len(table) + 1)))


def _holds_names(table: Table, name: str) -> bool:
    return table.is_flat(name) and (
        table.is_text(name) or all(type(v) is int for v in table.categories(name).values)
    )


def _task_column(file: File, key: str) -> str | None:
    """The column with the user's own id, which MTurk and Label Studio keep under a prefix."""
    return next(filter(None, map(file.table.lookup, (f"Input.{key}", f"data_{key}", key))), None)


def _with_task_column(file: File, key: str) -> File:
    if not file.source.long or (task := _task_column(file, key)) is None:
        return file
    return file._replace(source=dataclasses.replace(file.source, long=file.source.long | {"id": task}))


def _continues_stack(stack: list[File], file: File, key: str | None, label: str | None) -> bool:
    """Whether a file has more rows of a stack's table, as opposed to more columns for the same samples."""
    head = stack[0]
    if head.source.long or file.source.long:
        return head.source.long == file.source.long
    if head.columns != file.columns:
        return False
    if key == "path" and format_of(file.source) == "images":
        return True
    if key is not None:
        return not _overlap([file.table, *(other.table for other in stack)], key)
    has_truth = any(
        re.fullmatch("|".join(TRUTHS), name) or name == folded(label or "") for name in file.columns
    )
    if not has_truth or len(file.columns) < 2 or same_name_groups([head.source, file.source]):
        return False
    return not any(_same_samples(head.table, file.table, name) for name in head.table.names)


def _same_samples(one: Table, other: Table, name: str) -> bool:
    """Whether a column, such as the question or the truth, shows that two files have the same samples."""
    if not (one.is_flat(name) and len(one) and len(other)):
        return False
    index: dict[str, int] = {}
    first, second = spelt_codes(one, name, index), spelt_codes(other, other.find(name), index)
    size, counts = min(len(first), len(second)), np.bincount(first + 1, minlength=1)
    if np.count_nonzero(counts) > 0.9 * len(first):
        return bool(np.isin(second, first).mean() > 0.9)
    # Parts of one table may well be sorted alike, and a pixel that is nearly always 0 agrees by luck.
    if np.count_nonzero(np.diff(first)) < np.count_nonzero(counts) or counts.max() > 0.9 * len(first):
        return False
    return kappa(first[:size], second[:size]) > max(0.3, min(4 / np.sqrt(size), 0.9))
