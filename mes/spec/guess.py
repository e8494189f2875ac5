"""Guessing the roles of a table's columns, for a spec that its owner then checks."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from mes.adapters.recorded import is_probability
from mes.classes import MAX_CLASSES, Classes, ordered, spelling
from mes.errors import MesError, listing
from mes.intake.panel import sum_tolerance
from mes.samples import Samples, folded

_TRUTHS = (
    r"(ground.?)?truth|gold|(truth|gold).?label|true.?(label|class)|y.?true|actual",
    r"label|class|target|y",
    r"answer|category|digit|symbol",
)
ID = r"(.*[_ .-])?(id|key)|task|item|index|file(.?name)?"
_GROUP = r"group|writer|speaker|patient|subject"
_WEIGHT = r"sample.?weight"
_CONFIDENCE = r"conf(idence)?|score|prob(ability)?"
_MODEL = r"p[\W_].*|m\d+|.*(prob|score|model|pred).*"
_ANSWER = r"label|answer|pred(iction)?|class|text"


def named(names: Sequence[str], pattern: str) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, folded(name))]


def guess_spec(table: Samples, label: str | None) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """The `data` roles and the `experts`, with a line on each guess."""
    label, why = (table.find(label), "as given") if label else _label(table)
    classes = Classes(ordered(table.categories(label).values))
    if len(classes) < 2:
        raise MesError(f"{table.origin}: {label!r} has fewer than two classes. Name the truth with --label.")
    data, notes = (
        {"label": label},
        [f"label: {label!r}, {why}; {len(classes)} classes ({listing(classes.names)})."],
    )
    rest = [name for name in table.names if name != label]
    unique = (name for name in named(rest, ID) if len(table.categories(name).values) == len(table))
    for role, found in (
        ("id", list(unique)),
        ("group", named(rest, _GROUP)),
        ("weight", named(rest, _WEIGHT)),
    ):
        if found:
            data[role] = found[0]
            rest.remove(found[0])
            notes.append(f"{role}: {found[0]!r}, by its name.")
    experts = _posterior_experts(table, rest, classes)
    experts |= _label_experts(table, rest, classes, label)
    experts |= _binary_experts(table, rest, classes)
    for key, kind in (("column", "labels or single probabilities"), ("columns", "posteriors or scores")):
        if names := [name for name, expert in experts.items() if key in expert]:
            notes.append(f"Recorded {kind}: {listing(names, 30)}.")
    for name, expert in experts.items():
        if "unknown" in expert:
            notes.append(f"{name!r} gives some answers that are no class; they count as no answer.")
    features = [name for name in rest if not table.is_text(name) and not named([name], ID)]
    if not experts and not features:
        raise MesError(
            f"{table.origin} has no experts' answers or numeric features beside {label!r}. Check --label."
        )
    if not experts:
        experts = _trained_experts(None if features == rest else features)
        notes.append(f"No recorded experts, so three are trained on the numeric columns ({len(features)}).")
        rest = [name for name in rest if name not in features]
    return data, experts, notes + ([f"Not used: {listing(rest, 20)}."] if rest else [])


def guess_votes(
    table: Samples, label: str | None, patterns: list[str]
) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """As `guess_spec`, for votes in long form, which may come without any truth."""
    truths = [table.find(label)] if label else named(table.names, "|".join(_TRUTHS))
    note = (
        f"label: {truths[0]!r}."
        if truths
        else "No column of true classes, so Dawid-Skene learns from the votes."
    )
    experts = {pattern.removesuffix("_*"): {"column": pattern} for pattern in patterns}
    return {"label": truths[0]} if truths else {}, experts, ["One vote a row: each voter is an expert.", note]


def _label(table: Samples) -> tuple[str, str]:
    names = list(table.names)
    for pattern in _TRUTHS:
        if found := named(names, pattern):
            return found[0], "by its name"
    few = [
        name
        for name in {names[-1]: 0, names[0]: 0}
        if 1 < len(table.categories(name).values) <= min(len(table) / 5, MAX_CLASSES)
    ]
    if not few:
        raise MesError(f"{table.origin}: which of {listing(names)} is the true class? Name it with --label.")
    return few[0], "by its place and its few values. If that is wrong, name it with --label"


def _posterior_experts(table: Samples, rest: list[str], classes: Classes) -> dict[str, Any]:
    """Sets of columns whose names differ only in a class. They are removed from `rest`."""
    families: dict[str, list[str]] = defaultdict(list)
    for label in sorted((spelling(name).casefold() for name in classes.names), key=len, reverse=True):
        for name in rest:
            if found := re.fullmatch(rf"(?i)(.*){re.escape(label)}([)\]]?)", name.strip()):
                families[found[1] + "{class}" + found[2]].append(name)
            elif folded(name).startswith(label):
                families["{class}" + name.strip()[len(label) :]].append(name)
    experts = {}
    for template, names in families.items():
        if len(names) < 2 or any(name not in rest or table.is_text(name) for name in names):
            continue
        values = table.numbers(names)
        values = values[~np.isnan(values).all(axis=1) & (values != 0).any(axis=1)]
        stem = template.replace("{class}", "")
        proper = (
            len(values)
            and values.min() >= 0
            and np.abs(values.sum(axis=1) - 1).max() <= sum_tolerance(len(names))
        )
        # Numbered features such as px0, px1 look like scores, so a name must vouch for those.
        scores = len(names) == len(classes) and re.search("score|logit|margin", folded(stem))
        if proper or scores:
            experts[stem.strip("_-. :()[]") or "model"] = {"columns": template} | (
                {} if proper else {"output": "scores"}
            )
            rest[:] = [name for name in rest if name not in names]
    return experts


def _label_experts(table: Samples, rest: list[str], classes: Classes, label: str) -> dict[str, Any]:
    """Columns that hold classes and agree with the truth more than chance does. They leave `rest`."""
    values, index = table.categories(label)
    truth = np.array([*(classes.code(value) for value in values), -2])[index]
    experts: dict[str, Any] = {}
    for name in list(rest):
        values, index = table.categories(name)
        codes = np.array([*(classes.code(value, quiet=True) for value in values), len(classes)])[index]
        known = (codes >= 0) & (codes < len(classes)) & (truth >= 0)
        if not known.any() or (codes >= 0).sum() - (index < 0).sum() < 0.8 * (index >= 0).sum():
            continue
        shares = (np.bincount(side[known], minlength=len(classes)) / known.sum() for side in (codes, truth))
        chance, agreement = float(np.dot(*shares)), np.mean(codes[known] == truth[known])
        if table.is_text(name) or agreement > chance + 0.2 * (1 - chance):
            experts[name] = {"column": name} | ({"unknown": "ignore"} if (codes < 0).any() else {})
            rest.remove(name)
    for name, expert in experts.items():
        stem = re.escape(re.sub(rf"[_ .-]({_ANSWER})$", "", folded(name)))
        if found := named(rest, rf"({stem}|{re.escape(folded(name))})[_ .-]?({_CONFIDENCE})"):
            expert["confidence"] = found[0]
            rest.remove(found[0])
    return experts


def _binary_experts(table: Samples, rest: list[str], classes: Classes) -> dict[str, Any]:
    """For two classes: columns of probabilities whose names suggest a model. They leave `rest`."""
    found = [
        name for name in named(rest, _MODEL) if len(classes) == 2 and is_probability(table, name, classes)
    ]
    rest[:] = [name for name in rest if name not in found]
    return {name: {"column": name, "output": "posteriors"} for name in found}


def _trained_experts(features: list[str] | None) -> dict[str, Any]:
    steps = ["sklearn.impute.SimpleImputer", "sklearn.preprocessing.StandardScaler"]
    experts: dict[str, dict[str, Any]] = {
        "linear": {
            "estimator": "sklearn.linear_model.LogisticRegression",
            "params": {"max_iter": 500},
            "steps": steps,
        },
        "forest": {"estimator": "sklearn.ensemble.RandomForestClassifier"},
        "neighbours": {"estimator": "sklearn.neighbors.KNeighborsClassifier", "steps": steps},
    }
    return {name: expert | ({"features": features} if features else {}) for name, expert in experts.items()}
