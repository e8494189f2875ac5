"""Objects as JSON and archive members. Only the types in a given table are ever made from a file."""

import dataclasses
import functools
import io
import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mes.errors import MesError
from mes.store import boosters, estimators
from mes.store.named import NamedFunction
from mes.store.parts import parts
from mes.utils.rule import Rule, path_of, resolve

_FUNCTIONS = ("callable", "performance")


class Encoder:
    """`types` names each class that is saved field by field. Any other object goes through skops."""

    def __init__(self, types: Mapping[str, type]) -> None:
        self._tags = {kind: tag for tag, kind in types.items()}
        self.members: dict[str, bytes] = {}
        self.needs: list[str] = []

    def encode(self, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and not math.isfinite(value):
            return {"$": "float", "value": repr(value)}
        if value is None or type(value) in (bool, int, float, str):
            return value
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if type(value) in (list, range):
            return [self.encode(item) for item in value]
        if type(value) is tuple:
            return {"$": "tuple", "items": self.encode(list(value))}
        if type(value) is dict:
            return {"$": "dict", "items": [[self.encode(k), self._part(k, v)] for k, v in value.items()]}
        if isinstance(value, np.ndarray) and value.dtype == object:
            return {"$": "objects", "shape": value.shape, "items": self.encode(value.ravel().tolist())}
        if isinstance(value, np.ndarray):
            np.save(buffer := io.BytesIO(), value, allow_pickle=False)
            return {"$": "array", "member": self._add("arrays", "npy", buffer.getvalue())}
        if type(value) in self._tags:
            return {"$": self._tags[type(value)], "state": self._state(value)}
        if isinstance(value, Rule):
            self.needs.append(importable(type(value)))
            return {"$": "own", "class": path_of(value), "state": self._state(value)}
        if isinstance(value, boosters.NativeBooster):
            library, data = boosters.to_bytes(boosters.booster_of(value))
            return {"$": "booster", "library": library, "member": self._add("boosters", library, data)}
        data = estimators.dumps(value)
        self.needs += estimators.code_needed(data)
        self.needs += [
            part.path for part in parts(value, ["NamedFunction"]) if isinstance(part, NamedFunction)
        ]
        return {"$": "skops", "member": self._add("estimators", "skops", data)}

    def _add(self, folder: str, suffix: str, data: bytes) -> str:
        name = f"{folder}/{len(self.members)}.{suffix}"
        self.members[name] = data
        return name

    def _part(self, name: Any, part: Any) -> Any:
        """A function that a spec would name is saved as that name."""
        return path_of(part) if name in _FUNCTIONS and callable(part) else self.encode(part)

    def _state(self, value: Any) -> dict[str, Any]:
        """Every public attribute but the caches."""
        return {
            name: self._part(name, part)
            for name, part in vars(value).items()
            if not name.startswith("_")
            and not isinstance(getattr(type(value), name, None), functools.cached_property)
        }


def importable(thing: Any) -> str:
    """The name by which a later process can find this function or class."""
    try:
        if isinstance(thing, str) or resolve(path_of(thing)) is thing:
            return path_of(thing)
    except MesError:
        pass
    raise MesError(
        f"cannot save {path_of(thing)}: it cannot be imported by name. Define it at the "
        "top level of a module."
    )


class Decoder:
    """Raises any error for a file that `Encoder` did not write."""

    def __init__(self, types: Mapping[str, type], members: dict[str, bytes]) -> None:
        self._types, self._members = types, members

    def needs(self, node: Any) -> list[str]:
        """The code that `decode` would import, found without importing any."""
        if not isinstance(node, dict | list):
            return []
        items = node.values() if isinstance(node, dict) else node
        inner = [name for part in items for name in self.needs(part)]
        if not isinstance(node, dict):
            return inner
        tag = node.get("$")
        if tag == "skops":
            return inner + estimators.code_needed(self._skops(node))
        return inner + ([node["class"]] if tag == "own" else [])

    def _skops(self, node: dict[str, Any]) -> bytes:
        if not node["member"].endswith(".skops"):  # only those were measured before unpacking
            raise ValueError(f"{node['member']} is no estimator")
        return self._members[node["member"]]

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        match node["$"]:
            case "float":
                return float(node["value"])
            case "tuple":
                return tuple(self.decode(node["items"]))
            case "dict":
                return dict(self.decode(node["items"]))
            case "objects":
                return np.fromiter(self.decode(node["items"]), object).reshape(node["shape"])
            case "array":
                return np.load(io.BytesIO(self._members[node["member"]]), allow_pickle=False)
            case "booster":
                booster = boosters.from_bytes(node["library"], self._members[node["member"]])
                return boosters.NativeBooster(booster)
            case "skops":
                return estimators.loads(self._skops(node))
        return self._instance(node)

    def _instance(self, node: dict[str, Any]) -> Any:
        """An object from its saved attributes, without a call of its constructor."""
        kind = resolve(node["class"]) if node["$"] == "own" else self._types[node["$"]]
        made = object.__new__(kind)
        for name, part in node["state"].items():
            if name.startswith("_") or callable(getattr(kind, name, None)):
                raise ValueError(f"{node['$']} has no part {name!r}")
            vars(made)[name] = self.decode(part)
        if dataclasses.is_dataclass(kind):
            for field in dataclasses.fields(kind):
                getattr(made, field.name)  # an option added since the file was written has its default
        return made
