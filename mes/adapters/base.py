"""What an expert is: something that answers for samples, in its own words."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mes.adapters.extraction import bare, check_pattern, extracted
from mes.arrays import Ints
from mes.classes import OPEN_HINT, Classes, categories_of, is_blank, spelling
from mes.errors import OptionError, warn
from mes.samples import Categories, Samples
from mes.utils.rule import Rule, option
from mes.validation.answers import ClassValues, LabelsWithConfidence

_MANY_UNKNOWN = 10
SILENT = object()
"""No answer, where `map` gives an empty one a meaning: the expert failed, or was not asked."""


@dataclass(frozen=True)
class Setting:
    """What an expert may need to know before it can answer."""

    samples: Samples
    classes: Classes
    """The classes that the spec or the truth names."""
    taken: Sequence[str]
    """The columns that are no features: the label, id, group, weight and recorded answers."""
    folder: Path
    trust: bool
    seed: int


class Expert(Rule, ABC):
    """The keys that every kind of expert takes."""

    output: Literal["label", "posteriors", "scores"] | None = option(
        default=None, doc="What it gives; by default the richest that it offers. Scores are calibrated."
    )
    classes: list[Any] | None = option(
        default=None, doc="The class of each of its output columns, where nothing else names them."
    )
    extract: str | None = option(
        default=None,
        doc="A regular expression whose group is the answer within a reply. The last match counts, and a "
        "reply without one is no answer. It goes before `map`.",
    )
    map: dict[Any, Any] | None = option(
        default=None,
        doc='From its own spelling of an answer to the class; null means no answer, and "" is an empty cell.',
    )
    unknown: Literal["error", "ignore"] = option(
        default="error", doc="What an answer that is no class does: stop, or count as no answer."
    )
    calibrate: bool = option(default=False, doc="Fit a temperature to its posteriors.")
    price: float | None = option(default=None, ge=0, doc="What one answer costs, in the unit of `costs`.")

    fills_blank_ = False  # in a model of format 1, an empty cell is no answer whatever `map` says
    blank_is_answer_ = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.extract is not None:
            check_pattern(self.extract)
        for answer, meant in (self.map or {}).items():
            if self._map[spelling(answer)] != meant:
                raise OptionError(f"gives the answer {spelling(answer)!r} two meanings. Keep one.", "map")

    def prepare(self, setting: Setting) -> None:
        """Find columns and open files, into attributes that end in `_`."""
        return

    def restore(self) -> None:
        """After loading, make whatever is not saved."""
        return

    @property
    def is_called(self) -> bool:
        """Whether its answers may come from outside, where asking again may cost, or get other ones."""
        return False

    @abstractmethod
    def raw_answers(self, samples: Samples, name: str) -> Any:
        """Labels, (n, K) values, `ClassValues` or `LabelsWithConfidence`, as the expert spells them."""

    @abstractmethod
    def describe(self) -> str:
        """What the expert is, in a few words."""

    def answer(self, samples: Samples, name: str, classes: Classes) -> Any:
        """What `raw_answers` gives, with `classes`, `map` and `unknown` applied."""
        return self.translate(self.raw_answers(samples, name), classes)

    @cached_property
    def _map(self) -> dict[str, Any]:
        spelt = {spelling(answer): meant for answer, meant in (self.map or {}).items()}
        blank = [("", meant) for answer, meant in (self.map or {}).items() if is_blank(answer)]
        return dict(blank) | spelt

    @property
    def maps_blank(self) -> bool:
        """Whether an empty cell has a meaning, and so must be kept apart from a failure."""
        return self.blank_is_answer_ or (self.fills_blank_ and self._map.get("") is not None)

    def answer_by_blank(self, does: bool) -> None:
        """Set whether its empty cell says that there is no such field."""
        self.blank_is_answer_ = does

    def check_map(self, name: str) -> None:
        """At fitting, once the expert's kind of output is known."""
        if self.extract is not None and self.output in ("posteriors", "scores"):
            message = f"is for labels, and this expert gives {self.output}. Remove it."
            raise OptionError(message, "experts", name, "extract")
        if self.maps_blank and self.output in ("posteriors", "scores"):
            warn(
                f'the "" in the map of expert {name!r} is for labels, and it gives {self.output}, so an '
                "empty row is still no answer. Fill those rows in, or remove the key."
            )

    def _meaning(self, answer: Any, classes: Classes) -> Any:
        if answer is SILENT or answer is None:
            return None
        meant = self._map.get(spelling(answer), answer)
        return None if self.unknown == "ignore" and classes.code(meant, quiet=True) < 0 else meant

    def translate(self, raw_output: Any, classes: Classes) -> Any:
        """An expert's own output, with `classes`, `map` and `unknown` applied."""
        if isinstance(raw_output, LabelsWithConfidence):
            return LabelsWithConfidence(self.translate(raw_output.labels, classes), raw_output.confidence)
        are_values = isinstance(raw_output, np.ndarray) and self.output not in (None, "label")
        if are_values and self.classes is not None:
            raw_output = ClassValues(raw_output, list(self.classes))
        if not (self.map or self.extract or self.blank_is_answer_) and self.unknown == "error":
            return raw_output
        if isinstance(raw_output, ClassValues):
            meant = [self._meaning(label, classes) for label in raw_output.classes]
            return self.without_ignored(raw_output.values, meant)
        return raw_output if are_values else self._translate_labels(raw_output, classes)

    def _translate_labels(self, labels: Any, classes: Classes) -> Categories:
        replies = categories_of(labels)
        values, codes = self._extracted(replies, classes) if self.extract else replies
        if self.maps_blank and (codes < 0).any():
            values, codes = [*values, ""], np.where(codes < 0, len(values), codes)
        if self.unknown == "ignore":
            self._warn_of_many(values, codes, classes)
        return Categories([self._meaning(value, classes) for value in values], codes)

    def _extracted(self, replies: Categories, classes: Classes) -> Categories:
        """What a sentence puts around an answer is dropped where only that makes it a class."""
        assert self.extract

        def is_known(answer: Any) -> bool:
            return spelling(answer) in self._map or classes.code(answer, quiet=True) >= 0

        answers, codes = extracted(replies, self.extract, keeps=lambda reply: reply is SILENT)
        found = [own if not isinstance(own, str) or is_known(own) else bare(own) or own for own in answers]
        return Categories(found, codes)

    def _warn_of_many(self, values: list[Any], codes: Ints, classes: Classes) -> None:
        known = (
            value is SILENT or classes.code(self._map.get(spelling(value), value), quiet=True) >= 0
            for value in values
        )
        counts = np.bincount(codes[codes >= 0], minlength=len(values))
        ignored = counts[~np.fromiter(known, bool, len(values))]
        if np.count_nonzero(ignored) >= _MANY_UNKNOWN and ignored.sum() >= 0.1 * counts.sum():
            warn(f"many different answers are no class, and `unknown: ignore` drops them. {OPEN_HINT}")

    def without_ignored(self, values: Any, meant: list[Any]) -> ClassValues:
        """Named values, without the columns that mean no class."""
        kept = [index for index, label in enumerate(meant) if label is not None]
        values = np.asarray(values)
        if len(kept) == len(meant) or values.shape[1:] != (len(meant),):
            return ClassValues(values, meant)
        rest = values[:, kept].astype(float)
        if self.output != "scores":  # the posteriors, given that the sample is of a class that counts
            mass = rest.sum(axis=1, keepdims=True)
            rest *= values.sum(axis=1, keepdims=True) / np.where(mass > 0, mass, np.inf)
        return ClassValues(rest, [meant[index] for index in kept])
