"""`mes init`: a spec to start from."""

import json
import os
import re
from importlib import resources
from pathlib import Path
from typing import Any

from mes.cli.terminal import say
from mes.errors import MesError
from mes.files import atomic
from mes.spec.guess import guess_spec
from mes.spec.schema import schema
from mes.tables import Source, read

_SCHEMA = "mes.schema.json"
_RULES = """\
combiner: auto
# What a right answer gains, and what a reject and an error cost. Put your own here.
costs: {correct: 1, reject: 3, error: 18}
"""


def write_starter(folder: Path, source: Source | None, label: str | None) -> None:
    spec = folder / "spec.yaml"
    if spec.exists():
        raise MesError(f"{spec} exists already. Name another folder, or remove it first.")
    if source is None and label is not None:
        raise MesError("--label names a column of a table. Give the table with --from.")
    notes: list[str] = []
    if source is None:
        text = resources.files("mes.cli").joinpath("starter.yaml").read_text("utf-8")
    else:
        table = read([source], label=label)
        data, experts, notes = guess_spec(table, label)
        notes = [*table.guesses, *notes]
        path = (
            Path(source.path)
            if os.path.isabs(source.path)
            else Path(os.path.relpath(Path(source.path).resolve(), folder.resolve()))
        )
        options = {key: value for key, value in source.options().items() if value is not None} | {
            "path": path.as_posix()
        }
        data = {"train": options if len(options) > 1 else options["path"], **data, "test_size": 0.3}
        text = _block("data", data) + _block("experts", experts) + _RULES
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MesError(f"cannot make the folder {folder}: {error.strerror}. Name another.") from error
    with atomic(folder / _SCHEMA) as draft:
        draft.write_text(json.dumps(schema()), "utf-8")
    with atomic(spec) as draft:
        draft.write_text(f"# yaml-language-server: $schema={_SCHEMA}\n{text}", "utf-8")
    for note in notes:
        say(note)
    say(f"Wrote {spec}. Next: mes evaluate {spec}")


def _block(key: str, entries: dict[str, Any]) -> str:
    return f"{key}:\n" + "".join(f"  {_flow(name)}: {_flow(value)}\n" for name, value in entries.items())


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    bare = isinstance(value, str) and re.fullmatch(r"([A-Za-z_/]|\.\./)[\w./-]*", value)
    return (
        value
        if bare and value.lower() not in ("true", "false", "null")
        else json.dumps(value, ensure_ascii=False)
    )
