"""Whether a table has one vote a row, and which columns hold the task, the voter and the vote.

The structure tells: a task's rows repeat, a voter rarely repeats within them, and their votes vary and yet
agree more than by chance. Names break ties, and vouch for a table that is too small or too noisy to tell.
"""

import json
from itertools import permutations
from typing import NamedTuple

import numpy as np

from mes.spec.guess.draft import agree, spelt_codes
from mes.spec.guess.grouping import Grouping, repeated_pairs, varies
from mes.spec.guess.roles import TRUTHS, is_predictable, is_truth_name
from mes.spec.guess.rows_to_keep import status_columns
from mes.spec.guess.unlabelled import alike, is_fractional
from mes.spec.guess.vote_names import (
    GRADE,
    LIKE_A_VOTE,
    PERSON,
    QUESTION,
    TASK,
    TIME,
    VOTE,
    VOTER,
    fits,
    is_telling,
)
from mes.tables import Table
from mes.tables.alignment import looks_like_id
from mes.tables.mturk import is_raw
from mes.tables.repeats import long_texts

_EXPORTS = {"HITId": ("HITId", "WorkerId"), "annotation_id": ("id", "annotator")}
"""A column that marks a tool's export, with its task and voter. Such a file may have one vote a task."""

_MOST_KEYS = 40
_MOST_COLUMNS = 120
_FEW_COLUMNS = 8
_MOST_CHOICES = 200
_MOST_QUESTIONS = 50
_MOST_UNNAMED_QUESTIONS = 5


class Rank(NamedTuple):
    """What speaks for a reading, the weightiest first."""

    is_sure: bool
    voters_rarely_repeat: bool
    is_answer: bool
    fitting_names: int
    filled: int
    unrepeated: float
    agreement: float
    task_is_id: bool
    tasks: int
    voters: int


class Votes(NamedTuple):
    """One way to read a table as votes."""

    task: str
    voter: str
    vote: str
    others: list[str]
    """Other columns that could be the vote."""
    rank: Rank
    question: str | None = None
    """A column that says which of several questions a row answers."""

    @property
    def is_sure(self) -> bool:
        return self.rank.is_sure

    @property
    def long(self) -> dict[str, str]:
        return {"id": self.task, "expert": self.voter, "label": self.vote}

    def option(self, vote: str | None = None) -> str:
        """The flag that sets this reading, or the same with another vote."""
        long = self.long | {"label": vote or self.vote}
        return f"--read 'long={json.dumps(long)}'"


def find_votes(table: Table, id: str | None, label: str | None, is_label_studio: bool) -> list[Votes]:
    """The readings that the table allows, the best first. `label` is a truth that must be in this table."""
    marks = [mark for mark in _EXPORTS if table.lookup(mark)]
    stated = _EXPORTS["annotation_id"] if is_label_studio else next(map(_EXPORTS.get, marks), None)
    whole = _ColumnSearch(table, id, label, stated)
    readings = whole.readings()
    best = _if_sure(readings)
    if best and fits(VOTER, best.voter) and not whole.repeats(best):
        return readings
    # A voter who answers several questions on a task repeats, but not within one question.
    for question in whole.questions(named_only=best is not None):
        part = _ColumnSearch(whole.commonest(question), id, label, stated)
        votes = _if_sure(part.readings())
        if votes and whole.repeats(votes) > 2 * part.repeats(votes):
            return [votes._replace(question=question)]
    return readings


def _if_sure(readings: list[Votes]) -> Votes | None:
    return readings[0] if readings and readings[0].is_sure else None


