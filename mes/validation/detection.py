"""Finding the classes, and each expert's kind, from the data given to `fit`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mes.classes import OPEN_HINT, Classes, categories_of, occurring, ordered, spelling
from mes.errors import MesError, OptionError, listing, suggestion, warn
from mes.open_answers.matching import Matcher
from mes.samples import Categories
from mes.validation.answers import SHAPES, Answers, ClassValues, LabelsWithConfidence, cut
from mes.validation.open_panel import OpenPanel
from mes.validation.panel import KINDS, Panel, sum_tolerance

_MANY = 5
_ENOUGH_SUPPORT = 2


def detect_panel(
    answers: Answers,
    truth: Sequence[Any],
    *,
    classes: Sequence[Any] | None,
    kinds: Mapping[str, str] | str | None,
    missing: Any,
    dtype: Any = None,
    raw: bool = False,
    matcher: Matcher | None = None,
) -> Panel:
    """The panel behind `answers`. `truth` holds the distinct true labels; `raw` admits a lone expert's
    unnormalised outputs. With a `matcher` the answers are open."""
    if matcher:
        return OpenPanel.of(answers, matcher, missing)
    columns = {name: cut(column, slice(None)) for name, column in answers.columns().items()}
    stated = _stated_kinds(kinds, list(columns))
    truth = ordered(label for label in truth if missing is None or spelling(label) != spelling(missing))
    known = Classes(truth if classes is None else classes, missing)
    found = {name: stated.get(name) or _detect_kind(column, known) for name, column in columns.items()}
    if raw and list(found.values()) == ["posteriors"] and not _sum_to_one(*columns.values()):
        found = dict.fromkeys(found, "scores")
    if not isinstance(answers.source, dict) and answers.source.ndim == 2 and not stated:
        _refuse_one_experts_posteriors(answers.source, known)
    if classes is None:
        names = _find_classes(columns, found, known, answers.source)
        known = Classes(names, missing, dtype if names == truth else None)
    if len(known) < 2:
        count = "only one class" if len(known) else "no class"
        raise MesError(f"the data has {count} ({listing(known.names)}). Give rows of two classes or more.")
    uncovered = {
        name: codes for name, column in columns.items() if (codes := _uncovered_classes(name, column, known))
    }
    first = tuple(name for name, header in answers.headers.items() if known.named_by(header) == 0)
    named = isinstance(answers.source, dict)
    return Panel(tuple(columns), tuple(found.values()), known, named, uncovered, first)


def _uncovered_classes(name: str, column: Any, known: Classes) -> list[int]:
    """The codes of the classes that an expert with named columns has no column for."""
    if not isinstance(column, ClassValues):
        return []
    unknown = sorted(set(range(len(known))) - {known.code(label, quiet=True) for label in column.classes})
    if unknown:
        others = listing(known.names[unknown])
        warn(f"expert {name!r} knows nothing of class {others}, and counts neither for nor against it.")
    return unknown


def _stated_kinds(kinds: Mapping[str, str] | str | None, names: list[str]) -> dict[str, str]:
    if not isinstance(kinds, Mapping | str | None):
        raise OptionError("must be one kind, or a mapping from an expert's name to its kind.", "kinds")
    given = dict.fromkeys(names, kinds) if isinstance(kinds, str) else kinds or {}
    for name, kind in given.items():
        if str(name) not in names:
            raise OptionError(f"there is no expert {name!r}. {suggestion(name, names)}", "kinds")
        if kind not in KINDS:
            raise OptionError(f"there is no kind {kind!r}. {suggestion(kind, KINDS)}", "kinds")
    return {str(name): kind for name, kind in given.items()}


def _detect_kind(column: Any, known: Classes) -> str:
    if isinstance(column, LabelsWithConfidence):
        return "confidence"
    if isinstance(column, Categories):
        return "label"
    if isinstance(column, ClassValues) or column.ndim == 2:
        return "posteriors"
    return "posteriors" if len(known) == 2 and _has_fractions(column, known) else "label"


def _has_fractions(values: Any, known: Classes) -> bool:
    """Whether these are measurements, as opposed to labels that happen to be stored as floats."""
    if values.dtype.kind != "f":
        return False
    fractions = values[np.isfinite(values) & (values != np.round(values))]
    return len(fractions) > 0 and known.code(fractions[0].item(), quiet=True) < 0


def _sum_to_one(column: Any) -> bool:
    values = column.values if isinstance(column, ClassValues) else column
    if values.ndim == 1 or values.dtype.kind != "f":
        return True
    return not (np.abs(values.sum(axis=1) - 1) > sum_tolerance(values.shape[1])).any()


def _refuse_one_experts_posteriors(array: Any, known: Classes) -> None:
    if array.shape[1] == len(known) > 1 and _has_fractions(array, known) and _sum_to_one(array):
        raise MesError(
            f"outputs has shape {array.shape} and looks like one expert's posteriors. Give {SHAPES}; "
            "for one expert that is outputs[:, None, :]."
        )


def _find_classes(columns: dict[str, Any], kinds: dict[str, str], truth: Classes, source: Any) -> list[Any]:
    """The true classes, those that an expert has a column for, and those that two experts answer."""
    names = truth.names.tolist()
    for name, column in columns.items():
        if kinds[name] != "label" and getattr(column, "ndim", 0) == 2:
            # Such columns are matched to the classes by position, so a class from any other source would
            # shift them.
            return _classes_by_position(names, column.shape[1])
    if names and _only_true_classes(source, truth):
        return names
    extra = _extra_classes(columns, kinds, truth)
    if names:
        _warn_of_extra(extra, columns)
    return ordered(names + _typed_like(names, extra))


def _classes_by_position(names: list[Any], width: int) -> list[Any]:
    """The true classes; or 0 to `width` − 1, where they are some of those and start at 0."""
    are_positions = all(type(name) is int and 0 <= name < width for name in names)
    if len(names) >= width or not are_positions or (names and names[0] != 0):
        return names
    if names:
        warn(f"the {width} columns of posteriors are taken as the classes 0 to {width - 1}.")
    return list(range(width))


def _only_true_classes(source: Any, truth: Classes) -> bool:
    """Whether the range of an integer array shows, without a look at each value, that it adds no class."""
    if isinstance(source, dict) or source.dtype.kind not in "iu":
        return False
    low, high = int(source.min()), int(source.max())
    return high - low <= len(truth) and all(truth.code(value) >= 0 for value in range(low, high + 1))


def _extra_classes(columns: dict[str, Any], kinds: dict[str, str], truth: Classes) -> list[Any]:
    """Labels that are no true class, but have a column or two experts behind them; without a truth, all."""
    support: Counter[str] = Counter()
    values: dict[str, Any] = {}
    for name, column in columns.items():
        if isinstance(column, ClassValues):
            _check_shares_a_class(name, column, truth)
            labels, weight = column.classes, _ENOUGH_SUPPORT
        elif kinds[name] in ("label", "confidence"):
            answers = column.labels if isinstance(column, LabelsWithConfidence) else column
            labels = occurring(categories_of(answers)).values
            weight = 1 if len(truth) else _ENOUGH_SUPPORT
        else:
            continue
        new = ordered(label for label in labels if truth.code(label, quiet=True) < 0)
        # Letter case tells classes apart only where one expert itself uses both forms.
        forms = Counter(spelling(value).casefold() for value in new)
        for value in new:
            text = spelling(value)
            key = text.casefold() if forms[text.casefold()] == 1 else text
            support[key] += weight
            if spelling(values.setdefault(key, value)) == text:
                (values[key],) = ordered([values[key], value])  # 1 rather than 1.0
    return [values[key] for key, count in support.items() if count >= _ENOUGH_SUPPORT]


def _check_shares_a_class(name: str, column: ClassValues, truth: Classes) -> None:
    if len(truth) and all(truth.code(label, quiet=True) < 0 for label in column.classes):
        raise MesError(
            f"expert {name!r} has the classes {listing(column.classes)}, and the true labels are "
            f"{listing(truth.names.tolist())}. Name them alike; in a spec, give the expert a `map` or its "
            "`classes`."
        )


def _warn_of_extra(extra: list[Any], columns: dict[str, Any]) -> None:
    named = (column for column in columns.values() if isinstance(column, ClassValues))
    with_column = {spelling(label) for column in named for label in column.classes}
    if answered := [value for value in extra if spelling(value) not in with_column]:
        hint = f" {OPEN_HINT}" if len(answered) >= _MANY else ""
        warn(
            f"several experts answer {listing(answered)}, which no row has as its true label; it is taken as "
            "a class. If it means no answer, set each expert's `unknown: ignore` (for an Engine: "
            f"`missing`).{hint}"
        )


def _typed_like(names: list[Any], extra: list[Any]) -> list[Any]:
    """The extra classes as integers or as text, where all the true ones are."""
    types = set(map(type, names))
    if types == {int}:
        return [int(spelling(v)) if spelling(v).lstrip("-").isdecimal() else v for v in extra]
    if types == {str}:
        return [spelling(value) for value in extra]
    return extra
