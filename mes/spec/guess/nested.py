"""How to read a file's lists and inner objects: its `nested` option."""

import dataclasses
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from mes.samples import folded
from mes.spec.guess.draft import Draft
from mes.spec.guess.roles import is_truth_name
from mes.tables import Source, Table, partitions
from mes.tables.nested import AND, Row, children, flat, unpacked
from mes.tables.opening import format_of
from mes.tables.records import Documents

_SAMPLE = 2000
_MOST_KEYS = 200
"""An object with more has data for its keys, such as ids."""
_MOST_LISTS = 3
_TRUTHS = r"(.*[\W_])?(answers|aliases)"
Modes = dict[str, Any]


def candidates(source: Source, label: str | None, read: Callable[[Source], Table]) -> list[Source]:
    """The source as it is read if a row is a sample; then each way in which it could be read as votes."""
    kind = format_of(partitions(source)[0])
    if source.nested is not None or kind in ("label-studio", "images"):
        return [source, source]
    if kind in ("json", "jsonl"):
        documents = Documents(source, partitions(source))
        records = [record for _, record in itertools.islice(documents, _SAMPLE)]
    else:
        records = _nested_cells(read(source))
    if records and "filtered_resps" in records[0]:  # the reader knows a log's other lists
        records = [{"target": record.get("target")} for record in records]
    wrapper = _list_of_samples(records[0]) if len(records) == 1 else []
    as_samples = _Guess(records, label, wrapper)
    guesses = [as_samples, _Guess(records, label, wrapper, are_votes=True)]
    for name in list(as_samples.lists_of_objects)[:_MOST_LISTS]:
        guesses.append(_Guess(records, label, [*wrapper, name], are_votes=True))
    return [dataclasses.replace(source, nested=guess.modes or None) for guess in guesses]


def _list_of_samples(record: Row) -> list[str]:
    """In a file that is one object: the list that makes up most of it, if any does."""
    sizes = _Guess([record], None, []).lists_of_objects
    whole = len(flat(record))
    return [name for name, size in sizes.items() if 2 * size > whole][:1]


def _nested_cells(table: Table) -> list[Row]:
    """The first rows of the columns that have lists or objects, or text that starts as they do."""
    table = table.slice(0, _SAMPLE)
    # The reader of MTurk's batches has unpacked its form.
    names = [name for name in table.names if name != "Answer.taskAnswers"]
    firsts = {name: table.data[name].drop_null()[:1].to_pylist() for name in names}
    kept = [name for name, cells in firsts.items() if cells and _is_nested(unpacked(cells[0]))]
    rows = table.data.select(kept).to_pylist() if kept else []
    # Parquet's own lists are spelt out too, so that they count as cells.
    return [
        {name: json.dumps(cell, default=str) if _is_nested(cell) else cell for name, cell in row.items()}
        for row in rows
    ]


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | dict)


class _Guess:
    """The modes for some records, given the lists that are read as `rows`."""

    def __init__(
        self, records: list[Row], label: str | None, rows: list[str], are_votes: bool = False
    ) -> None:
        self.label, self.rows, self.are_votes = folded(label or ""), rows, are_votes
        self.modes: Modes = {}
        self.lists_of_objects: dict[str, int] = {}
        """With the number of single values in each."""
        self._visit_children(records, "")

    def _visit_children(self, values: list[Any], prefix: str) -> None:
        columns = defaultdict(list)
        for key, item in itertools.chain.from_iterable(map(children, filter(_is_nested, values))):
            if item not in (None, ""):
                columns[key].append(item)
        for key in itertools.islice(columns, _MOST_KEYS if prefix else None):
            self._visit(columns[key], prefix + key)

    def _visit(self, cells: list[Any], name: str) -> None:
        is_text = isinstance(cells[0], str) and all(_is_nested(unpacked(cell)) for cell in cells)
        values = [unpacked(cell) for cell in cells] if is_text else cells
        lists = [value for value in values if isinstance(value, list)]
        items = [item for own in lists for item in own]
        if name in self.rows:
            self.modes[name] = "rows"
            self._visit_children(items, f"{name}_")
        elif items and self._is_one_label(name, lists, items):
            self.modes[name] = "all"
        elif any(map(_is_nested, values)):
            if any(isinstance(item, dict) for item in items):
                self.lists_of_objects[name] = len(flat(items))
            if is_text and not _is_worth_columns(values, items):
                return
            if is_text:
                self.modes[name] = "columns"
            self._visit_children(values, f"{name}_")

    def _is_one_label(self, name: str, lists: list[list[Any]], items: list[Any]) -> bool:
        """Whether a list is a set of choices or of accepted answers, and its places mean nothing."""
        if any(map(_is_nested, items)):
            return self.are_votes and any(name.startswith(f"{own}_") for own in self.rows[-1:])
        is_truth = folded(name) == self.label or is_truth_name(name) or re.fullmatch(_TRUTHS, folded(name))
        if is_truth and all(isinstance(item, str) for item in items):
            return True
        if any(isinstance(item, float) for item in items):
            return False
        has_repeats = any(len(set(own)) < len(own) for own in lists)
        is_fixed = len(sizes := set(map(len, lists))) == 1 and sizes != {1}
        return not has_repeats and (self.are_votes or not is_fixed)


def _is_worth_columns(values: list[Any], items: list[Any]) -> bool:
    """Whether JSON in a cell should be spread out. A list of no fixed shape may itself be the answer."""
    if items and not any(isinstance(item, dict) for item in items):
        return len(set(map(len, values))) == 1 and not all(isinstance(item, int) for item in items)
    return len({path for value in values for path in flat(value)}) <= _MOST_KEYS


def with_accepted_answers(draft: Draft) -> list[Source] | None:
    """The sources again, if the truth is a list and no expert answers with such lists."""
    table, own = draft.table, draft.own_name(draft.truth)
    if not any((source.nested or {}).get(own) == "all" for source in draft.sources):
        return None
    lists = {value for value in table.categories(draft.truth).values if AND in str(value)}
    answers = [name for name in draft.rest if not is_truth_name(name) and not draft.named(_TRUTHS, [name])]
    if not lists or any(lists.intersection(table.categories(name).values) for name in answers + draft.voters):
        return None
    return [
        dataclasses.replace(source, nested=source.nested | {own: "any"})
        if source.nested and own in source.nested
        else source
        for source in draft.sources
    ]


def needed(draft: Draft) -> Iterator[Source]:
    """The sources without the modes that only make columns which the spec does not use."""
    left_out = {name for names in draft.left_out.values() for name in names}
    used = [draft.own_name(name) for name in draft.table.names if name not in left_out]
    for source in draft.sources:
        names = [*used, *(source.long or {}).values(), *(source.where or ())]
        modes = {
            key: mode
            for key, mode in (source.nested or {}).items()
            if any(f"{name}_".replace(".", "_").startswith(f"{key}_".replace(".", "_")) for name in names)
        }
        yield dataclasses.replace(source, nested=modes or None)
