"""Which columns hold experts' answers, given the truth."""

import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from mes.adapters.recorded import is_probability
from mes.arrays import Floats, Ints
from mes.classes import Classes, ordered, spelling, typed
from mes.errors import listing
from mes.samples import folded
from mes.spec.guess.draft import ANSWER, Draft, kappa
from mes.spec.guess.leaks import grades
from mes.spec.guess.roles import TRUTHS
from mes.tables.alignment import first_difference, shared_columns
from mes.validation.panel import sum_tolerance

_CONFIDENCE = r"conf(idence)?|score|prob(ability)?"
_MODEL = r"p[\W_].*|m\d+|.*(prob|score|model|pred).*"
_CLEARLY = 1e-4  # a p-value
_FEW_EXPERTS = 10


class LabelAgreement(NamedTuple):
    kappa: float
    has_unknown: bool
    """Whether some of them are no class."""
    informs: bool
    """Whether they depend on the truth, as those of a judge who is always a grade lower do."""


def find_posteriors(draft: Draft) -> None:
    """Sets of columns whose names differ only in a class."""
    for template, names in _templates(draft).items():
        if len(names) > 1 and all(name in draft.rest and not draft.table.is_text(name) for name in names):
            _add_template(draft, template, names)


def _add_template(draft: Draft, template: str, names: list[str]) -> None:
    """Make an expert of these columns, if they are posteriors or scores."""
    table, stem = draft.table, template.replace("{class}", "")
    # Numbered features such as px0, px1 look like scores, so a name must vouch for those.
    are_scores = len(names) == len(draft.known) and re.search("score|logit|margin", folded(stem))
    faults = {name: fault for name in names if (fault := table.fault(name))}
    values = np.nan_to_num(table.numbers([name for name in names if name not in faults]))
    are_shares = ((values >= 0) & (values <= 1)).all() and _are_informative(draft, template, names, values)
    if not (are_scores or are_shares):
        return
    if faults:
        draft.leave_out(names, next(iter(faults.values())))
        return
    unseen = _unseen_classes(draft, template, names) if are_shares else {}
    if are_shares and _sums_to_one(table.numbers([*names, *unseen])):
        output, names = "posteriors", [*names, *unseen]
    elif are_scores:
        output = "scores"
    else:
        return
    if problem := _partial_row(draft, names):
        draft.leave_out(names, problem)
        return
    expert = {"columns": template}
    if output == "scores":
        expert["output"] = output
    elif unseen:
        draft.classes = Classes(ordered([*draft.known.names.tolist(), *typed(list(unseen.values()))]))
    draft.add(stem.strip("_-. :()[]") or "model", expert)
    draft.notes.append(f"Recorded {output}: {template!r}.")
    draft.use(names)


def _are_informative(draft: Draft, template: str, names: list[str], values: Floats) -> bool:
    """Columns of 0 and 1 alone are likelier a one-hot feature, unless they agree with the truth."""
    if (values % 1).any() or values.shape[1] < len(names):
        return bool((values % 1).any())
    before, _, after = template.partition("{class}")
    labels = (name.strip().removeprefix(before).removesuffix(after) for name in names)
    codes = np.array([draft.known.code(label, quiet=True) for label in labels])
    return kappa(codes[values.argmax(axis=1)], draft.truth_codes()) > 0.2


def _templates(draft: Draft) -> dict[str, list[str]]:
    """The columns that fit each template, such as p_{class}."""
    templates: dict[str, list[str]] = defaultdict(list)
    for label in sorted((spelling(name).casefold() for name in draft.known.names), key=len, reverse=True):
        ending = re.compile(rf"(?i)(.*){re.escape(label)}([)\]]?)")
        for name in draft.rest:
            if found := ending.fullmatch(name.strip()):
                templates[found[1] + "{class}" + found[2]].append(name)
            elif folded(name).startswith(label):
                templates["{class}" + name.strip()[len(label) :]].append(name)
    return templates


def _sums_to_one(values: Floats) -> bool:
    """Whether the rows that are filled in are posteriors."""
    values = values[~np.isnan(values).any(axis=1) & (values != 0).any(axis=1)]
    tolerance = sum_tolerance(values.shape[1])
    return bool(len(values) and values.min() >= 0 and np.abs(values.sum(axis=1) - 1).max() <= tolerance)


def _unseen_classes(draft: Draft, template: str, names: list[str]) -> dict[str, str]:
    """The columns, with their classes, that the expert has for classes without a row."""
    table, shape = draft.table, re.compile("(.+)".join(map(re.escape, template.split("{class}"))))
    room = 1 + sum_tolerance(len(names) + 1) - np.nansum(table.numbers(names), axis=1)
    matches = ((name, shape.fullmatch(name.strip())) for name in draft.rest if name not in names)
    return {
        name: match[1]
        for name, match in matches
        if match and not table.fault(name) and not (table.numbers([name])[:, 0] > room).any()
    }


def _partial_row(draft: Draft, names: list[str]) -> str | None:
    """Words on the first row in which only some of these columns are filled, if there is one."""
    empty = np.isnan(draft.table.numbers(names))
    if not len(cells := np.argwhere(empty & ~empty.all(axis=1, keepdims=True))):
        return None
    place = draft.table.where(int(cells[0, 0]), names[cells[0, 1]])
    return f"{place} is empty beside filled ones; fill it in, or empty the row's others for no answer"


