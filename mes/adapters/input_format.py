"""The form and the column types in which an estimator gets its features."""

import dataclasses
import math
import re
from typing import Any

from mes.adapters import boosters
from mes.adapters.columns import (
    ColumnType,
    has_pandas,
    levels,
    numbers,
    own_type,
    plain,
    read_frame,
    series_of,
    usual_blank,
    whole_type,
)
from mes.adapters.pipelines import BOOSTERS, ENCODERS, VECTORISERS, ColumnReader, by_name, readers, selections
from mes.adapters.view import View, missing_pandas
from mes.arrays import Ints
from mes.classes import is_blank
from mes.errors import MesError
from mes.samples import Samples
from mes.store.parts import contains, is_a

Types = dict[str, ColumnType]


def adapted(view: View, model: Any, samples: Samples, *, fitted: bool) -> View:
    """The view that suits `model`: an array as long as that will do, and else a data frame."""
    if view.names is None or view.images or (view.form == "array" and _is_plain(view, model)):
        return view
    names = view.names
    types = {name: own_type(samples, samples.find(name)) for name in names}
    found = list(readers(model, names))
    if view.form == "flat" and not any(is_a(part, *BOOSTERS, *ENCODERS) for part, *_ in found):
        blank = any(is_a(part, *VECTORISERS) for part, *_ in found)
        return dataclasses.replace(view, types={names[0]: {"kind": "text", "blank": ""}} if blank else None)
    form = _form(view, found, fitted)
    if not fitted and any(map(callable, selections(found))):
        found = _for_selectors(model, samples, types)
    for reader in sorted(found, key=lambda reader: is_a(reader.part, *BOOSTERS)):
        types |= _wanted(reader, samples, types, fitted)
    if form == "array" and not selections(found):
        _keep_blanks(types, found, samples)
    if not fitted:
        _open_or_close(types, found)
        _rename(types, found)
    text = [name for name in names if name in view.text or _has_words(types[name])]
    return View(names, text, form, types)


def _is_plain(view: View, model: Any) -> bool:
    """Whether an array of numbers is all that the model can want."""
    return not view.text and not contains(model, "ColumnTransformer", *ENCODERS)


def _has_words(column: ColumnType) -> bool:
    return column["kind"] == "text" or any(isinstance(value, str) for value in column.get("values", ()))


def _form(view: View, found: list[ColumnReader], fitted: bool) -> str:
    chosen = selections(found)
    categories = any(is_a(part, *BOOSTERS) and set(own) & set(view.text) for part, own, _ in found)
    if view.form != "frame" and not categories and not any(map(by_name, chosen)):
        return "array"
    if has_pandas():
        return "frame"
    if fitted or categories or any(map(callable, chosen)):
        raise missing_pandas()
    return "array"  # the names become positions


def _for_selectors(model: Any, samples: Samples, types: Types) -> list[ColumnReader]:
    """Give a file's columns the types that selectors look for, so that none is dropped unseen."""
    names = list(types)
    columns = [samples.find(name) for name in names]
    no_rows: Ints = samples.categories(columns[0]).codes[:0]

    def read() -> list[ColumnReader]:
        return list(readers(model, names, read_frame(samples.take(no_rows), columns, types)))

    untyped = {n: c for n, c in zip(names, columns, strict=True) if series_of(samples, c) is None}
    for name, column in untyped.items():
        if types[name]["kind"] == "number":
            types[name] = whole_type(samples, column)
    wanted = str([getattr(selection, "dtype_include", None) for selection in selections(read())]).lower()
    for name, column in untyped.items():
        if types[name]["kind"] == "text" and not re.search(r"object|'o'", wanted):
            if "categor" in wanted:
                types[name] = {"kind": "category", "values": levels(samples, column)}
            elif "str" in wanted:
                types[name] = {"kind": "text", "dtype": "string" if "string" in wanted else "str"}
        elif types[name].get("dtype") == "int64" and "float" in wanted and not re.search("int|numb", wanted):
            types[name] = {"kind": "number"}
    return read()


