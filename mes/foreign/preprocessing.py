"""From raw features to the dense, complete numbers on which a guard's estimators work."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from mes.adapters.training import weight_arguments
from mes.arrays import Array, Bools, Floats, Ints
from mes.errors import MesError, warn
from mes.foreign.base import Seen
from mes.store.estimators import version_note
from mes.store.parts import last_step

FittedState = dict[str, Any]
"""Fitted state in a form that can be saved: arrays, plain values and scikit-learn estimators."""

_MOST_SPARSE_COLUMNS = 5000


def stateless_steps(steps: Sequence[Any] | None, seed: int) -> list[Any]:
    """The leading steps that learn nothing. They run once, however many folds follow."""
    if not steps:
        return []
    from mes.adapters.build import build_steps, split_stateless

    return split_stateless(build_steps(steps, seed))[0]


def learning_steps(steps: Sequence[Any] | None, stateless: Sequence[Any]) -> Sequence[Any]:
    """The steps that follow the `stateless` ones, as the spec describes them. Each fold fits its own."""
    return (steps or [])[len(stateless) :]


def transformed(steps: Sequence[Any], features: Any) -> Any:
    for step in steps:
        with naming_estimator(step):
            features = step.transform(features)
    return features.tocsr() if hasattr(features, "tocsr") else np.asarray(features)


def described(steps: Sequence[Any], seen: Seen) -> Any:
    """The features after a guard's stateless steps."""
    if seen.described is None or not steps:
        return transformed(steps, seen.features)
    return transformed([], seen.described)


def fit_space(
    steps: Sequence[Any], features: Any, y: Ints, weight: Floats, native: Bools, seed: int
) -> tuple[FittedState, Floats]:
    """Fit the steps on the natives, and find each resulting column's mean and standard deviation.

    Also gives what `filled` would give for all the rows, which have been through the steps by then.
    """
    from mes.adapters.build import build_steps

    built, own = build_steps(steps, seed), np.flatnonzero(native)
    y, weight = y[own], weight[own]
    for step in built:
        features = transformed([fitted(step, features[own], y, weight, quiet=True)], features)
    x = dense(features)
    present = ~np.isnan(x[own])
    mass = weight @ present
    mass[mass == 0] = 1
    mean = weight @ np.where(present, x[own], 0) / mass
    spread = np.sqrt(weight @ np.where(present, x[own] - mean, 0) ** 2 / mass)
    # Rounding in the mean leaves a constant column a spread that is not quite 0.
    space = {"steps": built, "mean": mean, "spread": np.where(spread > 1e-12 * np.abs(mean), spread, 0)}
    return space, np.where(np.isnan(x), mean, x)


def filled(space: FittedState, features: Any) -> Floats:
    """The steps' output, with the natives' mean for each missing value."""
    x = dense(transformed(space["steps"], features))
    if x.shape[1] != len(space["mean"]):
        raise MesError(
            f"the guard was fitted on {len(space['mean'])} features but got {x.shape[1]}. "
            "Give it the columns that it was fitted on."
        )
    return np.where(np.isnan(x), space["mean"], x)


def standardised(space: FittedState, x: Floats) -> Floats:
    """Filled rows, in standard deviations from the natives' mean."""
    return (x - space["mean"]) / np.where(space["spread"] > 0, space["spread"], 1)


def dense(features: Any) -> Floats:
    if hasattr(features, "toarray"):
        if features.shape[1] > _MOST_SPARSE_COLUMNS:
            raise MesError(
                f"the guard cannot work on {features.shape[1]:,} sparse columns. Reduce them first, as "
                "with steps: [{sklearn.decomposition.TruncatedSVD: {n_components: 100}}]."
            )
        features = features.toarray()
    x = np.asarray(features, float)
    if x.ndim != 2 or not x.shape[1]:
        raise MesError("the guard has no features to read. Name some numeric columns in its `features`.")
    if np.isinf(x).any():
        raise MesError(
            f"the guard's feature number {np.isinf(x).any(axis=0).argmax() + 1} has an infinite value. "
            "Replace it with a number, or leave the cell empty."
        )
    return x


def fitted(estimator: Any, x: Any, y: Array | None, weight: Floats, *, quiet: bool = False) -> Any:
    """Fit an estimator, with the weights where they differ."""
    arguments = weight_arguments(estimator, weight) if np.ptp(weight) > 0 else {}
    if arguments is None and not quiet:
        warn(f"the guard's {name_of(estimator)} takes no weights, so it learns from every row alike.")
    with naming_estimator(estimator):
        estimator.fit(x, y, **(arguments or {}))
    return estimator


def name_of(estimator: Any) -> str:
    return type(last_step(estimator)).__name__


@contextmanager
def naming_estimator(estimator: Any) -> Iterator[None]:
    """Name the estimator in its complaint about data or parameters."""
    try:
        yield
    except MesError:
        raise
    except (ValueError, TypeError, AttributeError) as error:
        remedy = version_note(estimator) or "Check its params and the guard's features."
        raise MesError(f"the guard's {name_of(estimator)} failed: {error}. {remedy}") from error
