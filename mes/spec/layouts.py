"""Guessing how a user's files go together: which hold one vote a row, and what joins them."""

import dataclasses
from collections.abc import Sequence

from mes.spec.guess import ID, named
from mes.tables import Source, Table, read

_VOTER = r"(worker|annotator|rater|judge|labell?er|voter|expert|model)(.?id)?"
_VOTE = r"label|answer|vote|response|class|pred(iction)?"


def guess_layout(sources: Sequence[Source], label: str | None) -> tuple[list[Source], str | None]:
    """The sources, with `long` set where it fits; and the column to join or pivot them on."""
    tables = [read([dataclasses.replace(source, long=None)], label=label) for source in sources]
    shared = [name for name in named(tables[0].names, ID) if all(table.lookup(name) for table in tables)]
    laid = [
        dataclasses.replace(s, long=s.long or _long(t, shared)) for s, t in zip(sources, tables, strict=True)
    ]
    votes = [source.long for source in laid if source.long]
    keys = [long["id"] for long in votes if "id" in long] + [n for n in shared if not named([n], _VOTER)]
    return laid, keys[0] if keys and (votes or len(sources) > 1) else None


def _long(table: Table, ids: list[str]) -> dict[str, str] | None:
    voters, votes = named(table.names, _VOTER), named(table.names, _VOTE)
    tasks = [name for name in ids if name not in voters and len(table.categories(name).values) < len(table)]
    return {"id": tasks[0], "expert": voters[0], "label": votes[0]} if voters and votes and tasks else None
