"""Columns of labelling rules: each names a class on the few rows where it applies, and else abstains.

A rule that only ever names one class has a kappa of 0, however right it is. So they are judged together.
"""

from typing import Any, NamedTuple

import numpy as np

from mes.arrays import Ints
from mes.classes import spelling
from mes.errors import listing
from mes.spec.guess.draft import Draft

_ABSTENTIONS = ("-1", "abstain")
_FEWEST_RULES = 3
_MOST_COVERAGE = 0.5  # of the median rule; columns that are fuller are likelier features
_LEAST_LEAD = 0.3  # over chance, as a share of the lead that rules without an error would have
_STANDARD_ERRORS = 3.0


class _Rule(NamedTuple):
    codes: Ints
    """(n,) the class that it names; -1 where it abstains."""
    marks: list[Any]
    """How it spells an abstention, other than by an empty cell."""


def find_rules(draft: Draft) -> None:
    """Make experts of such columns, if together they are right clearly more often than by chance."""
    rules = {name: rule for name in draft.rest if (rule := _as_rule(draft, name))}
    if len(rules) < _FEWEST_RULES or not _are_telling(draft, [rule.codes for rule in rules.values()]):
        return
    for name, rule in rules.items():
        abstention = {"map": dict.fromkeys(rule.marks)} if rule.marks else {}
        draft.add(draft.expert_name(name, list(rules)), {"column": name, **abstention})
    draft.use(rules)
    draft.notes.append(f"Recorded labels of experts that often abstain: {listing(rules, 30)}.")


def _as_rule(draft: Draft, name: str) -> _Rule | None:
    """None for a column of other values, and for one that is found as any other expert's labels are."""
    values, index = draft.table.categories(name)
    if len(values) > len(draft.known) + len(_ABSTENTIONS):
        return None
    codes = [draft.known.code(value, quiet=True) for value in values]
    marks = [value for value, code in zip(values, codes, strict=True) if code < 0]
    if any(spelling(mark).casefold() not in _ABSTENTIONS for mark in marks):
        return None
    named = np.array([*codes, -1])[index].clip(-1)
    is_one_sided = len(values) - len(marks) == 1
    mostly_marks = bool(marks) and np.mean(named >= 0) < _MOST_COVERAGE
    return _Rule(named, marks) if (is_one_sided or mostly_marks) and (named < 0).any() else None


def _are_telling(draft: Draft, rules: list[Ints]) -> bool:
    if np.median([np.mean(codes >= 0) for codes in rules]) > _MOST_COVERAGE:
        return False
    truth = draft.truth_codes()
    labelled = truth >= 0
    shares = np.bincount(truth[labelled], minlength=len(draft.known)) / labelled.sum()
    votes = np.concatenate([codes[labelled & (codes >= 0)] for codes in rules])
    hits = sum(int(((codes == truth) & labelled).sum()) for codes in rules)
    chances = shares[votes]
    lead, standard_error = hits - chances.sum(), np.sqrt(chances @ (1 - chances))
    return bool(lead > max(_LEAST_LEAD * (1 - chances).sum(), _STANDARD_ERRORS * standard_error))
