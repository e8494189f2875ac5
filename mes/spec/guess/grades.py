"""Files that grade their own answers. Where we would grade them otherwise, we have misread the file."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Bools
from mes.cell_values import cell_text
from mes.classes import spelling
from mes.errors import MesError, warn
from mes.open_answers.matching import Matcher
from mes.samples import OR
from mes.spec.guess.draft import Draft
from mes.tables import Table, read

GRADES = ("exact_match", "acc", "em", "is_correct", "correct")
_WORDS = {"1": 1.0, "true": 1.0, "0": 0.0, "false": 0.0}
_MATCHES = ("exact", "text", "number")
_ODD_ROWS = 0.02


class Difference(NamedTuple):
    """The rows in which a column of grades is not as we would grade."""

    table: Table
    grade: str
    rows: Bools

    @property
    def size(self) -> int:
        return int(self.rows.sum())


class _Graded(NamedTuple):
    """Columns of answers, of their truths, and of the file's own verdict on each."""

    table: Table
    answer: str
    truth: str
    grade: str
    no_answers: Any = ()


def difference(table: Table, grade: str, right: Bools, judged: Bools) -> Difference:
    """Among the `judged` rows. A grade such as 0.4 is never ours."""
    values, codes = table.categories(grade)
    numbers = [_WORDS.get(spelling(value).lower(), np.nan) for value in values]
    grades = np.append(numbers, np.nan)[codes]
    return Difference(table, grade, judged & (codes >= 0) & (grades != right))


def settle(draft: Draft, found: Difference) -> None:
    """Stop where more than a few rows differ, unless the user has named the truth."""
    if not found.size:
        return
    place = found.table.where(int(found.rows.argmax()), found.grade)
    told = (
        f"{place}: the file's own grade is not what comparing its answer with {draft.truth!r} gives, in "
        f"{found.size:,} of {len(found.rows):,} rows."
    )
    are_few = found.size <= max(_ODD_ROWS * len(found.rows), 1)
    if not (are_few or draft.truth_is_given):
        raise MesError(
            f"{told} So it is scored by a rule that mes does not know. Give the answers as that rule "
            f"extracts them, or name the truth to go on without it, as in --label {draft.truth}."
        )
    warn(f"{told} The scores will differ by as much.")


def follow_grades(draft: Draft) -> None:
    """Match the answers in the way that gives their files' own grades."""
    graded = list(_graded_votes(draft) if draft.voters else _graded_experts(draft))
    best = [_compare(own, draft.rules.get("match")) for own in graded]
    better = None
    for match in _MATCHES if _size(best) else ():
        found = [_compare(own, match) for own in graded]
        if _size(found) < _size(best):
            best, better = found, match
    if better:
        draft.rules |= {"classes": "open", "match": better}
        draft.classes = None
        draft.notes.append(f"Open answers with match: {better} instead, as that is how the files grade them.")
    for own in best:
        settle(draft, own)


def _size(differences: list[Difference]) -> int:
    return sum(own.size for own in differences)


def _graded_experts(draft: Draft) -> Iterator[_Graded]:
    """A grade is of its file's only expert, or is named after one, as gpt_correct is after gpt_answer."""
    origins = draft.table.column_origins
    experts = [own for own in draft.experts.values() if own.get("column") in origins and "output" not in own]
    files = [origins[expert["column"]].origin for expert in experts]
    for expert, file in zip(experts, files, strict=True):
        answer, columns = expert["column"], draft.columns_of(file)
        stem = re.sub(r"_(answer|pred(iction)?|label)$", "", draft.own_name(answer))
        names = [f"{stem}_{grade}" for grade in GRADES]
        if files.count(file) == 1:
            names += GRADES
        grade = next(filter(None, map(columns.get, names)), None)
        if grade and grade not in (draft.truth, answer):
            yield _Graded(draft.table, answer, draft.truth, grade, expert.get("map", ()))


def _graded_votes(draft: Draft) -> Iterator[_Graded]:
    """A vote's grade is in the vote's own row, and so the files are read again."""
    for source in draft.sources:
        if not source.long:
            continue
        table = read([dataclasses.replace(source, long=None)])
        answer, truth = table.lookup(source.long["label"]), table.lookup(draft.own_name(draft.truth))
        grade = next(filter(None, map(table.lookup, GRADES)), None)
        if answer and truth and grade and len({answer, truth, grade}) == 3:
            yield _Graded(table, answer, truth, grade)


def _compare(graded: _Graded, match: Any) -> Difference:
    """Without a `match` the answers are classes."""
    key = Matcher.of(match).key if match else _class_key
    answers, said = graded.table.categories(graded.answer)
    truths, true = graded.table.categories(graded.truth)
    keys = [None if answer in graded.no_answers else key(cell_text(answer)) for answer in answers]
    accepted = [set(map(key, cell_text(truth).split(OR))) for truth in truths]
    # An empty cell has the code -1.
    keys.append(None)
    accepted.append(set())
    pairs = [(keys[one], accepted[other]) for one, other in zip(said, true, strict=True)]
    right = np.array([given in own for given, own in pairs])
    judged = np.array([bool(given and own) for given, own in pairs])
    return difference(graded.table, graded.grade, right, judged)


def _class_key(text: str) -> str:
    return spelling(text).casefold()
