"""Which parts of a composite estimator get the table's own columns."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from mes.store.parts import is_a, is_pipeline

BOOSTERS = ("XGBModel", "LGBMModel", "HistGradientBoostingClassifier", "NativeBooster")
ENCODERS = ("OneHotEncoder", "OrdinalEncoder", "TargetEncoder")
VECTORISERS = ("_VectorizerMixin",)
_WRAPPERS = (
    "BaseSearchCV",
    "BaseThresholdClassifier",
    "CalibratedClassifierCV",
    "FeatureUnion",
    "FrozenEstimator",
    "OneVsRestClassifier",
    "StackingClassifier",
    "VotingClassifier",
)
# The fitted ones come first.
_MEMBER_ATTRIBUTES = (
    "best_estimator_",
    "estimator_",
    "estimators_",
    "estimator",
    "estimators",
    "transformer_list",
)


class ColumnReader(NamedTuple):
    part: Any
    columns: list[str]
    alone: bool = True
    """False where they reach it beside other steps' results."""


def readers(model: Any, columns: list[str], frame: Any = None) -> Iterator[ColumnReader]:
    """Each part that reads some of these columns. `frame` shows their types to a selector."""
    if isinstance(model, list):
        yield from _in_turn(model, columns, frame)
    elif is_pipeline(model):
        yield from _in_turn([step for _, step in model.steps], columns, frame)
    elif is_a(model, "ColumnTransformer"):
        yield ColumnReader(model, [])
        for part, chosen, _ in branches(model, columns, frame):
            if not isinstance(part, str):
                yield from readers(part, chosen, frame)
    elif is_a(model, *_WRAPPERS):
        for member in _members(model):
            yield from readers(member, columns, frame)
    else:
        yield ColumnReader(model, columns)


def _in_turn(steps: list[Any], columns: list[str], frame: Any) -> Iterator[ColumnReader]:
    steps = [step for step in steps if not isinstance(step, str | None)]
    if not steps:
        return
    first, *rest = steps
    yield from readers(first, columns, frame)
    if is_a(first, "SimpleImputer"):
        yield from (reader for reader in _in_turn(rest, columns, frame) if is_a(reader.part, *ENCODERS))
    elif is_a(first, "ColumnTransformer"):
        passed = [name for part, own, _ in branches(first, columns, frame) if _passes(part) for name in own]
        later = _in_turn(rest, passed, None)
        yield from (reader._replace(alone=False) for reader in later if is_a(reader.part, *BOOSTERS))


def _passes(part: Any) -> bool:
    return part == "passthrough" or (is_a(part, "FunctionTransformer") and part.func is None)


def _members(model: Any) -> list[Any]:
    state = vars(model)
    if "calibrated_classifiers_" in state:
        return [pair.estimator for pair in model.calibrated_classifiers_]
    for name in _MEMBER_ATTRIBUTES:
        if (found := state.get(name)) is not None:
            listed = found if isinstance(found, list | tuple) else [found]
            members = (member[1] if isinstance(member, list | tuple) else member for member in listed)
            return [member for member in members if not isinstance(member, str)]
    return []


def branches(transformer: Any, columns: list[str], frame: Any) -> list[ColumnReader]:
    """Each transformer of a ColumnTransformer with its columns, the remainder included."""
    fitted = hasattr(transformer, "transformers_")
    listed = transformer.transformers_ if fitted else transformer.transformers
    found = [ColumnReader(part, _selected(selection, columns, frame)) for _, part, selection in listed]
    taken = {name for branch in found for name in branch.columns}
    rest = [name for name in columns if name not in taken]
    return found if fitted else [*found, ColumnReader(transformer.remainder, rest)]


def _selected(selection: Any, columns: list[str], frame: Any) -> list[str]:
    with suppress(Exception):  # scikit-learn words a bad selection when it fits
        if callable(selection):
            selection = selection(frame[columns])
        if isinstance(selection, slice) and by_name(selection):
            stop = None if selection.stop is None else columns.index(selection.stop) + 1
            return columns[columns.index(selection.start or columns[0]) : stop]
        if by_name(selection):
            return [name for name in np.ravel(selection).tolist() if name in columns]
        return list(np.ravel(np.array(columns, object)[selection]))
    return []


def by_name(selection: Any) -> bool:
    """Whether a ColumnTransformer's selection of columns needs their names."""
    keys = [selection.start, selection.stop] if isinstance(selection, slice) else np.ravel(selection).tolist()
    return callable(selection) or any(isinstance(key, str) for key in keys)


def selections(found: Sequence[ColumnReader]) -> list[Any]:
    """How the ColumnTransformers among these readers choose their columns."""
    return [entry[-1] for part, *_ in found if is_a(part, "ColumnTransformer") for entry in part.transformers]


def number_columns(model: Any, columns: list[str]) -> None:
    """Make a model's ColumnTransformers choose by position, so that they work on an array."""
    outermost = [part for part, *_ in readers(model, columns) if is_a(part, "ColumnTransformer")]
    for transformer in outermost:
        transformer.transformers = [
            (name, part, _positions(selection, columns)) for name, part, selection in transformer.transformers
        ]


def _positions(selection: Any, columns: list[str]) -> Any:
    if not by_name(selection):
        return selection
    names = _selected(selection, columns, None) if isinstance(selection, slice) else np.ravel(selection)
    if lacking := [str(name) for name in names if name not in columns]:
        raise ValueError(f"its ColumnTransformer names {lacking[0]!r}, which is not among its features")
    places = [columns.index(name) for name in names]
    return places[0] if isinstance(selection, str) else places
