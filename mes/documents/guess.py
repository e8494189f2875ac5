"""Guessing a document's spec from columns such as total_truth, total_ocr, date_truth and date_ocr.

Each field is guessed as if it were the only one. What most fields then have in common goes to the top.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mes.adapters.recorded import is_probability
from mes.documents.options import SLOT
from mes.errors import MesError, listing
from mes.spec.guess import hold_out, open_answers, recorded, roles
from mes.spec.guess.draft import Draft, words
from mes.spec.guess.fields import field_among
from mes.spec.guess.layouts import guess_layout
from mes.tables import Source, read

_EDGES = " _-.:"
_MOST_CLASSES = 20  # beyond which a field's answers are open, if any of them is nobody's truth


def guess_fields(sources: Sequence[Source], id: str | None) -> Draft | None:
    """None unless two fields or more each have a truth and some answers, and the table has no other truth."""
    layout = guess_layout(sources, None, id)
    table = read(layout.sources, id=layout.key)
    whole = Draft(layout.sources, table, list(table.names), [*table.guesses, *layout.notes], False)
    if not len(table) or table.open_ended or any(map(whole.named, roles.TRUTHS[:2])):
        return None
    roles.find_id(whole, layout.key)
    whole.leave_out(roles.unusable(whole), "empty, or neither text nor numbers")
    truths = _truths(whole)
    whole.use(truths.values())
    spoken = set(map(words, truths))
    owners = {column: field_among(whole.own_name(column), spoken) for column in whole.rest}
    drafts = {}
    for name, truth in truths.items():
        columns = [column for column, owner in owners.items() if owner == words(name)]
        own = Draft(layout.sources, table, columns, [], True, truth)
        if problem := _find_experts(own):
            whole.notes.append(f"The field {name!r} is left out: {problem}")
        else:
            drafts[name] = own
            whole.use(column for column in columns if column not in own.rest)
    if len(drafts) < 2:
        return None
    roles.find_group_and_weight(whole)
    whole.leave_out(whole.rest, "no field's truth or answers")
    return _merged(whole, drafts)


def _truths(draft: Draft) -> dict[str, str]:
    """By field, as the columns spell it, the column of its truth."""
    truths: dict[str, str] = {}
    for column in draft.rest:
        name = draft.own_name(column)
        if roles.is_truth_name(name) and (field := roles.field_of(name)):
            spelt = re.search(r"[\W_]*".join(map(re.escape, field.split())), name, re.IGNORECASE)
            truths.setdefault(spelt[0] if spelt else field, column)
    return truths


def _find_experts(draft: Draft) -> str:
    """Give one field its experts, from the columns that are named after it; or say why it has none."""
    truths = set(draft.table.categories(draft.truth).values)
    texts = (name for name in draft.rest if draft.table.is_text(name))
    is_open = len(truths) > _MOST_CLASSES and any(
        set(draft.table.categories(own).values) - truths for own in texts
    )
    try:
        if not open_answers.find_experts(draft, draft.rest, is_open):
            roles.find_classes(draft)
            recorded.find_posteriors(draft)
            _find_probabilities(draft)
            recorded.add_labels(draft, recorded.columns_of_classes(draft))
    except MesError as error:
        return str(error)
    hold_out(draft)
    return "" if draft.experts else "no column that is named after it answers it."


def _find_probabilities(draft: Draft) -> None:
    confidences = {recorded.confidence_of(draft, name) for name in recorded.columns_of_classes(draft)}
    for name in draft.rest if len(draft.known) == 2 else ():
        is_number = name not in confidences and not draft.table.fault(name)
        if is_number and is_probability(draft.table, name, draft.known):
            draft.add(name, {"column": name, "output": "posteriors"})
            draft.use([name])


def _merged(whole: Draft, drafts: dict[str, Draft]) -> Draft:
    options = {name: _options(name, draft) for name, draft in drafts.items()}
    common = {key: _commonest([own[key] for own in options.values()]) for key in ("data", "experts")}
    fields = {
        name: {key: value for key, value in own.items() if value != common.get(key)}
        for name, own in options.items()
    }
    whole.data |= common["data"]
    if all("test_size" in own.data for own in drafts.values()):
        whole.data |= next(iter(drafts.values())).data
    whole.notes.append(
        f"fields: {listing(drafts, 30)}, as each has a truth. --label names one of them alone."
    )
    whole.notes += _notes(drafts)
    for own in drafts.values():
        for cause, names in own.left_out.items():
            whole.leave_out(names, cause)
    return replace(whole, experts=common["experts"], rules={"fields": fields, "combiner": "auto"})


def _options(name: str, draft: Draft) -> dict[str, Any]:
    """A field's keys, with a slot where its columns have its name."""
    experts = {}
    for key, expert in draft.experts.items():
        short = _slotted(key, name).replace(SLOT, "").strip(_EDGES)
        experts[short if short and short not in experts else key] = {
            role: _slotted(value, name) if role in ("column", "columns", "confidence") else value
            for role, value in expert.items()
        }
    return {"data": {"label": _slotted(draft.truth, name)}, **draft.rules, "experts": experts}


def _slotted(value: Any, name: str) -> Any:
    """A column's name, or several, with a slot in place of the field's.

    >>> _slotted(["st_fast", "bestSt"], "st"), _slotted("bestSt", "St")
    (['{field}_fast', 'bestSt'], 'best{field}')
    """
    if isinstance(value, list):
        return [_slotted(part, name) for part in value]
    if not isinstance(value, str):
        return value
    start = "" if name[0].isupper() else r"(?<![^\W_])"
    return re.sub(rf"{start}{re.escape(name)}(?![a-z])", SLOT, value, count=1)


def _commonest(values: list[Any]) -> Any:
    return max(values, key=values.count)


def _notes(drafts: dict[str, Draft]) -> list[str]:
    """Each note once, with the fields that it is about."""
    fields: dict[str, list[str]] = {}
    for name, draft in drafts.items():
        for note in draft.notes:
            fields.setdefault(note, []).append(name)
    return [f"{listing(names)}: {note}" for note, names in fields.items()]
