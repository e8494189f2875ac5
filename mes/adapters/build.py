"""Estimators from their descriptions in a spec."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from sklearn.base import clone
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from mes.arrays import Floats
from mes.errors import OptionError, suggestion
from mes.rule import resolve, under

_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}


def build(description: Any, seed: int | None = None) -> Any:
    """An unfitted estimator from a dotted path, an `{estimator, params, steps}` mapping or an object.

    A parameter may itself be such a mapping. Every `random_state` that is left open becomes `seed`.
    """
    parts = dict(description) if isinstance(description, Mapping) else {"estimator": description}
    if len(parts) == 1 and "." in str(path := next(iter(parts))):  # the short form {dotted.Path: {params}}
        parts = {"estimator": path, "params": parts[path]}
    for key in parts:
        if key not in (valid := ("estimator", "params", "steps")):
            raise OptionError(f"unknown key {key!r}. {suggestion(key, valid)}", key)
    if parts.get("estimator") is None or not isinstance(parts.get("params") or {}, Mapping):
        raise OptionError("write an estimator as a dotted path, or {estimator: PATH, params: {...}}.")
    made = _construct(parts["estimator"], parts.get("params") or {})
    if not isinstance(parts.get("steps") or [], list | tuple):
        raise OptionError("must be a list of transformers.", "steps")
    if parts.get("steps"):
        made = make_pipeline(*build_steps(parts["steps"]), made)
    return _seeded(made, seed)


def build_steps(steps: Sequence[Any], seed: int | None = None) -> list[Any]:
    """The transformers that come before an estimator."""
    built = []
    for index, step in enumerate(steps):
        with under("steps", index):
            built.append(build(step, seed))
            if not hasattr(built[-1], "transform"):
                raise OptionError(f"{type(built[-1]).__name__} has no transform method, so it is no step.")
    return built


def split_stateless(steps: list[Any]) -> tuple[list[Any], list[Any]]:
    """The leading steps that learn nothing, and the rest."""
    learns = [not hasattr(step, "__sklearn_tags__") or get_tags(step).requires_fit for step in steps]
    first = [*learns, True].index(True)
    return steps[:first], steps[first:]


def weight_arguments(estimator: Any, weight: Floats) -> dict[str, Floats] | None:
    """The arguments that give `fit` these weights, in each step that takes them; None if it takes none."""
    if not isinstance(estimator, Pipeline):
        return {"sample_weight": weight} if has_fit_parameter(estimator, "sample_weight") else None
    if weight_arguments(estimator[-1], weight) is None:
        return None
    steps = [(name, step) for name, step in estimator.steps if hasattr(step, "fit")]
    return {f"{name}__{key}": weight for name, step in steps for key in weight_arguments(step, weight) or {}}


def _construct(estimator: Any, params: Mapping[str, Any]) -> Any:
    params = {
        name: build(value) if isinstance(value, Mapping) and "estimator" in value else value
        for name, value in params.items()
    }
    with under("estimator"):
        maker = resolve(estimator) if isinstance(estimator, str) else estimator
    is_instance = hasattr(maker, "fit") and not isinstance(maker, type)
    if not is_instance and not callable(maker):
        raise OptionError(f"{estimator!r} is not an estimator: it has no fit method.", "estimator")
    try:
        if is_instance:
            made = clone(maker, safe=False)
            return made.set_params(**params) if params else made
        known = inspect.signature(maker).parameters
        for name, value in params.items():
            if name in known and isinstance(known[name].default, tuple) and isinstance(value, list):
                params[name] = tuple(value)  # YAML has no tuples, and some estimators insist on them
            if name in known and isinstance(known[name].default, bool) and isinstance(value, str):
                params[name] = _SWITCHES.get(value.lower(), value)  # the text "no" would count as true
            if name not in known and all(p.kind is not p.VAR_KEYWORD for p in known.values()):
                message = f"{estimator} has no parameter {name!r}. {suggestion(name, known)}"
                raise OptionError(message, "params", name)
        return maker(**params)
    except OptionError:
        raise
    except Exception as error:
        raise OptionError(f"cannot make {estimator}: {error}. Check its params.", "estimator") from error


def _seeded(estimator: Any, seed: int | None) -> Any:
    if seed is not None and hasattr(estimator, "get_params"):
        params = estimator.get_params()
        unset = [name for name in params if name.split("__")[-1] == "random_state" and params[name] is None]
        if unset:
            estimator.set_params(**dict.fromkeys(unset, seed))
    return estimator
