"""One output for all the rows, from an expert's outputs for some of them."""

from typing import Any

import numpy as np

from mes.adapters.base import SILENT, Expert
from mes.calling.caller import Parts
from mes.classes import is_blank
from mes.validation.answers import ClassValues, LabelsWithConfidence

Form = dict[str, Any]


def form_of(raw_output: Any) -> Form:
    """What it takes to make "no answer" in the shape of this output."""
    classes = raw_output.classes if isinstance(raw_output, ClassValues) else None
    return {
        "shape": list(_arrays(raw_output)[0].shape[1:]),
        "classes": classes,
        "confident": isinstance(raw_output, LabelsWithConfidence),
    }


def merged(parts: Parts, count: int, expert: Expert, usual: Form) -> Any:
    """There is no answer where no part has one. `usual` is the form that the expert had at fitting."""
    if usual.get("shape") or (usual.get("confident") and not expert.maps_blank):
        parts = [(rows, part) for rows, part in parts if not _is_all_none(part)]
    if len(parts) == 1 and len(parts[0][0]) == count:
        return parts[0][1]
    # A part in which every answer is None has the form of labels, whatever the expert gives.
    forms = [form_of(part) for _, part in parts]
    form = max(forms, key=lambda own: (own["confident"], len(own["shape"])), default=usual)
    parts = [part for part, own in zip(parts, forms, strict=True) if _same_form(own, form)]
    if form.get("classes") is not None and any(own["classes"] != form["classes"] for own in forms):
        return _in_common_columns(parts, count)
    whole = _no_answers(count, form, [_arrays(part)[0].dtype for _, part in parts], expert)
    for rows, part in parts:
        for target, values in zip(_arrays(whole), _arrays(part), strict=True):
            target[rows] = values
    return whole


def _is_all_none(part: Any) -> bool:
    return getattr(part, "ndim", 0) == 1 and all(map(is_blank, part))


def _no_answers(count: int, form: Form, types: list[Any], expert: Expert) -> Any:
    shape = (count, *form.get("shape", ()))
    floats = bool(types) and all(dtype.kind == "f" for dtype in types) and not expert.maps_blank
    if form.get("shape") or expert.output in ("posteriors", "scores") or floats:
        values = np.full(shape, np.nan)
    else:
        values = np.full(shape, SILENT if expert.maps_blank else np.nan, object)
    if form.get("confident"):
        return LabelsWithConfidence(values, np.full(count, np.nan))
    return values if form.get("classes") is None else ClassValues(values, form["classes"])


def _same_form(form: Form, other: Form) -> bool:
    return (form["confident"], len(form["shape"])) == (other["confident"], len(other["shape"]))


def _in_common_columns(parts: Parts, count: int) -> ClassValues:
    classes = list(dict.fromkeys(label for _, part in parts for label in part.classes))
    values = np.full((count, len(classes)), np.nan)
    for rows, part in parts:
        values[rows[:, None], [classes.index(label) for label in part.classes]] = part.values
    return ClassValues(values, classes)


def _arrays(raw_output: Any) -> list[Any]:
    if isinstance(raw_output, LabelsWithConfidence):
        return list(raw_output)
    return [raw_output.values if isinstance(raw_output, ClassValues) else raw_output]
