"""Which columns are the id, the truth, the group and the weight."""

import re
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from mes.classes import MAX_CLASSES, Classes, ordered
from mes.errors import MesError, listing, warn
from mes.samples import folded
from mes.spec.guess.draft import AGREEMENT, Draft, agreement, words
from mes.spec.guess.unlabelled import alike, is_fractional
from mes.tables import Table
from mes.tables.alignment import first_difference, looks_like_id, with_one_label
from mes.tables.repeats import repeating

# MTurk and Label Studio put a word before the columns that were uploaded.
_UPLOADED = r"(input\.|data_)?"
_OF_TRUTH = r"truth|gold(en)?|true|correct|ref(erence)?|expected|gt"
_SURE = rf"(ground.?)?truth|gold|({_OF_TRUTH}|human).?(label|class|answer)s?|y.?true|actual"
SURE_TRUTH = rf"{_UPLOADED}({_SURE})"
TRUTHS = (SURE_TRUTH, rf"{_UPLOADED}(label|class|target|y)", r"answer|category|digit|symbol|species|outcome")
_MARK = re.compile(rf"\b((ground ?)?truth|({_OF_TRUTH}|actual|solution|target)s?)\b")
_TRUTH_FILE = r"(.*[\W_])?((ground)?truth|gold|solutions?|labels|answers|reference)([\W_].*)?"
_GROUP = r"group|writer|speaker|patient|subject"
_WEIGHT = r"sample.?weight"
_FEWEST_GROUPS = 5
_MOST_COMPARED = 100
_BUSIEST_VOTERS = 9
_FEW_TWINS = 5


def is_key(table: Table, name: str) -> bool:
    """Whether each row has a value of its own."""
    return table.is_flat(name) and len(table.column(name).drop_null().unique()) == len(table)


def is_truth_name(name: str) -> bool:
    """Whether a name has a word such as gold, as `total_gold` and `ref_answer` do."""
    return bool(_MARK.search(words(name)))


def field_of(name: str) -> str:
    """What is left of a truth's name without that word.

    >>> field_of("due_date_truth"), field_of("GoldTotal")
    ('due date', 'total')
    """
    return " ".join(_MARK.sub("", words(name)).split())


def marked_truths(draft: Draft) -> list[str]:
    """The columns that are named as a truth and agree with some other, unlike `gold_medals` or `correct`."""
    table = draft.table
    marked = [name for name in draft.rest if is_truth_name(draft.own_name(name))]
    others = [name for name in table.names if name not in marked and table.is_flat(name)][:_MOST_COMPARED]
    return [
        name
        for name in marked[:_MOST_COMPARED]
        if any(agreement(table, name, other) > 2 * AGREEMENT for other in others)
    ]


def unusable(draft: Draft) -> list[str]:
    table = draft.table
    return [n for n in draft.rest if not table.is_flat(n) or table.column(n).null_count == len(table)]


def find_id(draft: Draft, key: str | None) -> None:
    table = draft.table
    named = (name for name in table.names if looks_like_id(name) and is_key(table, name))
    if found := table.find(key) if key else next(named, None):
        draft.data["id"] = found
        draft.use([found])
        draft.notes.append(f"id: {found!r}. --id names another.")


def find_group_and_weight(draft: Draft) -> None:
    table = draft.table
    whole = [name for name in draft.named(f"{_GROUP}|{_WEIGHT}") if not table.column(name).null_count]
    groups = [n for n in draft.named(_GROUP, whole) if len(table.categories(n).values) >= _FEWEST_GROUPS]
    weights = [name for name in draft.named(_WEIGHT, whole) if not table.is_text(name)]
    for role, found in (("group", groups), ("weight", weights)):
        if found:
            draft.data[role] = found[0]
            draft.use(found[:1])
            draft.notes.append(f"{role}: {found[0]!r}, by its name.")


def group_repeats(draft: Draft, suspect: str | None) -> None:
    """Keep the rows that share an id or a long text together. `suspect` could be a task that is voted on."""
    table = draft.table
    classes = len(draft.classes or ())
    for name in filter(None, [suspect, *repeating(table, draft.data.get("id"), draft.truth)]):
        values, codes = table.categories(name)
        could_be_groups = len(values) >= _FEWEST_GROUPS and len(values) != classes and codes.min() >= 0
        if could_be_groups and "group" not in draft.data and name != draft.truth:
            draft.data["group"] = name
            draft.notes.append(f"group: {name!r}, as rows share it, and no split should go through them.")


def find_truth(draft: Draft, label: str | None) -> None:
    found, why = (draft.table.find(label), "as given") if label else (_by_name(draft), "by its name")
    if found is None and not draft.table.open_ended:
        found = _by_place(draft)
        why = "by its place and its few values. If that is wrong, name it with --label"
    if found is None:
        return
    draft.truth = draft.data["label"] = found
    draft.use([found])
    draft.notes.append(f"label: {found!r}, {why}.")


def find_classes(draft: Draft) -> None:
    table, remedy = draft.table, "Name the truth with --label."
    names = ordered(table.categories(draft.truth).values)
    if len(names) < 2:
        raise MesError(f"{table.origin}: {draft.truth!r} has fewer than two classes. {remedy}")
    if len(names) > max(len(table) / 5, 5) and is_fractional(table, draft.truth):
        raise MesError(f"{table.origin}: {draft.truth!r} holds measurements, such as {names[0]}. {remedy}")
    _warn_of_twin_classes(draft, names)
    draft.classes = Classes(names)
    draft.notes.append(f"{len(names)} classes ({listing(names)}).")


