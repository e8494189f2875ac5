"""An expert's answer to one sample as a plain value, and the way back.

A cell is a label, a list of a label and its confidence, a mapping from class to value, or None for no
answer. Values may also be a list in the order of the classes, or one number where there are two classes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mes.arrays import Array
from mes.classes import spelling
from mes.errors import MesError
from mes.outputs import Outputs
from mes.validation.answers import ClassValues, LabelsWithConfidence, Where
from mes.validation.panel import Panel


def answers_by_row(panel: Panel, outputs: Outputs) -> list[dict[str, Any]]:
    """For each row, the cell of each expert that was asked, from outputs that are not yet calibrated."""
    rows: list[dict[str, Any]] = [{} for _ in range(len(outputs))]
    for name, kind in zip(panel.names, panel.kinds, strict=True):
        expert = outputs.experts.index(name)
        for row, cell in enumerate(_cells(panel, outputs, expert, kind)):
            if outputs.asked is None or outputs.asked[expert, row]:
                rows[row][name] = cell
    return rows


def _cells(panel: Panel, outputs: Outputs, expert: int, kind: str) -> list[Any]:
    if outputs.open:
        said = [outputs.open.said(expert, row) for row in range(len(outputs))]
        return _paired(said, outputs.open.confidence[expert]) if kind == "confidence" else said
    names = [*panel.class_names.tolist(), None]
    if kind == "label":
        return [names[code] for code in outputs.labels[expert].tolist()]
    slot = expert - len(outputs.labels)
    values, answered = outputs.posteriors[slot], outputs.answered[slot]
    if kind == "confidence":
        codes = np.where(answered, values.argmax(axis=0), -1)
        return _paired([names[code] for code in codes.tolist()], values.max(axis=0))
    classes = list(map(spelling, names[:-1]))
    by_class = (dict(zip(classes, row, strict=True)) for row in values.T.tolist())
    return [cell if has_answer else None for cell, has_answer in zip(by_class, answered, strict=True)]


def _paired(labels: list[Any], confidence: Array) -> list[Any]:
    stated = np.where(np.isfinite(confidence), confidence, np.array(None)).tolist()
    return [None if label is None else [label, own] for label, own in zip(labels, stated, strict=True)]


def column_of(cells: Sequence[Any], kind: str, classes: Array, where: Where) -> Any:
    """The cells of an expert of this kind, as one of the forms that `Answers` holds."""
    if kind == "label":
        return _singles(cells, where)
    if kind == "confidence":
        pairs = [cell if isinstance(cell, list) and len(cell) == 2 else [cell, None] for cell in cells]
        labels, confidence = (_singles([pair[part] for pair in pairs], where) for part in (0, 1))
        return LabelsWithConfidence(labels, confidence)
    if len(classes) == 2 and not any(isinstance(cell, list | dict) for cell in cells):
        return _singles(cells, where)
    names = list(map(spelling, classes.tolist()))
    rows = [_in_class_order(cell, names, where(row)) for row, cell in enumerate(cells)]
    return ClassValues(np.array(rows, object).reshape(len(rows), len(names)), classes.tolist())


def _singles(cells: Sequence[Any], where: Where) -> Array:
    for row, cell in enumerate(cells):
        if isinstance(cell, list | dict):
            raise MesError(
                f"{where(row)}: this is not the form that the answers had at fitting. Give that form."
            )
    return np.array(cells, object)


def _in_class_order(cell: Any, names: list[str], place: str) -> list[Any]:
    if cell is None:
        return [None] * len(names)
    if isinstance(cell, dict) and cell.keys() == set(names):
        cell = [cell[name] for name in names]
    if not isinstance(cell, list) or len(cell) != len(names) or any(isinstance(v, list | dict) for v in cell):
        raise MesError(f"{place}: give one number for each of the {len(names)} classes, in order or by name.")
    return cell