def find_probabilities(draft: Draft) -> None:
    """For two classes: single columns of probabilities whose names suggest a model."""
    table, classes = draft.table, draft.known
    if len(classes) != 2:
        return
    answers = columns_of_classes(draft)
    confidences = {confidence_of(draft, name) for name in answers}
    # In a file that has its expert's verdict, a number between 0 and 1 may be the score of anything.
    decided = {table.column_origins[name].origin for name in draft.named(ANSWER, answers) if draft.per_expert}
    for name in draft.named(_MODEL):
        if name in confidences or table.column_origins[name].origin in decided:
            continue
        if not table.fault(name) and is_probability(table, name, classes):
            draft.add(name, {"column": name, "output": "posteriors"})
            draft.notes.append(f"Recorded probability: {name!r}.")
            draft.use([name])


def columns_of_classes(draft: Draft) -> dict[str, LabelAgreement]:
    """The columns whose cells are mostly classes, with their agreement with the truth."""
    table, classes = draft.table, draft.known
    truth, found = draft.truth_codes(), {}
    for name in draft.rest:
        values, index = table.categories(name)
        if len(values) > len(classes) + 0.5 * len(table):
            continue
        codes = np.array([*(classes.code(value, quiet=True) for value in values), -1])[index]
        share = (codes >= 0).sum() / (index >= 0).sum()
        agreement = kappa(codes, truth)
        given = len(np.unique(codes[codes >= 0]))
        informs = 2 * given >= max(len(values), len(classes)) and _depends(codes, truth)
        if share >= (0.5 if informs or agreement > 0.5 or draft.named(ANSWER, [name]) else 0.8):
            found[name] = LabelAgreement(agreement, share < 1, informs)
    return found


def _depends(answers: Ints, truth: Ints) -> bool:
    """Whether two columns of codes are clearly not independent (a chi-squared test)."""
    from scipy.stats.contingency import chi2_contingency, crosstab

    both = (answers >= 0) & (truth >= 0)
    return bool(both.any() and chi2_contingency(crosstab(answers[both], truth[both]).count).pvalue < _CLEARLY)


def are_features(draft: Draft, answers: dict[str, LabelAgreement], features: int) -> bool:
    """Of two classes such as yes and no, a table of features is full, and most say little of the truth."""
    telling = sum(own.kappa > 0.2 for own in answers.values())
    named = draft.named(f"{ANSWER}|{_MODEL}", answers)
    return len(draft.known) == 2 and not named and features > 0 and 2 * telling < features + len(answers)


def add_labels(draft: Draft, answers: dict[str, LabelAgreement]) -> None:
    telling = {folded(draft.own_name(name)) for name, own in answers.items() if own.kappa > 0.2}
    chosen = [
        name
        for name in answers
        if draft.table.is_text(name)
        or folded(draft.own_name(name)) in telling
        or draft.named(f"{ANSWER}|{_MODEL}" if answers[name].informs else ANSWER, [name])
    ]
    informing = [name for name, own in answers.items() if own.informs and name not in chosen]
    # Many such columns, or any without an expert beside them, are likelier features on the classes' scale.
    if (chosen or draft.experts) and len(informing) <= max(len(chosen), _FEW_EXPERTS):
        chosen = [name for name in answers if name in chosen or name in informing]
    draft.leave_out(grades(draft, chosen), "says whether an answer is right, and so gives the truth away")
    draft.leave_out(_beside_answers(draft, answers), "the same in each file, or its own copy of the truth")
    chosen = [name for name in chosen if name in draft.rest]
    draft.leave_out(_repeats(draft, chosen), "repeats another column of its file")
    chosen = [name for name in chosen if name in draft.rest]
    for name in chosen:
        expert: dict[str, Any] = {"column": name}
        if confidence := confidence_of(draft, name):
            expert["confidence"] = confidence
        if answers[name].has_unknown:
            expert["unknown"] = "ignore"
            draft.notes.append(f"{name!r} gives some answers that are no class; they count as no answer.")
        draft.add(draft.expert_name(name, chosen), expert)
        draft.use([name, confidence or name])
    if chosen:
        draft.notes.append(f"Recorded labels: {listing(chosen, 30)}.")


def _beside_answers(draft: Draft, answers: dict[str, LabelAgreement]) -> list[str]:
    """With one file an expert: the columns that describe the sample, and the faulty copies of its label."""
    table, found = draft.table, []
    files = [table.column_origins[name].origin for name in answers]
    for names in shared_columns(table).values():
        own = [name for name in names if name in answers and name in draft.rest]
        has_others = [name for name in own if files.count(table.column_origins[name].origin) > 1]
        if len(has_others) > 1 and first_difference(table, names) is None:
            found += has_others
        else:
            found += [
                name for name in draft.named("|".join(TRUTHS[:2]), has_others) if answers[name].kappa > 0.8
            ]
    return found


def _repeats(draft: Draft, names: list[str]) -> list[str]:
    """With one file an expert: the columns that equal one of a shorter name in their file."""
    if not draft.per_expert:
        return []
    table, kept = draft.table, defaultdict[int, list[str]](list)
    for name in sorted(names, key=len):
        earlier = kept[table.column_origins[name].origin]
        if not any(table.column(name).equals(table.column(other)) for other in earlier):
            earlier.append(name)
    return [name for name in names if name not in kept[table.column_origins[name].origin]]


def confidence_of(draft: Draft, name: str) -> str | None:
    stem = re.sub(r"[_ .-](label|answer|pred(iction)?|class|text|decision|verdict)$", "", folded(name))
    shape = rf"({re.escape(stem)}|{re.escape(folded(name))})[_ .-]?({_CONFIDENCE})"
    found = (other for other in draft.rest if re.fullmatch(shape, folded(other)))
    return next((other for other in found if not draft.table.fault(other)), None)
