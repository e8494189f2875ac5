"""The JSON Schema of a spec, for editors."""

import dataclasses
import inspect
from typing import Any

from mes.adapters import EXPERTS
from mes.adapters.chat.settings import ChatSettings
from mes.cascade import CASCADES
from mes.combine import COMBINERS
from mes.costs import Costs
from mes.foreign import GUARDS
from mes.reject import CANDIDATES, REJECTORS
from mes.reliability import OPERATORS
from mes.spec.json_types import schema_of_type
from mes.spec.keys import TABLE_KEYS, Data, Spec
from mes.tables import Source
from mes.utils.rule import Registry, declared

REGISTRIES: tuple[Registry[Any], ...] = (COMBINERS, REJECTORS, CANDIDATES, GUARDS, CASCADES)
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_DOTTED = {"type": "string", "pattern": "[.:]"}
_NULL = {"type": "null"}


def object_of(rule: type, /, **narrower: Any) -> dict[str, Any]:
    properties, required = {}, []
    for name, (field, hint) in declared(rule).items():
        shape = narrower.pop(name, None) or schema_of_type(hint)
        bounds = {_BOUNDS[bound]: limit for bound, limit in field.metadata["bounds"].items()}
        properties[name] = {"description": field.metadata["doc"], **shape, **bounds}
        if field.default is dataclasses.MISSING:
            required.append(name)
        elif field.default is not None:
            properties[name]["default"] = field.default
    return {
        "type": "object",
        "description": " ".join(inspect.cleandoc(rule.__doc__ or "").split("\n\n")[0].split()),
        "properties": narrower | properties,
        "required": [*narrower, *required],
        "additionalProperties": False,
    }


def _rules(registry: Registry[Any]) -> dict[str, Any]:
    full = {name: object_of(rule, rule={"const": name}) for name, rule in registry.rules.items()}
    bare = [name for name, shape in full.items() if shape["required"] == ["rule"]]
    own = {"type": "object", "properties": {"rule": _DOTTED}, "required": ["rule"]}
    optional = [] if registry is COMBINERS else [_NULL]
    return {"anyOf": [*([{"enum": bare}] if bare else []), *full.values(), _DOTTED, own, *optional]}


def schema() -> dict[str, Any]:
    table = {"anyOf": [{"type": "string"}, {"$ref": "#/$defs/table"}]}
    tables = {"anyOf": [table, {"type": "array", "items": table}, _NULL]}
    kinds = {key: object_of(kind) for key, kind in EXPERTS.items()}
    kinds["chat"]["properties"]["chat"] = object_of(ChatSettings)
    expert = {"anyOf": [*kinds.values(), _DOTTED]}
    spec = object_of(
        Spec,
        data=object_of(Data, **dict.fromkeys(TABLE_KEYS, tables)),
        experts={"type": "object", "minProperties": 1, "additionalProperties": expert},
        reliability={"enum": ["auto", "med", *OPERATORS]},
        costs={"anyOf": [object_of(Costs), _NULL]},
        **{registry.key: _rules(registry) for registry in REGISTRIES},
    )
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "mes spec"}
    return head | spec | {"$defs": {"table": object_of(Source)}}
