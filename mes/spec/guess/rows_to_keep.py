"""The `where` that a file needs: for rejected work, for one of several questions, or for one filter."""

import json
import re
from typing import Any

import numpy as np

from mes.errors import listing
from mes.spec.guess import harness
from mes.spec.guess.draft import words
from mes.tables import Table

_KEPT = {"accept", "accepted", "approved", "submitted", "completed"}
_VOID = {"reject", "rejected", "ignore", "ignored", "skip", "skipped", "discarded", "cancelled"}
_VOID_FLAG = r"(was |is )?(tainted|cancell?ed|skipped|discarded)"
_USUALLY_KEPT = 2 / 3
_MTURK = {"AssignmentStatus": ["Approved", "Submitted"]}


def status_columns(table: Table) -> dict[str, list[str]]:
    """The columns that say whether a row's work was accepted, with the values that say that it was."""
    found = {}
    for name in filter(table.is_flat, table.names):
        if len(table.column(name).unique()) > len(_KEPT | _VOID):
            continue
        values, codes = table.categories(name)
        spelt = [str(value).casefold() for value in values]
        if re.fullmatch(_VOID_FLAG, words(name)) and set(spelt) <= {"true", "false", "0", "1"}:
            found[name] = ["false", "0", ""]
        elif values and set(spelt) <= _KEPT | _VOID:
            is_kept = np.array([word in _KEPT for word in spelt] + [False])
            if is_kept[codes].mean() >= _USUALLY_KEPT or (is_kept.any() and "status" in words(name)):
                found[name] = [*sorted(_KEPT.intersection(spelt)), ""]
    return found


def rows_to_keep(
    table: Table, long: dict[str, str] | None, question: str | None, notes: list[str]
) -> dict[str, Any]:
    # Also where none is rejected yet: the model reads later batches in the same way.
    where: dict[str, Any] = _accepted_work(table, long) if long else {}
    where |= {name: kept for name, kept in _MTURK.items() if _has_any(table, name, [*kept, "Rejected"])}
    if where:
        notes.append(
            f"{table.origin}: any work that {listing(where)} marks as rejected is left out, by `where`."
        )
    if harness.is_log(table) and "filter" in table.names:
        question = "filter"
    if question and len((column := table.categories(question)).values) > 1:
        kept = column.values[np.bincount(column.codes[column.codes >= 0]).argmax()]
        other = json.dumps(where | {question: next(value for value in column.values if value != kept)})
        where[question] = kept
        notes.append(
            f"{table.origin} has answers for each {question!r} of {listing(column.values)}, and `where` "
            f"keeps {kept!r}. For another, pass --read 'where={other}'."
        )
    return where


def _accepted_work(table: Table, long: dict[str, str]) -> dict[str, list[str]]:
    """A verdict on the task, such as a paper's acceptance, is the same in all its rows, and is no status."""
    tasks = table.categories(table.find(long.get("id", long["expert"]))).codes

    def is_of_tasks(name: str) -> bool:
        values, codes = table.categories(name)
        is_constant = len(set(zip(tasks, codes, strict=True))) == len(set(tasks))
        return is_constant and len(values) > 1 and not re.search(f"status|{_VOID_FLAG}", words(name))

    statuses = status_columns(table)
    return {name: kept for name, kept in statuses.items() if name != long["label"] and not is_of_tasks(name)}


def _has_any(table: Table, name: str, values: list[str]) -> bool:
    found = table.lookup(name)
    return found is not None and not set(values).isdisjoint(table.categories(found).values)