def _warn_of_twin_classes(draft: Draft, names: list[Any]) -> None:
    """Tell of classes that differ only as a typist's spellings of one class do."""
    spellings = defaultdict(list)
    for name in names:
        plain = unicodedata.normalize("NFKC", str(name)).casefold().rstrip(".")
        spellings[plain].append(name)
    twins = [own for own in spellings.values() if len(own) > 1]
    # Where many classes have a twin, as letters do in the other case, the difference is meant.
    if 0 < len(twins) <= _FEW_TWINS:
        warn(
            f"{draft.table.origin}: {draft.truth!r} has both {listing(twins[0])}, which count as different "
            "classes. If they are one, spell them alike."
        )


def _by_name(draft: Draft) -> str | None:
    sure, usual, possible = map(draft.named, TRUTHS)
    if draft.voters:
        marked, possible = _truths_of_votes(draft), _most_voted_for(draft, possible)
    else:
        marked = marked_truths(draft)
    if len({field_of(draft.own_name(name)) for name in marked}) > 1 and not (sure or usual):
        raise MesError(
            f"{draft.table.origin}: each of {listing(marked)} looks like a truth, as if there were several "
            f"fields. Name one, as in --label {marked[0]}."
        )
    for found in (sure, usual, marked, possible):
        for own in dict.fromkeys(folded(draft.own_name(name)) for name in found):
            copies = [name for name in found if folded(draft.own_name(name)) == own]
            truth = copies[0] if len(copies) == 1 else _among_copies(draft, copies)
            if truth:
                return truth
    return None


def _truths_of_votes(draft: Draft) -> list[str]:
    """The truth of the question that is voted on: named after it, or else with the votes' own answers."""
    marked = [name for name in draft.rest if is_truth_name(draft.own_name(name))]
    questions = {words(source.long["label"]) for source in draft.sources if source.long}
    fields = {question.removeprefix("answer ") for question in questions}
    named = [name for name in marked if field_of(draft.own_name(name)) in fields]
    return named[:1] or _most_voted_for(draft, marked)


def _most_voted_for(draft: Draft, names: list[str]) -> list[str]:
    """The one of these columns with which the voters agree most, if they agree with any."""
    table = draft.table
    voters = sorted(draft.voters, key=lambda name: table.column(name).null_count)[:_BUSIEST_VOTERS]
    scores = {name: np.median([agreement(table, name, voter) for voter in voters]) for name in names}
    agreeing = [name for name in names if scores[name] > AGREEMENT]
    return sorted(agreeing, key=scores.__getitem__)[-1:]


def _among_copies(draft: Draft, copies: list[str]) -> str | None:
    """Several files have a column of one name: the truth in one of them, in each of them, or in none."""
    table, own = draft.table, draft.own_name(copies[0])
    stems = {name: Path(table.origin_of(name).path).stem for name in copies}
    if len(in_truth_file := [n for n in copies if re.fullmatch(_TRUTH_FILE, folded(stems[n]))]) == 1:
        return in_truth_file[0]
    others = [name for name in draft.rest if name not in copies]
    difference = first_difference(table, copies)
    if difference is None and others:
        draft.table = with_one_label(table, own)
        draft.use(copies)
        draft.notes.append(f"Each file has a copy of {own!r}. The copies agree, and none is an expert.")
        return own
    has_answers = any(alike(table, copies[0], name) for name in others)
    if difference and (has_answers or draft.named(SURE_TRUTH, copies)):
        raise MesError(
            f"{own!r} looks like the truth, but {difference}. Check that the files are about the same "
            f"samples, in the same order if they have no id; or name the truth, as in --label {copies[0]}."
        )
    return None


def _by_place(draft: Draft) -> str | None:
    """The last or first column, if it has few values and the others are measurements that tell them apart."""
    if draft.per_expert:
        return None
    table = draft.table
    headless = all(re.fullmatch(r"c\d+", name) for name in table.names)
    for name in draft.rest[-1:] + draft.rest[:1]:
        others = [other for other in draft.rest if other != name]
        if not 1 < len(table.categories(name).values) <= min(len(table) / 5, MAX_CLASSES):
            continue
        if 2 * sum(alike(table, name, other) for other in others[:50]) >= len(others[:50]):
            continue  # one voter among others
        if headless or (not any(map(table.is_text, others)) and is_predictable(table, name, others)):
            return name
    return None


def is_predictable(table: Table, name: str, others: list[str]) -> bool:
    """Whether some other column's mean differs clearly between this one's values (an F test)."""
    from sklearn.feature_selection import f_classif

    codes = table.categories(name).codes
    sound = [other for other in others if not table.fault(other)]
    if not sound:
        return False
    values = np.nan_to_num(table.numbers(sound), posinf=0, neginf=0)
    values = values[:, np.ptp(values, axis=0) > 0]
    with np.errstate(all="ignore"):
        return bool(values.size and (f_classif(values, codes)[1] < 1e-4 / len(sound)).any())