def _wanted(reader: ColumnReader, samples: Samples, types: Types, fitted: bool) -> Types:
    """The types that one part asks of its columns."""
    part, names, alone = reader
    if is_a(part, *VECTORISERS):
        return {name: {"kind": "text", "blank": ""} for name in names}
    if is_a(part, *ENCODERS) and fitted:
        return _as_encoded(part, names, types)
    if is_a(part, *ENCODERS):
        return {name: _to_encode(part, samples, samples.find(name), types[name]) for name in names}
    if is_a(part, *BOOSTERS) and fitted:
        return boosters.fitted_types(part, samples, names, alone and part.n_features_in_ == len(names))
    if is_a(part, *BOOSTERS):
        usable = (name for name in names if types[name].get("dtype", "object")[:4] not in ("date", "time"))
        return {name: boosters.training_type(part, samples, samples.find(name)) for name in usable}
    return {}


def _as_encoded(encoder: Any, names: list[str], types: Types) -> Types:
    """Cells as a fitted encoder knows them: text that looks like numbers, or numbers kept as objects."""
    if len(names) != len(encoder.categories_):
        return {}
    wanted: Types = {}
    for name, known in zip(names, encoder.categories_, strict=True):
        values = [value for value in known.tolist() if not is_blank(value)]
        is_text = known.dtype.kind in "OU" and plain(values) == values
        if values and is_text:
            wanted[name] = {"kind": "text", "values": plain(values)}
            blanks = [value for value in known.tolist() if value is None or value == ""]
            if blanks:
                wanted[name]["blank"] = blanks[0]
    return wanted


def _to_encode(encoder: Any, samples: Samples, name: str, own: ColumnType) -> ColumnType:
    if own["kind"] == "number" and not _all_numbers(samples, name):  # such as 1, 2 and 3+
        own = {"kind": "text"}
    if own["kind"] != "text" or not isinstance(encoder.categories, str):
        return own
    return {**own, "values": [str(value) for value in levels(samples, name)], "closed": True}


def _all_numbers(samples: Samples, name: str) -> bool:
    try:
        numbers(samples, [name])
    except MesError:
        return False
    return True


def _keep_blanks(types: Types, found: list[ColumnReader], samples: Samples) -> None:
    """In an array, an empty cell stays what it is in the source of fitting, unless an imputer awaits NaN."""
    imputed = {name for part, own, _ in found if is_a(part, "SimpleImputer") for name in own}
    for name, column in types.items():
        if column["kind"] == "text" and name not in imputed:
            column.setdefault("blank", usual_blank(samples, samples.find(name)))


def _open_or_close(types: Types, found: list[ColumnReader]) -> None:
    """A category that training never met is missing. Free text, and an encoder's own list, are not judged."""
    free = {
        name
        for part, own, _ in found
        if is_a(part, *VECTORISERS) or not isinstance(getattr(part, "categories", ""), str)
        for name in own
    }
    for name, column in types.items():
        if column["kind"] == "category" and _has_words(column) and name not in free:
            column["closed"] = True
        elif column["kind"] == "text" and name in free:
            column.pop("closed", None)


def _rename(types: Types, found: list[ColumnReader]) -> None:
    """XGBoost and LightGBM refuse some characters in a column's name."""
    if selections(found) or not any(is_a(part, "XGBModel", "LGBMModel") for part, *_ in found):
        return
    for place, (name, column) in enumerate(types.items()):
        if (safe := re.sub(r'[\[\]<{}":,]', "_", name)) != name:
            column["name"] = f"{safe}_{place}"


def image_defaults(model: Any, *, fitted: bool) -> dict[str, Any]:
    """What an estimator implies about its pixels. The papers' descriptors take bitmaps of light ink."""
    first = [part for part, *_ in readers(model, [])]
    if first and all(is_a(part, "Descriptor") and is_a(part, "experts") for part in first):
        defaults: dict[str, Any] = {"layout": "planes", "mode": "gray", "invert": "auto"}
        shape = first[0].shape
        if shape is not None and min(shape) > 0:
            return defaults | {"size": list(shape)}
    else:
        defaults = {"layout": "flat"}
    width = getattr(first[0], "n_features_in_", None) if fitted and first else None
    return defaults if width is None else defaults | square_of(width)


def square_of(width: int) -> dict[str, Any]:
    """The size and mode of a square image that has so many values, if there is one."""
    for mode, channels in (("gray", 1), ("rgb", 3)):
        side = math.isqrt(width // channels)
        if channels * side * side == width:
            return {"size": [side, side], "mode": mode}
    return {}
