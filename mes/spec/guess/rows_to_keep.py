"""The `where` that a file needs: for rejected work, for one of several questions, or for one filter."""

import json
import re
from typing import Any

import numpy as np

from mes.errors import listing
from mes.spec.guess import harness
from mes.spec.guess.draft import words
from mes.spec.guess.grouping import varies
from mes.tables import Table

_KEPT = ["approved", "submitted", "accept", "accepted", "completed"]
_VOID = ["reject", "rejected", "ignore", "ignored", "skip", "skipped", "discarded", "cancelled"]
_VOID_FLAG = r"(was |is )?(tainted|cancell?ed|skipped|discarded)"
_USUALLY_KEPT = 2 / 3


def status_columns(table: Table) -> dict[str, list[str]]:
    """The columns that say whether a row's work was accepted, with the values that say that it was."""
    kept = {name: _kept_values(table, name) for name in table.names if table.is_flat(name)}
    return {name: values for name, values in kept.items() if values}


def _kept_values(table: Table, name: str) -> list[str]:
    """Also those that no row has yet: a model reads later batches in the same way."""
    if len(table.column(name).unique()) > len(_KEPT + _VOID):
        return []
    values, codes = table.categories(name)
    spelt = [str(value).casefold() for value in values]
    if re.fullmatch(_VOID_FLAG, words(name)) and set(spelt) <= {"true", "false", "0", "1"}:
        return ["false", "0", ""]
    if not spelt or not set(spelt) <= {*_KEPT, *_VOID}:
        return []
    is_kept = np.isin([*spelt, ""], _KEPT)[codes]
    is_status = "status" in words(name) or is_kept.mean() >= _USUALLY_KEPT
    return [*_KEPT, ""] if is_status else []


def rows_to_keep(
    table: Table, long: dict[str, str] | None, question: str | None, notes: list[str]
) -> dict[str, Any]:
    """The `where` for a file: work that was not rejected, on its commonest question or filter."""
    where: dict[str, Any] = _accepted_work(table, long) if long else {}
    if where:
        notes.append(
            f"{table.origin}: any work that {listing(where)} marks as rejected is left out, by `where`."
        )
    if harness.is_log(table) and "filter" in table.names:
        question = "filter"
    if question is None:
        return where
    values, codes = table.categories(question)
    if len(values) < 2:
        return where
    kept = values[np.bincount(codes[codes >= 0]).argmax()]
    other = where | {question: next(value for value in values if value != kept)}
    notes.append(
        f"{table.origin} has answers for each {question!r} of {listing(values)}, and `where` "
        f"keeps {kept!r}. For another, pass --read 'where={json.dumps(other)}'."
    )
    return where | {question: kept}


def _accepted_work(table: Table, long: dict[str, str]) -> dict[str, list[str]]:
    """A verdict on the task, such as a paper's acceptance, is the same in all its rows, and is no status."""
    tasks = table.categories(table.find(long.get("id", long["expert"]))).codes

    def is_verdict(name: str) -> bool:
        values, codes = table.categories(name)
        is_named = re.search(f"status|{_VOID_FLAG}", words(name))
        return len(values) > 1 and not (is_named or varies(codes, tasks))

    statuses = status_columns(table)
    return {name: kept for name, kept in statuses.items() if name != long["label"] and not is_verdict(name)}
