"""Kinds of model that are made of ensembles. Their code lies above the ensemble, so it is found by name.

Each has a key of its own in a spec, whose entries take a spec's keys again, and the same word is the `kind`
of its model files. Its class has the methods `_from_spec` and `_from_archive`.
"""

from collections.abc import Mapping
from typing import Any

from mes.utils.rule import resolve

KINDS: dict[str, str] = {}
"""The path of each kind's class, by its key. The package `mes` fills this in."""


def class_of(kind: str) -> Any:
    return resolve(KINDS[kind])


def kind_of(spec: Any) -> str | None:
    """None for the spec of a plain ensemble."""
    return next((key for key in KINDS if isinstance(spec, Mapping) and key in spec), None)
