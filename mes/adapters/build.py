"""Estimators from their descriptions in a spec."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, OrdinalEncoder
from sklearn.utils import get_tags

from mes.errors import OptionError, suggestion
from mes.store.named import NamedFunction
from mes.store.parts import is_a, open_parts
from mes.utils.rule import resolve, under

_KEYS = ("estimator", "params", "steps")
_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}
_PATH = re.compile(r"[^\W\d]\w*([.:][^\W\d]\w*)+")
# scikit-learn's parameters that take an estimator, a function, or a list of (name, estimator, ...).
_TAKES_ESTIMATOR = ("estimator", "final_estimator", "remainder", "cv")
_TAKES_FUNCTION = ("func", "inverse_func", "score_func", "tokenizer", "preprocessor")
_TAKES_MEMBERS = ("steps", "transformers", "transformer_list", "estimators")


def build(description: Any, seed: int | None = None) -> Any:
    """An unfitted estimator from a dotted path, an `{estimator, params, steps}` mapping or an object.

    Such mappings, and `module:function`, may stand at any depth in `params`. Every `random_state` that is
    left open becomes `seed`.
    """
    parts = dict(description) if isinstance(description, Mapping) else {"estimator": description}
    if len(parts) == 1 and "." in str(path := next(iter(parts))):  # the short form {dotted.Path: {params}}
        parts = {"estimator": path, "params": parts[path]}
    for key in parts:
        if key not in _KEYS:
            raise OptionError(f"unknown key {key!r}. {suggestion(key, _KEYS)}", key)
    if parts.get("estimator") is None or not isinstance(parts.get("params") or {}, Mapping):
        raise OptionError("write an estimator as a dotted path, or {estimator: PATH, params: {...}}.")
    made = _construct(parts["estimator"], parts.get("params") or {})
    if not isinstance(parts.get("steps") or [], list | tuple):
        raise OptionError("must be a list of transformers.", "steps")
    return _seeded(chain(build_steps(parts.get("steps") or []), made), seed)


def chain(steps: Sequence[Any], estimator: Any) -> Any:
    return make_pipeline(*steps, estimator) if steps else estimator


def build_steps(steps: Sequence[Any], seed: int | None = None) -> list[Any]:
    """The transformers that come before an estimator."""
    built = []
    for index, step in enumerate(steps):
        with under("steps", index):
            built.append(_member(step, seed))
            if not hasattr(built[-1], "transform"):
                raise OptionError(f"{type(built[-1]).__name__} has no transform method, so it is no step.")
    return built


def split_stateless(steps: list[Any]) -> tuple[list[Any], list[Any]]:
    """The leading steps that learn nothing, and the rest."""
    first = [*map(_learns, steps), True].index(True)
    return steps[:first], steps[first:]


def _learns(step: Any) -> bool:
    try:
        return hasattr(step, "fit") and (not hasattr(step, "__sklearn_tags__") or get_tags(step).requires_fit)
    except AttributeError:  # a mixin's tags, without BaseEstimator below them
        return True


def _member(description: Any, seed: int | None = None) -> Any:
    """A step or a member of a composite. A function of the features is a transformer."""
    named = resolve(description) if isinstance(description, str) else description
    if inspect.isroutine(named) or isinstance(named, np.ufunc):
        try:
            inspect.signature(named).bind()
        except (TypeError, ValueError):  # it wants an argument, so it is no factory
            # A plain function is saved by its name anyway. A method would be saved with its object.
            by_name = isinstance(description, str) and not _has_own_name(named)
            return FunctionTransformer(NamedFunction(description) if by_name else named)
    return build(description, seed)


def _has_own_name(function: Any) -> bool:
    return not inspect.ismethod(function) and "<" not in getattr(function, "__qualname__", "")


def _construct(estimator: Any, params: Mapping[str, Any]) -> Any:
    with under("estimator"):
        maker = resolve(estimator) if isinstance(estimator, str) else estimator
    is_instance = (hasattr(maker, "fit") or hasattr(maker, "transform")) and not isinstance(maker, type)
    if not is_instance and not callable(maker):
        raise OptionError(f"{estimator!r} is not an estimator: it has no fit method.", "estimator")
    try:
        if is_instance:
            made = clone(maker, safe=False)
            for part in open_parts(made):
                _set_defaults(part, {})
            with under("params"):
                return made.set_params(**_value(None, params)) if params else made
        made = maker(**_arguments(maker, estimator, params))
        _set_defaults(made, params)
        return made
    except OptionError:
        raise
    except Exception as error:
        raise OptionError(f"cannot make {estimator}: {error}. Check its params.", "estimator") from error


def _arguments(maker: Callable[..., Any], title: Any, params: Mapping[str, Any]) -> dict[str, Any]:
    known, arguments = inspect.signature(maker).parameters, {}
    for name, value in params.items():
        with under("params", name):
            if name not in known and all(p.kind is not p.VAR_KEYWORD for p in known.values()):
                raise OptionError(f"{title} has no parameter {name!r}. {suggestion(name, known)}")
            wants_text = name in known and known[name].annotation in (str, "str")
            arguments[name] = value if wants_text else _value(name, value)
        default = known[name].default if name in known else None
        if isinstance(default, tuple) and isinstance(value, list):
            arguments[name] = tuple(arguments[name])  # YAML has no tuples, and some estimators insist on them
        if isinstance(default, bool) and isinstance(value, str):
            arguments[name] = _SWITCHES.get(value.lower(), value)  # the text "no" would count as true
    return arguments


def _value(name: Any, value: Any) -> Any:
    """The parameter `name`, with every estimator and function that is described in it made."""
    role = str(name).rpartition("__")[2]
    if _describes_estimator(value):
        return build(value)
    if isinstance(value, str) and _PATH.fullmatch(value):
        return _named(role, value)
    if type(value) is dict:
        return {key: _placed(key, _value, key, part) for key, part in value.items()}
    if type(value) in (list, tuple):
        make = _entry if role in _TAKES_MEMBERS else _value
        return type(value)(_placed(index, make, name, part) for index, part in enumerate(value))
    return value


def _placed(key: Any, make: Callable[[Any, Any], Any], name: Any, value: Any) -> Any:
    with under(key):
        return make(name, value)


def _describes_estimator(value: Any) -> bool:
    if not isinstance(value, Mapping):
        return False
    if "estimator" in value:  # with a list it is a search's grid
        return not isinstance(value["estimator"], list | tuple)
    return len(value) == 1 and all(
        _PATH.fullmatch(str(path)) and isinstance(params, Mapping) for path, params in value.items()
    )


def _entry(name: Any, entry: Any) -> Any:
    """One (name, estimator) or (name, transformer, columns) of a composite."""
    if not isinstance(entry, list | tuple) or len(entry) < 2 or not isinstance(entry[0], str):
        return _value(name, entry)
    title, member, *columns = entry
    if isinstance(member, Mapping) or (isinstance(member, str) and _PATH.fullmatch(member)):
        with under(1):
            member = _member(member)
    return title, member, *(build(part) if _describes_estimator(part) else part for part in columns)


def _named(role: str, path: str) -> Any:
    """Text that looks like a path is code where the parameter takes code, or where it names a function."""
    if role in _TAKES_FUNCTION:
        return resolve(path)
    if role in _TAKES_ESTIMATOR:
        return _member(path)
    with suppress(OptionError):  # such as the objective "binary:logistic"
        if ":" in path and callable(function := resolve(path)):
            return function
    return path


def _set_defaults(part: Any, given: Mapping[str, Any]) -> None:
    """Replace the libraries' defaults that do not suit training in folds, unless `given` sets them."""
    # A rare category is unseen in some fold. With a dropped column, zeros would mean that category.
    if getattr(part, "handle_unknown", None) == "error" and "handle_unknown" not in given:
        if isinstance(part, OneHotEncoder) and part.drop is None:
            part.set_params(handle_unknown="ignore")
        elif isinstance(part, OrdinalEncoder) and np.dtype(part.dtype).kind == "f":
            part.set_params(handle_unknown="use_encoded_value", unknown_value=np.nan)
    if is_a(part, "LGBMModel"):
        params = part.get_params()
        if not {"verbose", "verbosity"} & set(params):  # it logs to standard output, where results go
            part.set_params(verbose=-1)
        if params["n_jobs"] is None:  # every core in each process, and sums that depend on their number
            part.set_params(n_jobs=1)


def _seeded(estimator: Any, seed: int | None) -> Any:
    if seed is None:
        return estimator
    for part in open_parts(estimator):
        if hasattr(part, "get_params") and hasattr(part, "set_params"):
            if part.get_params(deep=False).get("random_state", 0) is None:
                part.set_params(random_state=seed)
        elif hasattr(part, "get_n_splits") and getattr(part, "random_state", 0) is None:
            part.random_state = seed if getattr(part, "shuffle", True) else None
    return estimator
