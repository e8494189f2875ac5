"""The graph's inputs for recorded experts, and what the metadata says of each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mes.adapters import Expert
from mes.adapters.recorded import Columns, LabelColumn
from mes.errors import MesError
from mes.export.graph import Graph
from mes.export.outputs import Soft
from mes.export.reading import ExpertReader, exported_names
from mes.export.tensor import Tensor


@dataclass
class Inputs:
    """Declares the inputs, and keeps a note on each."""

    graph: Graph
    reserved: list[str]
    """The names that no expert may have."""
    notes: dict[str, dict[str, Any]] = field(default_factory=dict)
    vocabularies: dict[str, list[Any]] = field(default_factory=dict)
    """The values that each label input knows."""

    def _add(self, reader: ExpertReader, name: str, dtype: Any, *width: int, **note: Any) -> Tensor:
        if not name or name in self.notes or name in self.reserved:
            raise MesError(
                f"cannot export expert {reader.name!r}: the graph needs the name {name!r} for something "
                "else. Rename the expert (for a pattern's expert, its column) and fit again."
            )
        self.notes[name] = {"expert": reader.name} | note
        return Tensor(self.graph, self.graph.input(name, dtype, *width), dtype)

    def label(self, reader: ExpertReader) -> Tensor:
        """(n,) class codes, from an input of labels."""
        vocabulary = reader.vocabulary()
        blank = next(iter(vocabulary))
        note = {"kind": "label", "no_answer": blank} | _columns(reader, [0])
        given = self._add(reader, reader.name, object if blank == "" else np.int64, **note)
        self.vocabularies[reader.name] = list(vocabulary)
        return reader.label(given, vocabulary)

    def confidence(self, reader: ExpertReader) -> Tensor:
        return self._add(
            reader, f"{reader.name}_confidence", float, kind="confidence", **_columns(reader, [1])
        )

    def values(self, reader: ExpertReader) -> Soft:
        """Posteriors or scores: the expert's own columns, in the order of the classes that they mean."""
        expert, names = reader.expert, exported_names(reader.classes)
        labels = _own_labels(expert)
        codes = list(range(len(names))) if labels is None else reader.codes(labels)
        meant = [names[code] if code < len(names) else None for code in codes]
        if isinstance(expert, LabelColumn | Columns) and len(expert.reads()) == 1 and len(codes) == 2:
            note = {"kind": reader.kind, "classes": meant[1:]} | _columns(reader, [0])
            return reader.values(reader.pair(self._add(reader, reader.name, float, **note)), labels)
        order = np.argsort(codes, kind="stable").tolist()
        note = {"kind": reader.kind, "classes": [meant[place] for place in order]} | _columns(reader, order)
        given = self._add(reader, reader.name, float, len(order), **note)
        return reader.values(given.T.take(np.argsort(order)), labels)


def _own_labels(expert: Expert | None) -> Sequence[Any] | None:
    """What the expert calls its columns; None where they are the model's classes in order."""
    if isinstance(expert, Columns) and expert.labels_:
        return expert.labels_
    if expert and expert.classes:
        return expert.classes
    return None


def _columns(reader: ExpertReader, places: list[int]) -> dict[str, Any]:
    """The table's columns that an input stands for. An Engine knows of no table."""
    if not isinstance(reader.expert, LabelColumn | Columns):
        return {}
    return {"columns": [reader.expert.reads()[place] for place in places]}
