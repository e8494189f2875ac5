"""An expert that is a Python function."""

from collections.abc import Callable, Mapping
from inspect import isfunction
from typing import Any

import numpy as np

from mes.adapters.base import Setting
from mes.adapters.called import Called
from mes.adapters.computed import Computed, check_count, checked
from mes.arrays import Floats, Ints
from mes.calling.caller import Parts
from mes.calling.identity import identity_of
from mes.calling.options import Limits
from mes.calling.replies import join, split
from mes.classes import Classes, is_blank, spelling
from mes.errors import MesError, OptionError, warn
from mes.samples import Samples
from mes.utils.rule import option, path_of, resolve, under
from mes.validation.answers import ClassValues, LabelsWithConfidence, as_array, header_of


class Function(Called):
    """A function of a batch of samples. It returns labels, (n, K) posteriors or scores, one mapping from
    class to posterior a sample, or a pair (labels, confidences)."""

    callable: str | Callable[..., Any] = option(doc="The function; in a spec, `module:function`.")

    shares_rest_ = False  # in a model of format 1, a class that a mapping leaves out has a posterior of 0
    pair_ = tuple[Any, ...]()  # the classes, where there are two

    def prepare(self, setting: Setting) -> None:
        super().prepare(setting)
        self.usual_ = [] if self.output == "scores" else setting.classes.names.tolist()
        self.shares_rest_ = True
        self.pair_ = tuple(setting.classes.names.tolist()) if len(setting.classes) == 2 else ()

    def image_defaults(self) -> dict[str, Any]:
        return {"layout": "planes"}

    def unasked_images(self) -> dict[str, Any] | None:
        return None if isinstance(self.features, list | tuple) else {"layout": "paths"}

    def restore(self) -> None:
        with under("callable"):
            self._function = resolve(self.callable) if isinstance(self.callable, str) else self.callable
            if not callable(self._function):
                raise OptionError(f"{self.callable} cannot be called. Name a function.")
        # The file may be edited while this process goes on with the code that it has imported.
        reads_code = self.cache is not None and self.version is None
        self._identity = identity_of(self._function) if reads_code else path_of(self.callable)
        super().restore()

    def usual_limits(self) -> Limits:
        """With one row a call, a failure or a killed run loses no answer to another row."""
        return Limits(batch=1 if self.call_options() else None)

    def definition(self, name: str) -> Any:
        # Two closures or objects may differ in ways that their code does not show, so the expert's name is
        # part of the key.
        stands_alone = isfunction(self._function) and "<" not in self._function.__qualname__
        return [self._identity, None if stands_alone else name]

    @property
    def is_costly(self) -> bool:
        return bool(self.price or self.call_options())

    def remember_form(self, raw_output: Any) -> None:
        super().remember_form(raw_output)
        if isinstance(raw_output, ClassValues):
            self.usual_ = list(dict.fromkeys([*self.usual_, *raw_output.classes]))

    def outputs(self, samples: Samples, name: str) -> tuple[Parts, Ints]:
        """Without any of the keys for calling, a whole array need not be taken apart into rows."""
        return (
            super().outputs(samples, name) if self.call_options() else Computed.outputs(self, samples, name)
        )

    def run(self, features: Any) -> Any:
        return self._output(self._function(features))

    def send(self, inputs: Any) -> list[Any]:
        replies = split(self._function(inputs))
        check_count(len(replies), inputs.shape[0])
        return replies

    def checked_send(self, inputs: Any, name: str) -> list[Any]:
        replies = self.send(inputs)
        checked(self._output(join(replies)), len(replies), name)
        return replies

    def read(self, rows: Ints, replies: list[Any], name: str) -> Parts:
        try:
            return [(rows, checked(self._output(join(replies)), len(rows), name))]
        except (TypeError, ValueError) as error:
            raise MesError(
                f"expert {name!r} answers in different forms ({error}). Make it keep to one."
            ) from error

    def _output(self, result: Any) -> Any:
        if self.pair_ and Classes(self.pair_).named_by(header_of(result)) == 0:
            values = as_array(result).reshape(len(result))
            if values.dtype.kind == "f" and self.output != "label" and not self.classes:
                return ClassValues(values, list(self.pair_)[::-1])
        if getattr(result, "dtype", None) == np.dtype(object) and result.ndim == 1:
            result = list(result)
        return self._from_rows(result) if isinstance(result, list) else result

    def _from_rows(self, result: list[Any]) -> Any:
        """One item a sample: a (label, confidence) pair, values by class, or anything else as it is."""
        if any(map(_is_pair, result)) or (self.blank_.get("confident") and not any(map(_is_many, result))):
            pairs = [row if _is_many(row) else (row, np.nan) for row in result]
            return LabelsWithConfidence(*(as_array(part) for part in zip(*pairs, strict=True)))
        rows = [_as_mapping(row) for row in result]
        has_values = any(map(_is_many, rows)) or (self.call_options() and self.blank_.get("shape"))
        if not has_values:
            return result
        if words := [row for row in rows if isinstance(row, str) and not is_blank(row)]:
            warn(f"{self.describe()} gives text in place of values, which is no answer: {words[0][:60]!r}.")
            rows = [None if isinstance(row, str) else row for row in rows]
        if not any(isinstance(row, Mapping) for row in rows):
            width = next((len(row) for row in rows if _is_many(row)), None)
            return [[np.nan] * width if width and row is None else row for row in rows]
        rows = [row if isinstance(row, Mapping) or row else {} for row in rows]
        usual = self.usual_ if self.shares_rest_ or self.output != "scores" else []
        classes = list(dict.fromkeys([*usual, *(label for row in rows for label in row)]))
        return ClassValues(np.array([[row.get(c, np.nan) for c in classes] for row in rows], float), classes)

    def translate(self, raw_output: Any, classes: Classes) -> Any:
        """A function may give only its best few classes. The others share the probability that is left, or
        have the lowest of scores."""
        if not isinstance(raw_output, ClassValues) or not _lacks_some(raw_output):
            return super().translate(raw_output, classes)
        values = np.asarray(raw_output.values)
        if self.output == "scores":
            left_out = np.isnan(values) & ~np.isnan(values).all(axis=1, keepdims=True)
            filled = ClassValues(np.where(left_out, -np.inf, values), raw_output.classes)
            return super().translate(filled, classes)
        meant = [self._meaning(label, classes) for label in raw_output.classes]
        all_classes, places = _all_classes(meant, classes)
        shares = self.shares_rest_ * _shares_of_rest(values, places, len(all_classes))
        given = np.where(np.isnan(values), 0, values)
        return self.without_ignored(np.hstack([given, shares]), [*meant, *all_classes])

    def describe(self) -> str:
        return path_of(self.callable)


