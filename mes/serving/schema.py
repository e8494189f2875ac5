"""The OpenAPI schema, with one model's own columns."""

from importlib import metadata
from typing import Any

from mes.columns import Column, Lists
from mes.errors import listing
from mes.inputs import InputColumn
from mes.samples import Categories
from mes.serving.limits import DEEPEST, LONGEST_ID, RequestLimits
from mes.serving.served import Served

Schema = dict[str, Any]
_TEXT: Schema = {"type": "string"}
_ID: Schema = {"type": ["string", "number", "null"], "maxLength": LONGEST_ID}
_CELL: Schema = {"type": ["string", "number", "boolean", "null"]}
_CELLS: dict[str, Schema] = {
    "label": _CELL,
    "text": _CELL,
    "number": {"type": ["number", "string", "boolean", "null"]},
    "image": {"type": ["string", "null"], "contentEncoding": "base64"},
    "fields": {"type": ["object", *_CELL["type"]]},
    "pair": {"anyOf": [{"type": "array", "items": _CELL, "minItems": 2, "maxItems": 2}, _CELL]},
    "by_class": {
        "anyOf": [{"type": "array", "items": _CELL}, {"type": "object", "additionalProperties": _CELL}, _CELL]
    },
}
_KINDS = {
    "label": "A label.",
    "text": "Text.",
    "number": "A number, which may be written as text.",
    "image": "An image file's bytes.",
    "fields": "An object with the answer for each field, or text that holds one.",
    "pair": "A label and its confidence.",
    "by_class": "A number for each class, in their order or by name.",
}
_ROLES = {
    "id": "What identifies the sample.",
    "context": "It says what kind of sample this is.",
    "reviewer": "The answer of the person who looked at the sample, which makes the decision final.",
    "group": "The sample's group.",
    "weight": "How much the sample matters when the log is scored.",
}
_OMISSIONS = {
    "no_answer": "Without it, the expert has given no answer.",
    "not_bought": "Without it, the answer is not bought yet.",
    "asked": "Without it, the expert is asked.",
}
_REFUSALS = {
    400: "The body is not JSON.",
    403: "A web page sent it, and the service has no token.",
    408: "The body came too slowly.",
    413: "The body is too large.",
    422: "A sample is bad, or there are too many.",
    502: "An expert that is called has failed.",
    503: "Too many requests are under way. Try again.",
    507: "The disk is full, or the log cannot be written.",
}
_TYPES = {"b": "boolean", "i": "integer", "u": "integer", "f": "number"}


def openapi(served: Served, limits: RequestLimits, has_token: bool) -> Schema:
    guarded = {"401": _reply("The token is missing or wrong.", _named("Refusal"))} if has_token else {}
    refusals = guarded | {str(code): _reply(text, _named("Refusal")) for code, text in _REFUSALS.items()}
    samples = {"type": "array", "items": _named("Sample"), "maxItems": limits.samples}
    body = _object({"samples": samples}) | {"additionalProperties": False}

    def posted(name: str, summary: str, key: str, item: str) -> Schema:
        reply = _object({"model": _TEXT, key: {"type": "array", "items": _named(item)}})
        request = {"required": True, "content": {"application/json": {"schema": body}}}
        responses = {"200": _reply("One for each sample, in order.", reply)} | refusals
        return {
            "post": {"operationId": name, "summary": summary, "requestBody": request, "responses": responses}
        }

    def fetched(name: str, summary: str, reply: Schema, **more: Any) -> Schema:
        return {
            "get": {"operationId": name, "summary": summary, "responses": {"200": reply} | guarded, **more}
        }

    health = _object({"model": _TEXT, "problems": {"type": "array", "items": _TEXT}})
    metrics = {"description": "Prometheus text.", "content": {"text/plain": {"schema": _TEXT}}}
    token = {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}} if has_token else {}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "mes",
            "version": metadata.version("mes-engine"),
            "description": f"Model {served.id}. A body may have {limits.body_bytes:,} bytes, and nest "
            f"{DEEPEST} deep.",
        },
        "security": [{"token": []}] if has_token else [],
        "paths": {
            "/decide": posted("decide", "Decide samples.", "decisions", "Decision"),
            "/explain": posted("explain", "Say why samples are so decided.", "explanations", "Explanation"),
            "/health": fetched("health", "Name the model.", _reply("It is serving.", health), security=[]),
            "/metrics": fetched("metrics", "Count what it has done.", metrics),
        },
        "components": {"schemas": _components(served), **token},
    }


def _components(served: Served) -> Schema:
    required = [own.name for own in served.inputs if own.required]
    id = {served.id_heading: _ID} if served.id_heading else {}
    outputs = {name: _output(column) for name, column in served.outputs.items()}
    place = {"sample": {"type": "integer", "description": "Counted from 0."}, "column": _TEXT}
    return {
        "Sample": _object({own.name: _input(own) for own in served.inputs}, required),
        "Decision": _object(id | outputs, served.sure_outputs),
        "Explanation": _object(id, []) | {"description": "What `mes explain --json` prints."},
        "Refusal": _object({"detail": _TEXT, "model": _TEXT, **place}, ["detail"]),
    }


def _input(column: InputColumn) -> Schema:
    if column.role == "id" and column.kind != "image":
        return _ID | {"description": _ROLES["id"]}
    use = _ROLES.get(column.role) or f"It is read by {listing(column.experts, 4) or 'the guard'}."
    words = _KINDS[column.kind], use, _OMISSIONS.get(column.omitted)
    return _CELLS[column.kind] | {"description": " ".join(filter(None, words))}


def _output(column: Column) -> Schema:
    if isinstance(column, Lists):
        return {"type": "array", "items": _output(column.items)}
    if isinstance(column, Categories):
        return {"type": "string", "enum": column.values}
    return {"type": _TYPES.get(column.dtype.kind, "string")}


def _object(properties: Schema, required: list[str] | None = None) -> Schema:
    required = list(properties) if required is None else required
    return {"type": "object", "properties": properties, "required": required}


def _named(component: str) -> Schema:
    return {"$ref": f"#/components/schemas/{component}"}


def _reply(description: str, schema: Schema) -> Schema:
    return {"description": description, "content": {"application/json": {"schema": schema}}}
