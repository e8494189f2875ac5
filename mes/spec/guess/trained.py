"""Experts to train on a table's features."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from mes.errors import listing
from mes.spec.guess.draft import Draft
from mes.spec.guess.leaks import note_giveaways
from mes.tables import Table
from mes.tables.alignment import looks_like_id
from mes.tables.cells import is_numeric
from mes.tables.folders import IMAGES

_IMPUTE, _SCALE = "sklearn.impute.SimpleImputer", "sklearn.preprocessing.StandardScaler"
_ONE_HOT = {
    "estimator": "sklearn.preprocessing.OneHotEncoder",
    "params": {"handle_unknown": "ignore", "max_categories": 50},
}
_WORDS = {"estimator": "sklearn.feature_extraction.text.TfidfVectorizer", "params": {"max_features": 2000}}
_LINEAR: dict[str, Any] = {
    "estimator": "sklearn.linear_model.LogisticRegression",
    "params": {"max_iter": 500},
}
_FOREST: dict[str, Any] = {"estimator": "sklearn.ensemble.RandomForestClassifier"}
_NEIGHBOURS: dict[str, Any] = {"estimator": "sklearn.neighbors.KNeighborsClassifier"}
_FEWEST_FOR_NEIGHBOURS = 30


class FeatureColumns(NamedTuple):
    numbers: list[str]
    categories: list[str]
    texts: list[str]
    images: list[str]


def sort_features(draft: Draft) -> FeatureColumns:
    """The columns without a role, by kind. Those that no estimator should read are left out."""
    table, features = draft.table, FeatureColumns([], [], [], [])
    if (key := draft.data.get("id")) and _holds_images(table, key):
        features.images.append(key)
    for name in list(draft.rest):
        kind = table.data[name].type
        if _holds_images(table, name):
            features.images.append(name)
        elif looks_like_id(draft.own_name(name)):
            draft.leave_out([name], "an id")
        elif not (is_numeric(kind) or pa.types.is_string(kind)):
            draft.leave_out([name], "a date, a time or bytes")
        elif not table.is_text(name):
            _sort_number(draft, name, features)
        else:
            _sort_text(draft, name, features)
    return features


def _image_paths(table: Table, name: str) -> list[Path]:
    """Where a column's first cells point, if they are all named like images."""
    cells = table.column(name).drop_null()[:100].to_pylist()
    is_named = bool(cells) and all(isinstance(cell, str) and cell.lower().endswith(IMAGES) for cell in cells)
    return list(filter(None, table.slice(0, 100).locate(name))) if is_named else []


def _holds_images(table: Table, name: str) -> bool:
    return any(path.is_file() for path in _image_paths(table, name))


def lost_images(table: Table) -> list[str]:
    """A note on each column that names images which are not there."""
    return [
        f"{name!r} names images, but there is no {paths[0]}. To train on them, let the paths start at the "
        "table's own folder."
        for name in table.names
        if (paths := _image_paths(table, name)) and not _holds_images(table, name)
    ]


def _sort_number(draft: Draft, name: str, features: FeatureColumns) -> None:
    if fault := draft.table.fault(name):
        draft.leave_out([name], fault)
        return
    values = draft.table.numbers([name])[:, 0]
    if np.isnan(values).all():
        draft.leave_out([name], "no values")
    elif np.isinf(values).any():
        draft.leave_out([name], f"{draft.table.where(int(np.isinf(values).argmax()), name)} is infinite")
    elif len(values) >= 20 and (np.diff(values) == 1).all():
        draft.leave_out([name], "row numbers, which tell the class where the rows are sorted")
    else:
        features.numbers.append(name)


def _sort_text(draft: Draft, name: str, features: FeatureColumns) -> None:
    values = draft.table.categories(name).values
    words = np.mean(
        [len(re.findall(r"(?<!\S)\W?[^\W\d]{2,}\W?(?!\S)", str(value))) for value in values[:200]]
    )
    if words >= 2 and len(values) > min(50, len(draft.table) / 2):
        features.texts.append(name)
    elif len(values) <= len(draft.table) / 2:
        features.categories.append(name)
    else:
        draft.leave_out([name], "text that is another in nearly every row, as a code, a path or a date is")


def add_experts(draft: Draft) -> None:
    features = sort_features(draft)
    draft.notes += [] if features.images else lost_images(draft.table)
    names = [*features.numbers, *features.categories, *features.texts]
    if features.images:
        column = features.images[0]
        _add_estimators(draft, {"images": column}, [_SCALE], "image_" * bool(names))
        draft.notes.append(f"Experts are trained on the pixels of the images in {column!r}.")
        draft.use([column])
        draft.leave_out(features.images[1:], f"images beside those in {column!r}")
    if not names:
        return
    if names == features.numbers:
        everything = names == draft.rest and not (draft.left_out or draft.experts)
        _add_estimators(draft, {} if everything else {"features": names}, [_IMPUTE, _SCALE])
    else:
        reads = {"features": names, "steps": [_column_transformer(features, names)]}
        draft.add("linear", _LINEAR | reads)
        draft.add("forest", _FOREST | reads)
    kinds = {"numbers": features.numbers, "categories": features.categories, "free text": features.texts}
    told = (f"{kind} in {listing(own, 4)}" for kind, own in kinds.items() if own)
    draft.notes.append(f"Experts are trained on {'; '.join(told)}.")
    note_giveaways(draft, names)
    draft.use(names)


def _column_transformer(features: FeatureColumns, names: list[str]) -> dict[str, Any]:
    """It picks columns by their places in `features`, since by name it would need pandas."""
    place = {name: index for index, name in enumerate(names)}
    parts: list[list[Any]] = [
        ["numbers", {"estimator": _SCALE, "steps": [_IMPUTE]}, [place[name] for name in features.numbers]],
        ["categories", _ONE_HOT, [place[name] for name in features.categories]],
        *([f"text{place[name]}", _WORDS, place[name]] for name in features.texts),
    ]
    transformers = [part for part in parts if part[2] != []]
    return {"estimator": "sklearn.compose.ColumnTransformer", "params": {"transformers": transformers}}


def _add_estimators(draft: Draft, reads: dict[str, Any], steps: list[str], prefix: str = "") -> None:
    draft.add(f"{prefix}linear", _LINEAR | reads | {"steps": steps})
    draft.add(f"{prefix}forest", _FOREST | reads)
    if (draft.table.categories(draft.truth).codes >= 0).sum() >= _FEWEST_FOR_NEIGHBOURS:
        draft.add(f"{prefix}neighbours", _NEIGHBOURS | reads | {"steps": list(steps)})
