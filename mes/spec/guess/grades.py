"""Files that grade their own answers. Where we would grade them otherwise, we have misread the file."""

from typing import Any

import numpy as np

from mes.arrays import Bools
from mes.cell_values import cell_text
from mes.classes import spelling
from mes.errors import MesError, warn
from mes.open_answers.matching import Matcher
from mes.samples import OR
from mes.spec.guess.draft import Draft
from mes.tables import Table

_GRADES = ("exact_match", "acc", "em", "is_correct", "correct")
_WORDS = {"1": 1.0, "true": 1.0, "0": 0.0, "false": 0.0}
_MATCHES = ("exact", "text", "number")
_ODD_ROWS = 0.02


def differences(table: Table, grade: str, right: Bools, judged: Bools) -> Bools:
    """The `judged` rows where the file's grade is not ours. One such as 0.4 never is."""
    values, codes = table.categories(grade)
    grades = np.array([*(_WORDS.get(spelling(value).lower(), np.nan) for value in values), np.nan])[codes]
    return np.asarray(judged & (codes >= 0) & (grades != right))


def settle(draft: Draft, grade: str, differing: Bools) -> None:
    """Stop where more than a few rows differ, unless the user has named the truth."""
    if not (count := int(differing.sum())):
        return
    told = (
        f"{draft.table.where(int(differing.argmax()), grade)}: the file's own grade is not what comparing "
        f"its answer with {draft.truth!r} gives, in {count:,} of {len(differing):,} rows."
    )
    if count > max(_ODD_ROWS * len(differing), 1) and not draft.truth_is_given:
        raise MesError(
            f"{told} So it is scored by a rule that mes does not know. Give the answers as that rule "
            f"extracts them, or name the truth to go on without it, as in --label {draft.truth}."
        )
    warn(f"{told} The scores will differ by as much.")


def follow_grades(draft: Draft) -> None:
    """Match the answers in the way that gives their files' own grades."""
    graded = _graded(draft)
    if not graded:
        return
    found: dict[str, dict[str, Bools]] = {}
    for match in (draft.rules.get("match"), *_MATCHES):
        if not found or (isinstance(match, str) and all(_count(own) for own in found.values())):
            found[str(match)] = {
                grade: _differing(draft, expert, grade, match) for grade, expert in graded.items()
            }
    first, best = next(iter(found)), min(found, key=lambda match: _count(found[match]))
    if best != first:
        draft.rules |= {"classes": "open", "match": best}
        draft.classes = None
        draft.notes.append(f"Open answers with match: {best} instead, as that is how the files grade them.")
    for grade, differing in found[best].items():
        settle(draft, grade, differing)


def _count(differing: dict[str, Bools]) -> int:
    return sum(int(rows.sum()) for rows in differing.values())


def _graded(draft: Draft) -> dict[str, dict[str, Any]]:
    """The grade of each file that has one expert's labels, with that expert."""
    origins = draft.table.column_origins
    experts = [own for own in draft.experts.values() if own.get("column") in origins and "output" not in own]
    files = [origins[expert["column"]].origin for expert in experts]
    graded = {}
    for expert, file in zip(experts, files, strict=True):
        own = draft.columns_of(file)
        grade = next((own[name] for name in _GRADES if name in own), None)
        if grade not in (None, draft.truth, expert["column"]) and files.count(file) == 1:
            graded[str(grade)] = expert
    return graded


def _differing(draft: Draft, expert: dict[str, Any], grade: str, match: Any) -> Bools:
    """Without a `match` the answers are classes."""
    key = (lambda text: spelling(text).casefold()) if match is None else Matcher.of(match).key
    answers, said = draft.table.categories(expert["column"])
    truths, true = draft.table.categories(draft.truth)
    keys = [None if answer in expert.get("map", ()) else key(cell_text(answer)) for answer in answers]
    accepted = [set(map(key, cell_text(truth).split(OR))) for truth in truths]
    judged = np.array([key is not None for key in keys] + [False])[said] & (true >= 0)
    right = np.zeros(len(judged), bool)
    right[judged] = [
        keys[one] in accepted[other] for one, other in zip(said[judged], true[judged], strict=True)
    ]
    return differences(draft.table, grade, right, judged)
