"""From an expert's own words to class codes and checked values, as in `translate` and `Panel.read`.

A graph cannot raise an error. What `decide` would refuse is collected in `ExpertReader.faults` instead.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mes.adapters import Expert
from mes.arrays import TIE
from mes.classes import UNKNOWN, Classes, spelling
from mes.errors import MesError
from mes.export.outputs import Soft
from mes.export.tensor import Tensor, encode, isnan, stack, where
from mes.samples import Categories
from mes.validation.panel import LARGEST_SCORE, sum_tolerance


def _integer(label: Any) -> int | None:
    """The int64 that spells a label, if one does."""
    text = spelling(label)
    return int(text) if re.fullmatch(r"0|-?[1-9]\d{0,18}", text) and abs(int(text)) < 1 << 63 else None


def exported_names(classes: Classes) -> list[Any]:
    """The classes as a graph names them: integers if they all are whole numbers, else strings."""
    names = classes.names.tolist()
    numbers = [None if isinstance(name, str) else _integer(name) for name in names]
    return [str(name) for name in names] if None in numbers else numbers


def _integer_words(answers: list[Any], meaningful: list[Any]) -> tuple[Any, list[Any]]:
    """The first negative number that means no class, and the answers that are integers."""
    taken = set(map(_integer, meaningful))
    blank = next(number for number in range(-1, -len(taken) - 2, -1) if number not in taken)
    return blank, [number for number in map(_integer, answers) if number is not None]


def _text_words(answers: list[Any]) -> tuple[Any, list[Any]]:
    """The empty string, and the answers in each letter case, which `decide` forgives too."""
    forms = (str, str.lower, str.upper, str.title)
    return "", [*map(str, answers), *(form(spelling(answer)) for answer in answers for form in forms)]


class ExpertReader:
    """Reads one expert. `expert` is None for an Engine's, whose answers need no translating."""

    def __init__(self, name: str, kind: str, expert: Expert | None, classes: Classes) -> None:
        self.name, self.kind, self.expert, self.classes = name, kind, expert, classes
        self.faults: list[Tensor] = []
        if expert and expert.extract:
            raise MesError(
                f"cannot export expert {name!r}: an ONNX graph cannot apply its `extract`. Fit on the "
                "answers themselves."
            )

    def meanings(self, answers: Sequence[Any]) -> list[Any]:
        raw_output = Categories(list(answers), np.arange(len(answers)))
        return list((self.expert.translate(raw_output, self.classes) if self.expert else raw_output).values)

    def codes(self, answers: Sequence[Any]) -> list[int]:
        """What each answer comes to: a class, K for no answer, or UNKNOWN."""
        return [self.classes.code(meant, quiet=True) for meant in self.meanings(answers)]

    def vocabulary(self) -> dict[Any, int]:
        """The integers or the strings that a label input takes, with their codes. The first is no answer."""
        silent, missing = len(self.classes), [self.classes.missing] * (self.classes.missing is not None)
        own = list(self.expert.map or ()) if self.expert else []
        answers = [*self.classes.names.tolist(), *own, *missing]
        meaningful = [a for a, code in zip(answers, self.codes(answers), strict=True) if 0 <= code < silent]
        integers = isinstance(exported_names(self.classes)[0], int) and None not in map(_integer, meaningful)
        blank, words = _integer_words(answers, meaningful) if integers else _text_words(answers)
        coded = {word: code for word, code in zip(words, self.codes(words), strict=True) if code != UNKNOWN}
        return {blank: silent} | coded

    def label(self, answers: Tensor, vocabulary: dict[Any, int]) -> Tensor:
        """(n,) class codes."""
        silent = len(self.classes)
        if self.expert and self.expert.unknown == "ignore":
            return encode(answers, vocabulary, silent)
        codes = encode(answers, vocabulary, UNKNOWN)
        self.faults.append(codes < 0)
        return where(codes < 0, silent, codes)

    def pair(self, column: Tensor) -> Tensor:
        """A binary model's one column speaks for its second class."""
        return stack([1 - column if self.kind == "posteriors" else -column, column])

    def values(self, given: Tensor, labels: Sequence[Any] | None) -> Soft:
        """From (C, n) values for the classes that the expert calls `labels`; None for all, in order."""
        count = len(self.classes)
        codes = list(range(count)) if labels is None else self.codes(labels)
        kept = [place for place, code in enumerate(codes) if code != count]
        if len(kept) < len(codes):
            given, codes = self._without(given, kept), [codes[place] for place in kept]
        if UNKNOWN in codes or not codes:
            raise MesError(f"cannot export expert {self.name!r}: its columns are not the model's classes.")
        own, answered = self._posteriors(given) if self.kind == "posteriors" else self._scores(given)
        values = self._by_class(own, answered, codes)
        return Soft(values, answered, values)

    def _by_class(self, own: Tensor, answered: Tensor, codes: list[int]) -> Tensor:
        """(K, n) from one row for each of `codes`. A class that the expert lacks gets a neutral value."""
        count = len(self.classes)
        if sorted(codes) == list(range(count)):
            return own.take(np.argsort(codes))
        shares = (np.arange(count)[:, None] == codes).astype(float)
        covered = shares.any(axis=1)
        if self.kind == "posteriors":
            return shares @ (covered.sum() / count * own) + ~covered[:, None] / count * answered
        return shares @ own + ~covered[:, None] * (own.sum() / len(codes))

    def _without(self, given: Tensor, kept: list[int]) -> Tensor:
        rest = given.take(kept)
        if self.expert and self.expert.output == "scores":
            return rest
        return rest * (given.sum() / where(rest.sum() > 0, rest.sum(), np.inf))

    def _posteriors(self, values: Tensor) -> tuple[Tensor, Tensor]:
        silent = isnan(values).all() | values.equals(0).all()
        slack = sum_tolerance(len(self.classes)) + TIE
        good = (values >= -1e-9).all() & (abs(values.sum() - 1) <= slack)
        self.faults.append(~(silent | good))
        return where(good, values, 0.0).maximum(0), good

    def _scores(self, values: Tensor) -> tuple[Tensor, Tensor]:
        silent = isnan(values).all() | values.equals(-np.inf).all()
        good = (~isnan(values)).all() & ~silent
        self.faults.append(~(silent | good))
        return where(good, values, 0.0).maximum(-LARGEST_SCORE).minimum(LARGEST_SCORE), good
