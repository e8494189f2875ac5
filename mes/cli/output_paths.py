"""Refusing, before the work and not after it, an output that cannot or should not be written."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mes.errors import MesError
from mes.system.files import refuse_overlap

# Input files of these kinds are named by imports or by a table's cells, so they cannot be listed in advance.
_NEVER_WRITTEN = {".py": "a Python module", **dict.fromkeys((".png", ".jpg", ".jpeg"), "an image")}


def check_destination(path: Path | None, inputs: Iterable[str | Path] = ()) -> None:
    if path is None:
        return
    if path.is_dir() or not path.resolve().parent.is_dir():
        raise MesError(f"cannot write {path}: name a file in a folder that exists.")
    refuse_overlap(path, inputs)
    if path.exists() and (kind := _NEVER_WRITTEN.get(path.resolve().suffix.lower())):
        raise MesError(f"{path} is {kind}, perhaps also an input, and would be lost. Name another file.")


def spec_inputs(spec: Path, ensemble: Any) -> list[str | Path]:
    """The spec, its tables, and the files that its experts name."""
    return [spec, *ensemble.recipe.tables.paths(), *named_files(spec, ensemble.experts)]


def named_files(spec: Path, experts: Mapping[str, Any]) -> list[Path]:
    return list(filter(os.path.isfile, (spec.parent / name for name in _file_names(experts))))


def _file_names(experts: Mapping[str, Any]) -> Iterator[str]:
    for expert in experts.values():
        if isinstance(expert, Mapping):
            yield from (expert[key] for key in ("model", "onnx", "cache") if isinstance(expert.get(key), str))
            yield from (text for text in _texts([expert.get("params"), expert.get("steps")]) if "." in text)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(part)
