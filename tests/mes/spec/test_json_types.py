from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import jsonschema
import pytest

from mes.spec.json_types import schema_of_type


@pytest.mark.parametrize(
    ("hint", "allowed", "refused"),
    [
        (int | None, [1, None], [1.5, "1", True]),
        (float, [1, 1.5], [None, "1"]),
        (bool, [True], [1]),
        (str | Path, ["a"], [1]),
        (Literal["open"] | list[Any], ["open", [1, "a"]], ["closed", {}]),
        (dict[str, Literal["rows", "any"]], [{"a": "any"}], [{"a": "all"}, ["any"]]),
        (dict[str, Any], [{"a": [1]}], ["a"]),
        (list[list[float]], [[[1, 2.5]]], [[1], [["a"]]]),
        (str | Callable[..., Any], ["module:name"], [1, None]),
    ],
)
def test_a_type_allows_its_values_and_no_others(hint, allowed, refused):
    validator = jsonschema.Draft202012Validator(schema_of_type(hint))
    assert [value for value in [*allowed, *refused] if validator.is_valid(value)] == allowed


def test_an_unknown_type_is_not_taken_for_anything():
    with pytest.raises(TypeError, match="no JSON Schema"):
        schema_of_type(set[str])