class _ColumnSearch:
    """One table's columns as codes. `stated` are the task and the voter of the tool that wrote it."""

    def __init__(self, table: Table, id: str | None, label: str | None, stated: tuple[str, str] | None):
        self.table = table
        self.id = id and table.lookup(id)
        self.label = label and table.lookup(label)
        self.stated = None
        if stated and all(map(table.lookup, stated)):
            self.stated = self.id or table.find(stated[0]), table.find(stated[1])
        names = [name for name in table.names if table.is_flat(name) and not is_raw(name, table.names)]
        likeliest = sorted(names, key=lambda name: name != self.id and not is_telling(name))[:_MOST_COLUMNS]
        self.codes = {name: spelt_codes(table, name, {}) for name in names if name in likeliest}
        self.keys = list(filter(self._could_be_key, likeliest))[:_MOST_KEYS]
        self.statuses = status_columns(table)

    def _size(self, name: str) -> int:
        return int(self.codes[name].max(initial=-1)) + 1

    def _filled(self, name: str) -> int:
        return int(np.count_nonzero(self.codes[name] >= 0))

    def _could_be_key(self, name: str) -> bool:
        """Tasks and voters repeat, few rows lack one, and they are no measurements."""
        filled = self._filled(name)
        if not (1 < self._size(name) < filled and 2 * filled > len(self.table)):
            return False
        return not (fits(TIME, name) or is_fractional(self.table, name))

    def _is_choice(self, name: str) -> bool:
        """Whether a column has few values, unlike a comment."""
        most = np.clip(self._filled(name) / 2, 3, _MOST_CHOICES)
        return bool(self._size(name) <= most)

    def repeats(self, votes: Votes) -> int:
        """The rows that repeat a voter within a task."""
        return repeated_pairs(self.codes[votes.task], self.codes[votes.voter])

    def commonest(self, name: str) -> Table:
        """The rows that have a column's commonest value."""
        codes = self.codes[name]
        commonest = np.bincount(codes[codes >= 0]).argmax()
        return self.table.take(np.flatnonzero(codes == commonest))

    def questions(self, named_only: bool) -> list[str]:
        """The columns that could tell several questions, or runs, apart."""
        few = [name for name in self.keys if self._size(name) <= _MOST_QUESTIONS]
        named = [name for name in few if fits(QUESTION, name)]
        if named_only or not any(fits(VOTER, name) for name in self.keys):
            return named
        unnamed = [name for name in few if not fits(f"{VOTER}|{LIKE_A_VOTE}", name)]
        return named + unnamed[:_MOST_UNNAMED_QUESTIONS]

    def readings(self) -> list[Votes]:
        pairs = [pair for pair in permutations(self.keys, 2) if self.id in (None, pair[0])]
        if self.stated:
            pairs = [self.stated]
        tasks = {name: Grouping(name, self.codes) for name in dict(pairs)}
        found = (self._reading(tasks[task], voter) for task, voter in pairs)
        return sorted(filter(None, found), key=lambda votes: votes.rank, reverse=True)

    def _reading(self, task: Grouping, voter: str) -> Votes | None:
        if self.label in (task.name, voter) or fits(QUESTION, voter):
            return None
        is_task = looks_like_id(task.name) or fits(TASK, task.name) or task.name == self.id
        is_person = fits(f"{VOTER}|{PERSON}", voter)
        is_named = bool(self.stated) or (is_task and fits(VOTER, voter) and not fits(VOTER, task.name))
        is_rare = task.rarely_repeats(voter)
        is_designed = is_rare and task.avoids_repeats(voter)
        # Among very many voters, none would come twice on a task by chance either.
        is_sparse = not task.repeats(voter) and len(task.varying) <= _FEW_COLUMNS
        if not (is_named or is_designed or is_sparse or (is_rare and is_task and is_person)):
            return None

        candidates = self._votes(task, voter)
        if not candidates:
            return None
        vote, *others = candidates
        agreement = task.agreement(vote)
        is_possible = vote in task.varying and (agreement or is_designed)
        if not (is_named or is_possible) or not (is_rare or fits(VOTE, vote)):
            return None
        is_vouched_for = bool(self.stated) or (is_named and is_rare)
        if not is_vouched_for and self._is_wide(task, voter, vote):
            return None

        is_shown = bool(agreement) and (is_designed or (is_task and is_person))
        rank = Rank(
            is_sure=is_vouched_for or (is_shown and not self._could_be_wide(task, voter, vote)),
            voters_rarely_repeat=is_rare,
            is_answer=bool(agreement) or fits(VOTE, vote),
            fitting_names=is_task + is_person + fits(VOTER, voter),
            filled=min(self._filled(task.name), self._filled(voter)),
            unrepeated=round(1 - task.repeats(voter) / len(task.rows), 2),
            agreement=round(agreement, 1),
            task_is_id=looks_like_id(task.name),
            tasks=task.count,
            voters=self._size(voter),
        )
        return Votes(task.name, voter, vote, others, rank)

    def _votes(self, task: Grouping, voter: str) -> list[str]:
        """The columns that could be the vote, the likeliest first."""
        names = [name for name in self.codes if self._could_be_vote(task, voter, name)]
        choices = list(filter(self._is_choice, names))
        likely = [name for name in names if task.agreement(name) or fits(LIKE_A_VOTE, name)]
        names = [name for name in names if name in likely or (self.stated and name in choices)] or choices
        # Beside real answers, a column of accept and reject only says whether those count.
        answers = [name for name in names if name not in self.statuses]
        if any(map(task.agreement, answers)):
            names = answers
        return sorted(names, key=lambda name: self._vote_rank(task, name), reverse=True)

    def _could_be_vote(self, task: Grouping, voter: str, name: str) -> bool:
        if name in (task.name, voter) or self._size(name) < 2 or fits(GRADE, name):
            return False
        describes_voter = not varies(task.column(name), task.column(voter))
        if describes_voter and not self.stated:
            return False
        if fits(VOTE, name):
            return True
        is_id = looks_like_id(name) and "label" not in name
        return name in task.varying and not (is_id or fits(TIME, name))

    def _vote_rank(self, task: Grouping, name: str) -> tuple[float, ...]:
        agreement = task.agreement(name)
        is_answer = bool(agreement) or self._is_choice(name)
        named = fits(VOTE, name) + fits(LIKE_A_VOTE, name)
        return (
            is_answer and name in task.varying,  # what is the same in all a task's rows is likelier its truth
            named,
            is_answer,
            bool(agreement),
            round(self._filled(name) / len(self.table), 1),
            0 if named else agreement,  # of a form's several questions, the first wins
        )

    def _is_wide(self, task: Grouping, voter: str, vote: str) -> bool:
        """Whether each row has a truth of its own, or several answers to one question."""
        table, others = self.table.take(task.rows), _beside(task, voter, vote)
        if is_truth_name(vote) or any(name == self.label or is_truth_name(name) for name in others):
            return True
        return any(alike(table, vote, name) for name in others)

    def _could_be_wide(self, task: Grouping, voter: str, vote: str) -> bool:
        """Whether each row could be a sample, as a page of a document or a patient's visit is."""
        table, others = self.table.take(task.rows), _beside(task, voter, vote)
        truths = [name for name in self.codes if name == self.label or fits("|".join(TRUTHS[:2]), name)]
        constant = [name for name in truths if name not in task.varying]
        # Votes are about their task's truth.
        if vote == self.label or (constant and not any(agree(table, name, vote) for name in constant)):
            return True
        # A class is about its row's own text or measurements.
        if set(others) & set(long_texts(table)) and not fits(f"{VOTER}|{PERSON}", voter):
            return True
        numbers = [name for name in others if not (table.is_text(name) or looks_like_id(name))]
        return vote in (*truths, table.names[-1]) and is_predictable(table, vote, numbers)


def _beside(task: Grouping, voter: str, vote: str) -> list[str]:
    """What else differs between the rows of a task."""
    return [name for name in task.varying if name not in (voter, vote) and not fits(TIME, name)]