def _is_pair(row: Any) -> bool:
    is_two = isinstance(row, tuple) and len(row) == 2
    return is_two and (isinstance(row, LabelsWithConfidence) or isinstance(row[0], str))


def _is_many(row: Any) -> bool:
    return isinstance(row, list | tuple | np.ndarray | Mapping)


def _as_mapping(row: Any) -> Any:
    """A sample's best few: (class, value) pairs, {label, score} records, or {labels, scores}."""
    if isinstance(row, Mapping) and _is_many(row.get("labels")) and _is_many(row.get("scores")):
        return dict(zip(row["labels"], row["scores"], strict=True))
    items = row if isinstance(row, list) else [row]
    if items and all(isinstance(item, Mapping) and set(item) == {"label", "score"} for item in items):
        pairs = {item["label"]: item["score"] for item in items}
        return pairs if isinstance(row, list) or isinstance(row["label"], str) else row
    is_pairs = isinstance(row, list) and row and all(isinstance(p, tuple) and len(p) == 2 for p in row)
    return dict(row) if is_pairs else row


def _lacks_some(raw_output: ClassValues) -> bool:
    values = np.asarray(raw_output.values)
    fits = values.dtype.kind == "f" and values.shape[1:] == (len(raw_output.classes),)
    return fits and bool(np.isnan(values).any())


def _shares_of_rest(values: Floats, places: list[int], n_classes: int) -> Floats:
    """(n, K): what each row's values leave of 1, spread evenly over the classes that it gives no value."""
    left_out = np.ones((len(values), n_classes), bool)
    for place, column in zip(places, values.T, strict=True):
        if place >= 0:
            left_out[:, place] &= np.isnan(column)
    total = np.nansum(values, axis=1)
    rest = np.maximum(1 - total, 0) * (total > 0)
    return left_out * (rest / np.maximum(left_out.sum(axis=1), 1))[:, None]


def _all_classes(meant: list[Any], classes: Classes) -> tuple[list[Any], list[int]]:
    """The known classes and those that only this expert has, and each column's place among them."""
    all_classes, places = classes.names.tolist(), []
    others: dict[str, int] = {}
    for label in meant:
        code = classes.code(label, quiet=True)
        if code < 0 and others.setdefault(spelling(label), len(all_classes)) == len(all_classes):
            all_classes.append(label)
        places.append(-1 if code == len(classes) else others.get(spelling(label), code))
    return all_classes, places
