"""An expert that answers for all of a document's fields at once, and is asked once."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mes.adapters import Expert
from mes.adapters.base import SILENT
from mes.adapters.called import Called
from mes.adapters.function import Function
from mes.adapters.recorded import LabelColumn
from mes.calling.bill import Bill
from mes.classes import is_blank
from mes.columns import cells_of
from mes.ensemble.inputs import view_inputs
from mes.ensemble.layout import Layout
from mes.errors import warn
from mes.inputs import InputColumn
from mes.samples import Samples, folded
from mes.tables import Table
from mes.tables.in_memory import InMemory

_MOST_QUOTED = 80
_MOST_TRIED = 20  # opening braces in one reply
_DECODER = json.JSONDecoder(parse_float=str)  # 12.50 keeps its spelling


@dataclass(frozen=True, eq=False)
class SharedExpert:
    """A column, a function or a chat model, whose reply to a document maps fields to answers."""

    name: str
    expert: Expert
    fields: tuple[str, ...]
    takes_text: bool
    """Whether a field can make something of a reply that is no mapping, by `extract` or `map`."""

    def replies(self, samples: Samples) -> list[Any]:
        """For each row, a mapping by folded names, or else the reply as it is; `SILENT` without a reply."""
        heard = _HEARD.setdefault(samples, {})
        if self not in heard:
            heard[self] = [self._parsed(reply) for reply in self._ask(samples)]
            self._count_unreadable(heard[self])
        return heard[self]

    def inputs(self, layout: Layout) -> list[InputColumn]:
        if isinstance(self.expert, LabelColumn):
            return [InputColumn(str(self.expert.column), "answer", "fields", experts=(self.name,))]
        assert isinstance(self.expert, Called)
        return list(view_inputs(self.expert.view_, layout, (self.name,)))

    def _ask(self, samples: Samples) -> list[Any]:
        if isinstance(self.expert, LabelColumn):
            return self._recorded(samples, str(self.expert.column))
        assert isinstance(self.expert, Called)
        rows, values, _ = self.expert.replies(samples, self.name)
        replies: list[Any] = [SILENT] * len(samples)
        for row, value in zip(rows.tolist(), values, strict=True):
            replies[row] = value if isinstance(self.expert, Function) else value["text"]
        return replies

    def _recorded(self, samples: Samples, column: str) -> list[Any]:
        if samples.lookup(column) is None and (parts := self.unpacked_columns(samples)):
            cells = [_cells(samples, name) for name in parts.values()]
            return [dict(zip(parts, row, strict=True)) for row in zip(*cells, strict=True)]
        return [SILENT if is_blank(cell) else cell for cell in _cells(samples, samples.find(column))]

    def unpacked_columns(self, samples: Samples) -> dict[str, str]:
        """By field, the columns into which the reader of a JSON file has taken the replies apart."""
        if not isinstance(self.expert, LabelColumn):
            return {}
        found = {field: samples.lookup(f"{self.expert.column}_{field}") for field in self.fields}
        return {field: column for field, column in found.items() if column}

    def _parsed(self, reply: Any) -> Any:
        found = object_in(reply) if isinstance(reply, str) else reply
        if not isinstance(found, Mapping):
            return reply
        entries = {folded(str(key)): value for key, value in found.items()}
        is_about_fields = not entries or any(folded(field) in entries for field in self.fields)
        return entries if is_about_fields else str(reply)

    def _count_unreadable(self, replies: list[Any]) -> None:
        unread = [own for own in replies if not (own is SILENT or is_blank(own) or isinstance(own, dict))]
        if self.takes_text or not unread:
            return
        if isinstance(self.expert, Called):
            self.expert.meter.add(Bill(unreadable=len(unread)))
        warn(
            f"replies of expert {self.name!r} that map no field to its answer count as no answer: "
            f"{len(unread):,}, such as {str(unread[0])[:_MOST_QUOTED]!r}. Ask for one JSON object, or find "
            "each answer with `extract`."
        )


_HEARD: WeakKeyDictionary[Samples, dict[SharedExpert, list[Any]]] = WeakKeyDictionary()
"""The fields of a batch all read the one `Samples`, so its replies are kept for as long as that lives."""


def object_in(text: str) -> dict[str, Any] | None:
    """The last JSON object in a reply, which may have words or a code fence around it.

    >>> object_in('Sure {ok}: ```{"total": 12.50, "date": {"value": null}}```')
    {'total': '12.50', 'date': {'value': None}}
    """
    found, place = None, 0
    for _ in range(_MOST_TRIED):
        if (start := text.find("{", place)) < 0:
            break
        place = start + 1
        with suppress(ValueError, RecursionError):
            found, place = _DECODER.raw_decode(text, start)
    return found


def _cells(samples: Samples, name: str) -> list[Any]:
    if isinstance(samples, InMemory):
        return list(np.ravel(samples.cells(name)))
    if isinstance(samples, Table):
        return list(samples.data[name].to_pylist())
    return cells_of(samples.categories(name))
