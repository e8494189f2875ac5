"""Looking inside an estimator."""

from collections.abc import Collection, Iterator
from types import ModuleType
from typing import Any

import numpy as np


def is_a(thing: Any, *names: str) -> bool:
    """Whether its class, or a base of that, has one of these names or lies in one of these packages.

    Nothing is imported to tell, so the libraries need not be installed.
    """
    return any(
        kind.__name__ in names or kind.__module__.partition(".")[0] in names for kind in type(thing).__mro__
    )


def is_pipeline(thing: Any) -> bool:
    """Whether it is scikit-learn's pipeline or one like it. Other libraries use the name for other things."""
    return is_a(thing, "Pipeline") and is_a(thing, "sklearn")


def last_step(estimator: Any) -> Any:
    """The estimator at the end of a pipeline; any other is its own."""
    return estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator


def children(thing: Any) -> list[Any]:
    """An object's attributes, or a container's items."""
    inner = list(getattr(thing, "__dict__", {}).values())
    if isinstance(thing, list | tuple | dict):
        inner += thing.values() if isinstance(thing, dict) else thing
    elif isinstance(thing, np.ndarray) and thing.dtype == object:
        inner += thing.ravel().tolist()
    return [part for part in inner if not isinstance(part, str | int | float | type | ModuleType | None)]


def parts(estimator: Any, closed: Collection[str] = ()) -> Iterator[Any]:
    """An estimator and every object in it, without looking inside the classes named in `closed`."""
    seen: dict[int, Any] = {}
    pending = [estimator]
    while pending:
        part = pending.pop()
        if id(part) not in seen:
            seen[id(part)] = part
            yield part
            if not (closed and is_a(part, *closed)):
                pending += reversed(children(part))


def open_parts(estimator: Any) -> Iterator[Any]:
    """The parts of an unfitted estimator that may be changed. A frozen one is still the user's own object."""
    return parts(estimator, ["FrozenEstimator"])


def contains(estimator: Any, *names: str) -> bool:
    return any(is_a(part, *names) for part in parts(estimator))
