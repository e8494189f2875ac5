"""The JSON Schema of a spec, with the keys of documents."""

from typing import Any

from mes.documents.costs import DocumentCosts, FieldCosts
from mes.documents.options import FOR_ALL
from mes.spec import schema as plain

FIELDS_DOC = "The fields of a document: a list of names, or each field's own keys under its name."
_NULL = {"type": "null"}


def schema() -> dict[str, Any]:
    spec = plain.schema()
    top = spec["properties"]
    keys = {key: {"$ref": f"#/properties/{key}"} for key in top if key not in FOR_ALL}
    keys_of_field = keys | {"costs": plain.object_of(FieldCosts)}
    field = {"anyOf": [{"type": "object", "properties": keys_of_field, "additionalProperties": False}, _NULL]}
    named = {"type": "object", "minProperties": 1, "additionalProperties": field}
    listed = {"type": "array", "minItems": 1, "items": {"type": ["string", "integer"]}}
    top["fields"] = {"description": FIELDS_DOC, "anyOf": [named, listed]}
    top["costs"]["anyOf"].append(plain.object_of(DocumentCosts))
    # With fields, each of them may bring its own experts.
    return spec | {"anyOf": [{"required": spec.pop("required")}, {"required": ["fields"]}]}
