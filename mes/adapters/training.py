"""One fit of an estimator, with the labels, weights and groups in the form in which it takes them."""

import copy
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mes.arrays import Array, Floats, Ints
from mes.store.parts import contains, is_a, is_pipeline, last_step, open_parts, parts

_MOST_REPEATS = 20


def rows_of(features: Any, rows: Any) -> Any:
    return features.iloc[rows] if hasattr(features, "iloc") else features[rows]


def fit_estimator(
    model: Any, features: Any, y: Array, weight: Floats, groups: Ints | None
) -> list[Any] | None:
    """Fit in place. If it had to be given 0, 1, ... as labels, return what those stand for."""
    # Only the weights' ratios matter. They are rounded, so that not even the last bits depend on the unit.
    weight = (weight / weight.mean()).astype(np.float32).astype(float)
    arguments = {} if (weight == 1).all() else weight_arguments(model, weight)
    if arguments is None and (repeats := _repeats(weight)) is not None:
        rows = np.repeat(np.arange(len(y)), repeats)
        features, y = rows_of(features, rows), y[rows]
        groups = None if groups is None else groups[rows]
    elif arguments is None and np.ptp(weight):
        warnings.warn("it takes no sample weights, so it learns from every row alike.", stacklevel=1)
    labels = None
    if contains(model, "XGBModel"):
        distinct, y = np.unique(y, return_inverse=True)
        labels = distinct.tolist()
    for machine in _pairwise_svms(model, "FrozenEstimator"):
        machine.decision_function_shape = "ovr"
    with _routed(model, y, groups, arguments or {}) as routed:
        model.fit(features, y, **routed)
    return labels


def _repeats(weight: Floats) -> Ints | None:
    """The fewest copies of each row that stand for the weights, if they are few."""
    scales = np.arange(1, _MOST_REPEATS + 1) / weight.min()
    for copies in (weight * scale for scale in scales):
        if copies.mean() <= _MOST_REPEATS + 1e-4 and np.allclose(copies, copies.round(), rtol=1e-6, atol=0):
            return copies.round().astype(np.intp)
    return None


def weight_arguments(estimator: Any, weight: Floats) -> dict[str, Floats] | None:
    """The arguments that give `fit` these weights, in each step that takes them; None if it takes none."""
    if is_pipeline(estimator):
        if weight_arguments(last_step(estimator), weight) is None:
            return None
        return {
            f"{name}__{key}": weight
            for name, step in estimator.steps
            for key in weight_arguments(step, weight) or {}
        }
    if is_a(estimator, "BaseSearchCV", "BaseThresholdClassifier", "RFE") and not is_a(estimator, "RFECV"):
        return weight_arguments(estimator.estimator, weight)  # they pass on what they are given
    own = {"sample_weight": weight}
    if is_a(estimator, "VotingClassifier", "StackingClassifier"):
        members = (member for _, member in estimator.estimators if hasattr(member, "fit"))
        return own if all("sample_weight" in (weight_arguments(m, weight) or ()) for m in members) else None
    takes = hasattr(estimator, "fit") and "sample_weight" in inspect.signature(estimator.fit).parameters
    return own if takes else None


@contextmanager
def _routed(model: Any, y: Array, groups: Ints | None, weights: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The arguments of `fit`, while every splitter that wants groups has them.

    Few estimators pass groups on, but all take finished splits. Those suit only a part that gets every
    row; one inside another's folds is reached by scikit-learn's metadata routing.
    """
    from sklearn import config_context

    splitters = {} if groups is None else {id(p): (p, p.cv) for p in open_parts(model) if _wants_groups(p)}
    if splitters.keys() - set(map(id, _given_every_row(model))):
        if weights:
            warnings.warn("its nested splits take groups or weights, and got the groups.", stacklevel=1)
        with config_context(enable_metadata_routing=True):
            yield {"groups": groups}
        return
    for part, splitter in splitters.values():
        part.cv = list(splitter.split(y, y, groups))
    with config_context(enable_metadata_routing=False if weights else None):
        yield weights
    for part, splitter in splitters.values():
        part.cv = splitter


def _wants_groups(part: Any) -> bool:
    return is_a(getattr(part, "cv", None), "GroupsConsumerMixin")


def _given_every_row(model: Any) -> Iterator[Any]:
    yield model
    if is_pipeline(model) or is_a(model, "VotingClassifier"):
        for _, member in model.steps if is_pipeline(model) else model.estimators:
            yield from _given_every_row(member)


def _pairwise_svms(model: Any, closed: str) -> Iterator[Any]:
    """The support vector machines that give a margin for each pair of classes. A stack may learn from such
    margins, so only its final estimator counts."""
    for part in parts(model, ["StackingClassifier", closed]):
        if is_a(part, "StackingClassifier"):
            yield from _pairwise_svms(getattr(part, "final_estimator_", part.final_estimator), closed)
        elif getattr(part, "__dict__", {}).get("decision_function_shape") == "ovo":
            yield part


def with_class_scores(model: Any) -> Any:
    """A fitted model, or else a copy of it, whose `decision_function` has one column for each class."""
    if not list(_pairwise_svms(model, "CalibratedClassifierCV")):
        return model
    model = copy.deepcopy(model)
    for machine in _pairwise_svms(model, "CalibratedClassifierCV"):
        machine.decision_function_shape = "ovr"
    return model
