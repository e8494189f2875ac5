"""One field's share of the replies of a shared expert."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from mes.adapters import Expert
from mes.adapters.base import SILENT
from mes.arrays import Floats
from mes.classes import Classes, is_blank
from mes.documents.replies import SharedExpert
from mes.errors import MesError
from mes.samples import Samples, folded
from mes.tables.nested import one_label
from mes.validation.answers import ClassValues, LabelsWithConfidence
from mes.validation.open_panel import OpenClasses

_ANSWER_KEYS, _CONFIDENCE_KEYS = ("value", "label", "answer", "text"), ("confidence", "score")


class Share(Expert):
    """An entry is an answer, a pair or a record of an answer and its confidence, or posteriors."""

    confident_ = False

    def link(self, shared: SharedExpert, field: str) -> None:
        self._shared, self.shared_, self.field_ = shared, shared.name, field

    def describe(self) -> str:
        return f"{self._shared.expert.describe()}, for all fields at once"

    @property
    def is_called(self) -> bool:
        return self._shared.expert.is_called

    def learn_form(self, samples: Samples, classes: Classes) -> None:
        """At fitting, see what kind of entries it has."""
        given = [entry for entry in self._entries(samples) if entry is not SILENT and not is_blank(entry)]
        self.confident_ = any(not np.isnan(_with_confidence(entry)[1]) for entry in given)
        if isinstance(classes, OpenClasses) or self.output == "label":
            return
        if by_class := [entry for entry in given if _is_by_class(entry)]:
            self.keys_ = list(dict.fromkeys(key for entry in by_class for key in entry))
            self.output = self.output or "posteriors"
        elif self.output is None and len(classes) == 2 and _are_probabilities(given):
            self.output = "posteriors"

    def raw_answers(self, samples: Samples, name: str) -> Any:
        entries = self._entries(samples)
        if self.output in ("posteriors", "scores"):
            return self._values(entries, samples, name)
        pairs = list(map(_with_confidence, entries))
        silence = SILENT if self.maps_blank else None
        labels = np.fromiter((silence if own is SILENT else own for own, _ in pairs), object, len(pairs))
        return (
            LabelsWithConfidence(labels, np.array([own for _, own in pairs])) if self.confident_ else labels
        )

    def _entries(self, samples: Samples) -> list[Any]:
        """A field that a reply leaves out is empty."""
        key, takes_text = folded(self.field_), bool(self.extract or self.map)

        def entry(reply: Any) -> Any:
            if isinstance(reply, dict):
                return reply.get(key)
            return reply if takes_text and self._shared.takes_text else SILENT

        return list(map(entry, self._shared.replies(samples)))

    def _values(self, entries: list[Any], samples: Samples, name: str) -> Any:
        keys: list[Any] | None = getattr(self, "keys_", None)
        values: Floats = np.full((len(entries), len(keys)) if keys else len(entries), np.nan)
        lowest = -np.inf if self.output == "scores" else 0.0
        for row, entry in enumerate(entries):
            if entry is SILENT or is_blank(entry) or entry == {}:
                continue
            try:
                values[row] = [entry.get(key, lowest) for key in keys] if keys else entry
            except (AttributeError, TypeError, ValueError) as error:
                raise MesError(
                    f"expert {name!r}, {samples.where(row)}: {str(entry)[:60]!r} is not of the {self.output} "
                    "that it gave at fitting. Make it keep to one form."
                ) from error
        return ClassValues(values, keys) if keys else values


def _with_confidence(entry: Any) -> tuple[Any, float]:
    """An answer and its confidence, which is NaN where none is stated."""
    if isinstance(entry, Mapping):
        answer = next((entry[key] for key in _ANSWER_KEYS if key in entry), SILENT)
        return _plain(answer), _number(next((entry[key] for key in _CONFIDENCE_KEYS if key in entry), None))
    if isinstance(entry, tuple) and len(entry) == 2:
        return _plain(entry[0]), _number(entry[1])
    return _plain(entry), np.nan


def _plain(answer: Any) -> Any:
    """A list is one answer, as it is in a table."""
    return one_label(answer) if isinstance(answer, list | tuple) else answer


def _is_by_class(entry: Any) -> bool:
    is_filled = isinstance(entry, Mapping) and bool(entry)
    return is_filled and not any(key in entry for key in _ANSWER_KEYS)


def _number(value: Any) -> float:
    try:
        return float(value) if isinstance(value, numbers.Real | str) else np.nan
    except ValueError:
        return np.nan


def _are_probabilities(entries: list[Any]) -> bool:
    values = np.array(list(map(_number, entries)))
    return bool(((values >= 0) & (values <= 1)).all() and (values % 1).any())
