"""A request's samples in the form that a model takes, and the model's complaints as refusals."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from http import HTTPStatus
from pathlib import Path
from typing import Any

import numpy as np

from mes.adapters.computed import ServiceFailed
from mes.arrays import Array
from mes.asking.cells import column_of
from mes.errors import MesError, listing
from mes.inputs import InputColumn
from mes.serving.body import Sample
from mes.serving.cells import is_plain
from mes.serving.limits import Refusal, bad_input, place_of
from mes.serving.request_samples import RequestSamples
from mes.validation.answers import Where

_MOST_OTHERS = 100
_EXPERT_KINDS = {"label": "label", "pair": "confidence", "by_class": "posteriors"}
_EXPERT = re.compile(r"""(field ['"](?P<field>.*?)['"]: )?expert (['"])(?P<name>.*?)\3(?P<failed> failed)?""")
_SAMPLE = re.compile(r"samples\[(\d+)\]|\brow (\d+)")


def as_columns(
    samples: Sequence[Sample],
    others: Sequence[Sample],
    inputs: Sequence[InputColumn],
    images: Mapping[str, Path],
) -> RequestSamples:
    """For a model that reads columns. `others` hold each sample's cells that it does not read."""
    given = {name for sample in samples for name in sample}
    for own in inputs:
        if own.omitted == "asked" and own.name in given:
            _require_in_all(samples, own.name)
    names = [own.name for own in inputs if own.required or own.name in given]
    if any(others) and any(own.role == "answer" for own in inputs):
        # The model looks among them for voters and classes that are new since fitting.
        spare = _plain_columns(others)
        pairs = zip(samples, others, strict=True)
        samples = [sample | {name: more.get(name) for name in spare} for sample, more in pairs]
        names += spare
    return RequestSamples(samples, range(len(samples)), names, images, is_sparse(inputs))


def is_sparse(inputs: Sequence[InputColumn]) -> bool:
    return any(own.omitted == "no_answer" for own in inputs)


def _require_in_all(samples: Sequence[Sample], name: str) -> None:
    for place, sample in enumerate(samples):
        if name not in sample:
            raise bad_input(
                "it is missing, and other samples have it. Its expert is asked only about a request in which "
                "none has, so send the two kinds apart.",
                place,
                name,
            )


def _plain_columns(others: Sequence[Sample]) -> list[str]:
    """The first few of those that any table could have."""
    names = itertools.islice(dict.fromkeys(name for cells in others for name in cells), _MOST_OTHERS)
    return [name for name in names if all(is_plain(cells.get(name)) for cells in others)]


def as_outputs(
    samples: Sequence[Sample], inputs: Sequence[InputColumn], classes: Array
) -> tuple[dict[str, Any], dict[str, Any]]:
    """For an `Engine`: the experts' outputs, and the arguments that go beside them."""
    outputs: dict[str, Any] = {}
    beside: dict[str, Any] = {}
    for own in inputs:
        cells = [sample.get(own.name) for sample in samples]
        if own.role == "answer":
            outputs[own.name] = column_of(cells, _EXPERT_KINDS[own.kind], classes, _places_in(own.name))
        elif own.role == "context":
            beside.setdefault("context", {})[own.name] = np.array(cells, object)
        elif own.required or any(own.name in sample for sample in samples):
            beside["reviewer"] = np.array(cells, object)
    return outputs, beside


def _places_in(column: str) -> Where:
    return lambda row: place_of(row, column)


def refusal_of(
    error: MesError, samples: Sequence[Sample], inputs: Sequence[InputColumn], called: Collection[str]
) -> Refusal:
    """With the sample and the column that the message is about. A called expert's faults are its own."""
    detail = str(error)
    found = _SAMPLE.search(detail)
    place = int(found[1] or found[2]) if found else None
    expert, has_failed = _expert_in(detail, {name for own in inputs for name in own.experts})
    read = [own for own in inputs if expert in own.experts and any(own.name in sample for sample in samples)]
    answers = [own.name for own in read if own.role == "answer"]
    if isinstance(error, ServiceFailed) or (expert in called and (has_failed or not answers)):
        return Refusal(HTTPStatus.BAD_GATEWAY, detail, place)

    column = next((own.name for own in inputs if f"column {own.name!r}" in detail), None)
    if column is None and answers:
        column = answers[0]
        detail += f" Its answers are read from {listing(answers, 3)}."
    elif column is None and "reviewer" in detail:
        column = next((own.name for own in inputs if own.role == "reviewer"), None)
    elif has_failed and (empty := _first_empty_cell(samples, read)):
        place, column = empty
        detail += f" It got an empty cell at {place_of(*empty)}."
    return Refusal(HTTPStatus.UNPROCESSABLE_ENTITY, detail, place, column)


def _expert_in(detail: str, experts: Collection[str]) -> tuple[str | None, bool]:
    """The expert that a message starts with, and whether it has failed. A field's own goes by FIELD.NAME."""
    if not (found := _EXPERT.match(detail)):
        return None, False
    names = f"{found['field']}.{found['name']}", found["name"]
    return next((name for name in names if name in experts), None), bool(found["failed"])


def _first_empty_cell(samples: Sequence[Sample], read: Sequence[InputColumn]) -> tuple[int, str] | None:
    cells = ((place, own.name) for place in range(len(samples)) for own in read)
    return next(((place, name) for place, name in cells if samples[place].get(name) in (None, "")), None)
