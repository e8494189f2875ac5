"""The one input `features`, and the experts that compute their answers from it."""

import functools
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mes.adapters import Expert
from mes.adapters.estimator import Estimator
from mes.adapters.onnx import Onnx
from mes.classes import UNKNOWN
from mes.errors import MesError, listing, warn
from mes.export.embedded import embedded_stages
from mes.export.graph import Graph
from mes.export.outputs import Soft
from mes.export.reading import ExpertReader
from mes.export.stages import Stage
from mes.export.tensor import Tensor, isfinite, isnan, where
from mes.samples import folded

FEATURES = "features"
_REMEDY = "Record its answers in columns and read those as the expert, or use `mes predict`."


class FeatureInput:
    """`columns` are those of the samples at fitting. The input has the ones that some expert reads."""

    def __init__(self, graph: Graph, experts: Mapping[str, Expert], columns: Sequence[str]) -> None:
        self.experts = {name: _exportable(name, expert) for name, expert in experts.items()}
        self._reads = {name: expert.view_.names or columns for name, expert in self.experts.items()}
        read = {folded(column): column for names in self._reads.values() for column in names}
        order = {folded(column): place for place, column in enumerate(columns)}
        self._columns = sorted(read.values(), key=lambda column: order.get(folded(column), len(order)))
        self._precision: dict[str, str] = {}
        if experts:
            given = Tensor(graph, graph.input(FEATURES, float, len(read)), float)
            # Several of ONNX's learning operators fail on an empty batch, so they get one spare row.
            self._values = given.apply("Concat", np.zeros((1, len(read))), axis=0).T

    def notes(self) -> dict[str, dict[str, Any]]:
        note = {"kind": "features", "columns": self._columns, "experts": self._precision}
        return {FEATURES: note} if self.experts else {}

    def label(self, reader: ExpertReader) -> Tensor:
        """(n,) class codes."""
        answers, labels = self._speak(reader)
        codes = {place: code for place, code in enumerate(reader.codes(labels or [])) if code != UNKNOWN}
        place = where(isnan(answers), -1, answers).take(0).astype(np.int64)
        return reader.label(place, codes | {-1: len(reader.classes)})

    def values(self, reader: ExpertReader) -> Soft:
        return reader.values(*self._speak(reader))

    def _speak(self, reader: ExpertReader) -> tuple[Tensor, list[Any] | None]:
        """(C, n) the expert's own output, NaN where it fails; and its classes."""
        stages, labels = _convert(reader.name, self.experts[reader.name], len(self._reads[reader.name]))
        self._note_precision(reader.name, stages)
        values = self._through(stages, reader)
        one_column = stages[-1].results.shape[1] == 1
        if one_column and reader.kind != "label" and (not labels or len(labels) == 2):
            values = reader.pair(values.take(0))
        return values, labels

    def _note_precision(self, name: str, stages: list[Stage]) -> None:
        exact = all(stage.exact for stage in stages)
        self._precision[name] = "exact" if exact else "approximate"
        if not exact:
            warn(
                f"expert {name!r} is exported only approximately, as a rule in float32. A decision at a "
                "threshold or a tie may differ from the model's."
            )

    def _through(self, stages: list[Stage], reader: ExpertReader) -> Tensor:
        """The expert's columns through its stages; NaN for a row that some stage cannot take."""
        places = {folded(column): place for place, column in enumerate(self._columns)}
        values = self._values.take([places[folded(column)] for column in self._reads[reader.name]])
        failures = []
        for stage in stages:
            usable = (isfinite(values) | (isnan(values) & stage.takes_nan[:, None])).all()
            values = stage.build(where(usable, values, 0.0))
            failures.append(~usable)
            if self.experts[reader.name].on_error == "error" or not stage.fails_alike:
                reader.faults.append(_without_spare(~usable))
        return _without_spare(where(functools.reduce(operator.or_, failures), np.nan, values))


def _convert(name: str, expert: Estimator | Onnx, width: int) -> tuple[list[Stage], list[Any] | None]:
    # skl2onnx takes a second to import, which recorded experts need not wait for.
    from mes.export.estimators import estimator_stages

    try:
        return embedded_stages(expert, width) if isinstance(expert, Onnx) else estimator_stages(expert, width)
    except MesError as error:
        raise MesError(f"cannot export expert {name!r}: {error}. {_REMEDY}") from error


def _exportable(name: str, expert: Expert) -> Estimator | Onnx:
    if not isinstance(expert, Estimator | Onnx):
        raise MesError(f"cannot export expert {name!r}: {expert.describe()} is called from Python. {_REMEDY}")
    if expert.view_.images:
        raise MesError(f"cannot export expert {name!r}: a graph cannot open image files. {_REMEDY}")
    if expert.view_.text:
        raise MesError(
            f"cannot export expert {name!r}: it reads text in {listing(expert.view_.text)}, and the graph's "
            f"features are numbers. {_REMEDY}"
        )
    return expert


def _without_spare(values: Tensor) -> Tensor:
    return values.apply("Slice", [0], [-1], [-1])
