"""Columns of cells as labels and as numbers."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mes.arrays import Floats
from mes.cell_values import cell_text, cell_values
from mes.samples import Categories

NUMBER = r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?"
NOT_A_NUMBER = ("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_NO_TEXT = pa.nulls(1, pa.string())[0]


def plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A column in the simplest type that holds its values, so that there are few cases to tell apart."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return plain(column.cast(kind.value_type))
    if str(kind) in ("large_string", "string_view", "null"):
        return column.cast(pa.string())
    if pa.types.is_float16(kind):
        return pa.chunked_array([pa.array(cell_values(column.to_numpy()), pa.float32(), from_pandas=True)])
    if isinstance(kind, pa.BaseExtensionType):
        return pa.chunked_array([spelt(column.to_pylist())])
    return column


def spelt(values: Iterable[Any]) -> pa.Array:
    """Python values as a column of text. Text stays as it is."""
    texts = [value if value is None or isinstance(value, str) else cell_text(value) for value in values]
    return pa.array(texts, pa.string())


def as_text(column: pa.Array) -> pa.Array:
    """A column as text, without Arrow's own spellings, such as 1.23456789e+10 or 0E-10."""
    if pa.types.is_decimal(column.type):
        return spelt(column.to_pylist())
    if pa.types.is_timestamp(column.type) and column.type.tz is None:
        with contextlib.suppress(pa.ArrowInvalid, OverflowError):  # too fine or too late for Python
            return spelt(column.cast(pa.timestamp("us")).to_pylist())
    text = column.cast(pa.string())
    if not pa.types.is_floating(column.type) or (pc.max(pc.abs(column)).as_py() or 0) < 1e10:
        return text
    whole = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), 2.0**63))
    digits = pc.if_else(whole, column, pa.scalar(None, column.type)).cast(pa.int64(), safe=False)
    return pc.coalesce(digits.cast(pa.string()), text)


def common_type(kinds: set[type]) -> pa.DataType:
    """The type for a column of Python values; a mixture is kept as text."""
    kinds = kinds - {type(None)}
    if kinds == {bool}:
        return pa.bool_()
    if kinds == {int}:
        return pa.int64()
    return pa.float64() if kinds and kinds <= {int, float} else pa.string()


def kind_of(value: Any) -> type:
    """A value's type, for `common_type`. An integer that a float would round is an id, and so text."""
    return str if type(value) is int and abs(value) > 2**53 else type(value)


def typed(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
    return spelt(values) if kind == pa.string() else pa.array(values, kind)


def tidy(column: pa.Array) -> pa.Array:
    """Without padding, and with null for every kind of empty cell."""
    if pa.types.is_string(column.type):
        column = pc.utf8_trim_whitespace(column)
        if pc.min(pc.binary_length(column)).as_py() == 0:
            return pc.if_else(pc.equal(column, ""), _NO_TEXT, column)
    elif pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), pa.scalar(None, column.type), column)
    return column


def categories(column: pa.Array, *, from_text: bool) -> Categories:
    # Tidying the few distinct values is much cheaper than tidying every cell.
    raw = column.dictionary_encode()
    distinct = tidy(raw.dictionary).dictionary_encode()
    recode = np.append(distinct.indices.fill_null(-1).to_numpy(), -1).astype(np.intp)
    indices = (raw.indices.fill_null(-1) if raw.null_count else raw.indices).to_numpy()
    is_narrow = pa.types.is_float32(column.type)
    values = cell_values(distinct.dictionary.to_numpy()) if is_narrow else distinct.dictionary.to_pylist()
    if from_text and all(_is_integer(value) for value in values):
        values = [int(value) for value in values]
    return Categories(values, recode.take(indices))


def _is_integer(value: Any) -> bool:
    return isinstance(value, str) and bool(_INTEGER.fullmatch(value)) and -(2**63) <= int(value) < 2**63


def is_numeric(kind: pa.DataType) -> bool:
    checks = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)
    return any(check(kind) for check in checks)


def numbers(column: pa.Array, marks: str) -> tuple[Floats, list[int]]:
    """A column as numbers with any of these decimal marks, and the rows that are none."""
    if is_numeric(column.type):
        return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), []
    if "." in marks:
        try:
            return column.cast(pa.float64()).to_numpy(zero_copy_only=False), []
        except pa.ArrowInvalid:
            pass
    # Padding, a word for NaN, a decimal comma or a bad cell: look at each distinct spelling once.
    raw = column.dictionary_encode()
    words = pc.replace_substring(pc.utf8_lower(pc.utf8_trim_whitespace(raw.dictionary)), "−", "-")
    good = pc.match_substring_regex(words, f"^({NUMBER.replace('.,', marks)}|[+-]?inf(inity)?)$")
    fine = pc.or_(good, pc.is_in(words, pa.array(NOT_A_NUMBER)))
    words = pc.utf8_ltrim(pc.replace_substring(pc.if_else(good, words, _NO_TEXT), ",", "."), "+")
    values = words.cast(pa.float64()).take(raw.indices).to_numpy(zero_copy_only=False)
    return values, pc.indices_nonzero(pc.invert(fine).take(raw.indices)).to_pylist()
