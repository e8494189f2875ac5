"""The kinds of expert. The key that a description has tells its kind."""

from collections.abc import Mapping
from typing import Any

from mes.adapters.base import Expert
from mes.adapters.chat.expert import Chat
from mes.adapters.computed import Computed
from mes.adapters.estimator import Prefitted, Trained, is_fitted
from mes.adapters.function import Function
from mes.adapters.huggingface import HuggingFace
from mes.adapters.onnx import Onnx
from mes.adapters.recorded import Columns, LabelColumn, Recorded
from mes.errors import OptionError, listing, suggestion
from mes.utils.rule import construct, declared

EXPERTS: dict[str, type[Expert]] = {
    "estimator": Trained,
    "model": Prefitted,
    "column": LabelColumn,
    "columns": Columns,
    "callable": Function,
    "onnx": Onnx,
    "chat": Chat,
    "huggingface": HuggingFace,
}


def make_expert(description: Any) -> Expert:
    """An expert from a spec's mapping, or from a bare estimator, dotted path or function."""
    if not isinstance(description, Mapping):
        is_function = callable(description) and not hasattr(description, "fit")
        # A stack has no `predict` until it is fitted.
        is_model = hasattr(description, "predict") or hasattr(description, "fit")
        if not (is_function or is_model or isinstance(description, str)):
            raise OptionError(f"describe the expert with one of the keys {listing(EXPERTS)}.")
        description = {"callable" if is_function else "estimator": description}
    if is_fitted(description.get("estimator")):
        description = {"model" if key == "estimator" else key: value for key, value in description.items()}
    kinds = [key for key in description if key in EXPERTS]
    if len(kinds) == 1:
        return construct(EXPERTS[kinds[0]], description, f"an expert with `{kinds[0]}`")
    valid = {key for kind in EXPERTS.values() for key in declared(kind)}
    for key in description:
        if key not in valid:
            raise OptionError(f"an expert has no key {key!r}. {suggestion(key, sorted(valid))}", key)
    raise OptionError(f"an expert needs exactly one of the keys {listing(EXPERTS)}.", *kinds[1:2])


def running(experts: Mapping[str, Expert]) -> dict[str, Computed]:
    """By the experts' names, what runs to get their answers: the expert itself, or its `live` function."""
    parts = {name: e.live_ if isinstance(e, Recorded) and e.live else e for name, e in experts.items()}
    return {name: part for name, part in parts.items() if isinstance(part, Computed)}


__all__ = ["EXPERTS", "Expert", "make_expert", "running"]
