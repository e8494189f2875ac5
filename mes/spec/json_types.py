"""The JSON Schema of an option's type."""

import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, Union, get_args, get_origin

_PLAIN: dict[Any, dict[str, Any]] = {
    Any: {},
    bool: {"type": "boolean"},
    int: {"type": "integer"},
    float: {"type": "number"},
    str: {"type": "string"},
    Path: {"type": "string", "format": "path"},
    types.NoneType: {"type": "null"},
}


def schema_of_type(hint: Any) -> dict[str, Any]:
    """The values that a spec may give for an option of this type."""
    origin, args = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        # Only Python can hand over a function. A spec gives its name, which is text.
        choices = [schema_of_type(arg) for arg in args if get_origin(arg) is not Callable]
        return {"anyOf": choices} if len(choices) > 1 else choices[0]
    if origin is Literal:
        words = {"enum": list(args)} if len(args) > 1 else {"const": args[0]}
        return {"type": "string", **words}
    if origin is list:
        return {"type": "array", "items": schema_of_type(args[0])}
    if origin is dict:
        return {"type": "object", "additionalProperties": schema_of_type(args[1]) or True}
    if hint not in _PLAIN:
        raise TypeError(f"an option of the type {hint} has no JSON Schema. Add the type to {__name__}.")
    return dict(_PLAIN[hint])
