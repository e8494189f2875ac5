"""The experts of a fitted engine, and the checked reading of their answers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mes.arrays import Array, Bools, Floats, Ints
from mes.classes import OPEN_HINT, UNKNOWN, Classes, is_blank
from mes.context import Context, ContextColumns
from mes.errors import MesError, listing, suggestion
from mes.outputs import Outputs
from mes.samples import Categories
from mes.utils.blocks import block_rows, blocks
from mes.validation.answers import Answers, ClassValues, LabelsWithConfidence, Where, cut
from mes.validation.truth import code_labels, refuse_accepted_answers

KINDS = ("label", "posteriors", "scores", "confidence")
LARGEST_SCORE = 1e30
"""An infinite score counts as this, so that it is a filler like any other."""
Place = Callable[[int, int], str]
"""Words for an expert's index and a row."""


def sum_tolerance(n_classes: int) -> float:
    """How far from 1 posteriors may sum: enough for rounding each to two decimals."""
    return min(0.01 + 0.005 * n_classes, 0.2)


@dataclass(frozen=True)
class Panel:
    """Who answers, in which form, over which classes.

    In the `Outputs` that `read` returns, scores are not yet calibrated, and a confidence stands at its
    label's position with −∞ elsewhere (+∞ where the label came without one).
    """

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    classes: Classes
    named: bool
    """False where the names are only positions in an array."""
    blind_spots: dict[str, list[int]] = field(default_factory=dict)
    """By expert, the classes that it had no column for at fitting."""
    first_class: tuple[str, ...] = ()
    """The experts whose one column was named after the first of two classes at fitting."""
    context: ContextColumns | None = field(default=None, kw_only=True)

    @cached_property
    def _layout(self) -> tuple[list[int], list[int], tuple[str, ...]]:
        hard = [index for index, kind in enumerate(self.kinds) if kind == "label"]
        soft = [index for index, kind in enumerate(self.kinds) if kind != "label"]
        return hard, soft, tuple(self.names[index] for index in hard + soft)

    @property
    def order(self) -> tuple[str, ...]:
        """The names in the order of `Outputs`."""
        return self._layout[2]

    @property
    def soft_kinds(self) -> list[str]:
        return [self.kinds[index] for index in self._layout[1]]

    @cached_property
    def block(self) -> int:
        """How many rows to work on at a time."""
        return block_rows(len(self.classes), len(self.names), len(self._layout[1]))

    @property
    def class_names(self) -> Array:
        return self.classes.names

    def truth(self, labels: Categories, where: Where) -> Array:
        """The true labels in the form that `Outputs.codes_of` takes."""
        refuse_accepted_answers(labels, where)
        return code_labels(labels, self.classes, where)

    def check_answers(self, answers: Categories, whose: str) -> None:
        """Warn of people's answers that are likely none. With a list of classes, those are refused anyway."""

    def reviewed(self, answers: Categories, where: Where) -> Array:
        """The person's answers in the form that `Outputs.reviewer_codes` takes."""
        return self.classes.encode(
            answers,
            lambda at, value: MesError(
                f"{where(at[0])}: the reviewer's answer {value!r} is not one of the classes "
                f"{listing(self.classes.names)}. Correct it, or leave it empty where they did not look."
            ),
        )

    def learning_from(self, answers: Answers, labels: Categories) -> Self:
        """The panel, with what the fitting rows show of how each expert writes open answers."""
        return self

    def empty_is_answer(self, expert: str) -> bool:
        """Whether this expert's empty cell says that there is no such field."""
        return False

    def only(self, name: str) -> Self:
        """The panel of one of these experts."""
        return replace(self, names=(name,), kinds=(self.kinds[self.names.index(name)],), named=True)

    def silence(self, count: int) -> Outputs:
        """Rows on which no expert answers, and of which nothing is known."""
        hard, soft, order = self._layout
        labels: Ints = np.full((len(hard), count), len(self.classes), self.classes.code_type)
        posteriors = np.zeros((len(soft), len(self.classes), count))
        outputs = Outputs(order, labels, posteriors, np.zeros((len(soft), count), bool))
        return self._of_no_kind(outputs)

    def _of_no_kind(self, outputs: Outputs) -> Outputs:
        return outputs.given(Context.empty(self.context, len(outputs)) if self.context else None)

    def arrange(self, answers: Answers) -> Answers:
        """Check that these are the panel's experts: a mapping by name, an array by position."""
        source, count = answers.source, len(self.names)
        if isinstance(source, dict):
            if not self.named and len(source) == count and set(source) != set(self.names):
                source = dict(zip(self.names, source.values(), strict=True))
            for name in self.names:
                if name not in source:
                    raise MesError(f"the outputs lack expert {name!r}. {suggestion(name, source)}")
            return replace(answers, source=source)
        if source.shape == (0, 1):  # an empty list has no shape to check
            return Answers(source, 0, answers.where)
        if count > 1 and source.shape == (count, 1):  # one row, given flat
            source = source.T
        if source.shape[1] != count:
            raise MesError(
                f"the outputs have {source.shape[1]} experts, in shape {source.shape}, and the engine was "
                f"fitted on {count}. Give the same experts in the same order, one row a sample."
            )
        if set(self.kinds) != ({"label"} if source.ndim == 2 else {"posteriors"}):
            columns = {name: source[:, index] for index, name in enumerate(self.names)}
            return Answers(columns, len(source), answers.where)
        return Answers(source, len(source), answers.where)

    def read(self, answers: Answers, rows: slice) -> Outputs:
        """A block of arranged answers, coded and checked."""

        def place(expert: int, row: int) -> str:
            return f"expert {self.names[expert]!r}, {answers.where(rows.start + row)}"

        if isinstance(answers.source, dict):
            return self._read_columns(answers, rows, place)
        if "label" in self.kinds:
            return self._read_label_array(answers.source[rows], place)
        return self._read_posterior_array(answers.source[rows], place)

    def _read_columns(self, answers: Answers, rows: slice, place: Place) -> Outputs:
        hard, soft, order = self._layout
        columns, count = answers.columns(), rows.stop - rows.start
        labels: Ints = np.empty((len(hard), count), self.classes.code_type)
        for slot, expert in enumerate(hard):
            labels[slot] = self._labels(cut(columns[self.names[expert]], rows), expert, place)
        values = np.empty((len(soft), len(self.classes), count))
        answered = np.empty((len(soft), count), bool)
        for slot, expert in enumerate(soft):
            column = cut(columns[self.names[expert]], rows)
            if getattr(column, "ndim", 0) == 1 and self._speaks_for_first(self.names[expert], answers):
                column = ClassValues(column, self.classes.names[::-1].tolist())
            answered[slot] = self._fill(column, values[slot], expert, place)
        return Outputs(order, labels, values, answered)

    def _read_label_array(self, block: Array, place: Place) -> Outputs:
        """From (n, M) labels."""
        codes = self.classes.encode(block, lambda at, value: self._unknown(place(at[1], at[0]), value))
        labels = codes.T.astype(self.classes.code_type, order="C")
        no_values = np.empty((0, len(self.classes), len(block)))
        return Outputs(self.order, labels, no_values, np.empty((0, len(block)), bool))

    def _read_posterior_array(self, block: Array, place: Place) -> Outputs:
        """From (n, M, K) posteriors."""
        block = self._numbers(block, 0, place)
        count, experts, width = block.shape
        self._check_width(width, 0)
        values = np.empty((experts, width, count))
        for tile in blocks(count, block_rows(experts * width)):
            values[..., tile] = block[tile].transpose(1, 2, 0)  # a tile is read from the cache
        answered = np.ones((experts, count), bool)
        if not self._are_all_posteriors(values):
            for expert in range(experts):
                answered[expert] = self._check_posteriors(values[expert], expert, place)
        return Outputs(self.order, np.empty((0, count), np.intp), values, answered)

    def _speaks_for_first(self, name: str, answers: Answers) -> bool:
        code = self.classes.named_by(answers.headers.get(name))
        return len(self.classes) == 2 and (name in self.first_class if code is None else code == 0)

    def _unknown(self, place: str, value: Any) -> MesError:
        return MesError(
            f"{place}: {value!r} is not one of the classes {listing(self.classes.names)}. Add it to "
            "`classes`, or translate it (in a spec: the expert's `map`), or let it mean no answer (in a "
            "spec: the expert's `unknown: ignore`; for an Engine: `missing`). " + OPEN_HINT
        )

    def _labels(self, column: Any, expert: int, place: Place) -> Ints:
        if isinstance(column, ClassValues | LabelsWithConfidence) or getattr(column, "ndim", 1) != 1:
            raise MesError(f"expert {self.names[expert]!r} gave labels at fitting. Give one label a row.")
        return self.classes.encode(column, lambda at, value: self._unknown(place(expert, at[0]), value))

    def _fill(self, column: Any, out: Floats, expert: int, place: Place) -> Bools:
        """Fill (K, n) `out` with one expert's values, and return the rows that it answered."""
        name, kind = self.names[expert], self.kinds[expert]
        if isinstance(column, LabelsWithConfidence) != (kind == "confidence"):
            form = "a pair (labels, confidences)" if kind == "confidence" else f"(n, K) {kind}"
            raise MesError(f"expert {name!r} must give {form}, as it did at fitting.")
        if isinstance(column, LabelsWithConfidence):
            labels = self._labels(column.labels, expert, place)
            confidence = self._numbers(column.confidence, expert, place)
            given = labels == np.arange(len(out))[:, None]
            out[...] = np.where(given, np.where(np.isfinite(confidence), confidence, np.inf), -np.inf)
            return labels < len(out)
        values = self._numbers(column.values if isinstance(column, ClassValues) else column, expert, place)
        if values.ndim == 1:  # a binary model's one column speaks for its second class
            values = np.column_stack((1 - values if kind == "posteriors" else -values, values))
        if isinstance(column, ClassValues):
            return self._fill_by_class(ClassValues(values, column.classes), out, expert, place)
        self._check_width(values.shape[1], expert)
        out[...] = values.T
        return self._check_values(out, expert, place)

    def _fill_by_class(self, column: ClassValues, out: Floats, expert: int, place: Place) -> Bools:
        """As `_fill`, for columns that may be in another order, and may leave out or repeat a class."""
        name, kind, values = self.names[expert], self.kinds[expert], column.values
        if values.shape[1] != len(column.classes):
            raise MesError(
                f"expert {name!r} gives {values.shape[1]} values a row for the classes "
                f"{listing(column.classes)}. Check its `classes`, or use `output: label`."
            )
        codes = [self.classes.code(label) for label in column.classes]
        for label, code in zip(column.classes, codes, strict=True):
            if code in (UNKNOWN, len(out)):
                raise self._unknown(f"expert {name!r}", label)
        own = np.array(values.T, float, order="C")
        answered = self._check_values(own, expert, place)
        covered = np.unique(codes)
        if len(covered) < len(codes) and kind == "scores":
            raise MesError(f"expert {name!r} has two score columns for one class. Keep one of them.")
        # Classes that the expert does not know get an even share: it says nothing for or against them.
        out[...] = answered / len(out) if kind == "posteriors" else own.mean(axis=0)
        out[covered] = 0.0
        scale = len(covered) / len(out) if kind == "posteriors" else 1.0
        for code, row in zip(codes, own, strict=True):
            out[code] += scale * row
        return answered

    def _numbers(self, values: Any, expert: int, place: Place) -> Array:
        if isinstance(values, Categories):
            raise MesError(f"expert {self.names[expert]!r} gave numbers at fitting, and labels now.")
        if values.dtype.kind in "fiub":
            return values if values.dtype.kind == "f" else values.astype(float)
        numbers = np.empty(values.shape)
        for at, value in np.ndenumerate(values):
            try:
                numbers[at] = np.nan if is_blank(value) else float(value)
            except (TypeError, ValueError):
                where = place(at[1] if values.ndim == 3 else expert, at[0])
                raise MesError(f"{where}: {str(value)!r} is not a number. Give numbers, or NaN.") from None
        return numbers

    def _check_width(self, width: int, expert: int) -> None:
        if width != len(self.classes):
            raise MesError(
                f"expert {self.names[expert]!r} has {width} columns for the {len(self.classes)} classes "
                f"{listing(self.classes.names)}. Give one for each, or set `classes` to the columns' classes."
            )

    def _are_all_posteriors(self, values: Floats) -> bool:
        """Whether (..., K, n) values are posteriors on every row, as is usual and quick to tell."""
        if not values.size:
            return True
        if not values.min() >= 0:  # also where there is a NaN
            return False
        return bool(np.abs(values.sum(axis=-2) - 1).max() <= sum_tolerance(len(self.classes)))

    def _check_values(self, values: Floats, expert: int, place: Place) -> Bools:
        """The rows of (K, n) `values` that hold an answer. The others are set to 0."""
        check = self._check_posteriors if self.kinds[expert] == "posteriors" else self._check_scores
        return check(values, expert, place)

    def _check_posteriors(self, values: Floats, expert: int, place: Place) -> Bools:
        if self._are_all_posteriors(values):
            return np.ones(values.shape[1], bool)
        with np.errstate(invalid="ignore"):
            sums, slack = values.sum(axis=0), sum_tolerance(len(self.classes))
        silent = np.isnan(values).all(axis=0) | (values == 0).all(axis=0)
        bad = ~silent & ~((values.min(axis=0) >= -1e-9) & (np.abs(sums - 1) <= slack))
        if bad.any():
            row = int(bad.argmax())
            raise MesError(
                f"{place(expert, row)}: {_shown(values[:, row])} are not posteriors, which lie in [0, 1] and "
                "sum to 1. Declare margins, logits or raw outputs as `output: scores` (for an Engine: "
                "`kinds`) to have them calibrated; for no answer leave the whole row empty."
            )
        values[:, silent] = 0.0
        np.maximum(values, 0.0, out=values)
        return ~silent

    def _check_scores(self, values: Floats, expert: int, place: Place) -> Bools:
        silent = np.asarray(np.isnan(values).all(axis=0) | np.isneginf(values).all(axis=0))
        values[:, silent] = 0.0
        values.clip(-LARGEST_SCORE, LARGEST_SCORE, out=values)
        bad = np.isnan(values).any(axis=0)
        if bad.any():
            row = int(bad.argmax())
            raise MesError(
                f"{place(expert, row)}: the scores {_shown(values[:, row])} have a gap. Give a "
                "number for each class, or -inf for one that is ruled out; for no answer leave the "
                "whole row empty."
            )
        return ~silent


def _shown(values: Floats) -> str:
    return "[" + ", ".join(f"{value:.4g}" for value in values[:10]) + (", ...]" if len(values) > 10 else "]")
