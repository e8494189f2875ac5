"""Tables whose answers come from no list, and which of their columns answer."""

import re
from collections import Counter
from itertools import combinations

import numpy as np

from mes.arrays import Array
from mes.cell_values import cell_text
from mes.errors import listing
from mes.open_answers.matching import MAX_LENGTH
from mes.samples import OR
from mes.spec.guess.draft import ANSWER, Draft
from mes.spec.guess.match import choose_match, keys_of, loosest_key
from mes.spec.guess.recorded import confidence_of
from mes.spec.guess.roles import SURE_TRUTH, TRUTHS
from mes.tables.alignment import looks_like_id

_SAMPLE = 5000
_FEWEST_ANSWERS = 10
_FEW_ERRORS = 20
_SINGLETONS = 0.2  # the share of rows whose truth no other row has, from which there seems to be no list
_NEW = 0.1  # the share of the answers that are nobody's truth, which confirms it
_NEARLY_ALL = 0.8  # and from which it needs no confirming
_AGREEMENT = 0.03  # beyond chance
_ABOUT_THE_TRUTH = rf"({SURE_TRUTH}|{TRUTHS[1]})[\W_].*|(.*[\W_])?(alias(es)?|references?|answers)"


def find_experts(draft: Draft, names: list[str], is_open: bool = False) -> bool:
    """Whether the truth and the answers among these columns are open; if so, the draft gets its experts.

    With `is_open` that is settled, and all that is asked is whether any column answers.
    """
    truth, is_open = _texts(draft, draft.truth), is_open or _has_accepted_answers(draft)
    is_few = len(draft.table.categories(draft.truth).values) < _FEWEST_ANSWERS
    if not is_open and (
        is_few or _singleton_share(truth) < _SINGLETONS or _is_listed(set(truth) - {""}, names)
    ):
        return False
    others = [name for name in draft.named(_ABOUT_THE_TRUTH, names) if not draft.named(ANSWER, [name])]
    columns = {name: _texts(draft, name) for name in names if name not in others}
    loose = {name: keys_of(own, loosest_key) for name, own in columns.items()}
    truth = _most_given(truth, list(loose.values()))
    true = keys_of(truth, loosest_key)
    errors = {name: _errors(own, truth) for name, own in columns.items() if _agree(loose[name], true)}
    copies = _copies(draft, errors)
    sure = [name for name in errors if name not in copies]
    if not sure or not (
        is_open or _singleton_share(truth) >= _NEARLY_ALL or _many_novel([loose[n] for n in sure], true)
    ):
        return False
    draft.leave_out(others, "more about the truth, and no expert's answer")
    draft.leave_out(copies, f"a copy of the truth, {draft.truth!r}")
    # An expert that is hardly ever right still shows itself by its confidence, or by erring as others do.
    names = [name for name in columns if name not in copies]
    poor = (n for n in names if confidence_of(draft, n) or any(_agree(loose[n], loose[s]) for s in sure))
    chosen = {*sure, *poor}
    _add_experts(draft, [name for name in names if name in chosen])
    if flawless := [name for name in sure if not errors[name]]:
        draft.notes.append(f"Never wrong: {listing(flawless)}. Take a copy of the truth out of `experts`.")
    choose_match(draft, [(columns[name], truth) for name in sure], "the truth")
    return True


def find_voters(draft: Draft) -> bool:
    """As `find_experts`, for a table without a truth."""
    columns = {
        name: _texts(draft, name) for name in draft.rest[:50] if not looks_like_id(draft.own_name(name))
    }
    loose = {
        name: keys_of(own, loosest_key)
        for name, own in columns.items()
        if _singleton_share(own) >= 2 * _SINGLETONS
    }
    pairs = [
        (one, other)
        for one, other in combinations(loose, 2)
        if len(set(loose[one])) >= _FEWEST_ANSWERS and _agree(loose[one], loose[other])
    ]
    voters = [name for name in loose if any(name in pair for pair in pairs)]
    if len(voters) < 3:  # two cannot outvote each other, and one of them may be the truth
        return False
    _add_experts(draft, voters)
    choose_match(draft, [(columns[one], columns[other]) for one, other in pairs], "another expert's")
    return True


def votes_are_open(draft: Draft, voters: list[str]) -> bool:
    """Whether voters who are experts already, each with a few rows, answer from no list."""
    columns = np.array([_texts(draft, name, _SAMPLE // 10) for name in voters])
    rows = [own[own != ""] for own in columns.T]
    # Each answer counts once a row, or agreement would pass for a list.
    distinct = np.array([text for row in rows for text in set(row)], object)
    is_listed = len(set(distinct)) < _FEWEST_ANSWERS or _singleton_share(distinct) < 2 * _SINGLETONS
    if is_listed and not _has_accepted_answers(draft):
        return False
    if draft.truth:
        loose = [keys_of(own, loosest_key) for own in columns]
        truth, whose = _most_given(_texts(draft, draft.truth, _SAMPLE // 10), loose), "the truth"
    else:
        truth, whose = np.array([row[0] if len(row) else "" for row in rows], object), "another expert's"
    _declare_open(draft, list(draft.experts))
    choose_match(draft, [(own, truth) for own in columns], whose)
    return True


def _texts(draft: Draft, name: str, most: int = _SAMPLE) -> Array:
    """An even sample of a column's rows, with "" for an empty cell."""
    values, codes = draft.table.categories(name)
    codes = codes[:: -(-len(codes) // most)]
    return np.array(
        [cell_text(values[code])[:MAX_LENGTH] if code >= 0 else "" for code in codes.tolist()], object
    )


def _has_accepted_answers(draft: Draft) -> bool:
    return bool(draft.truth) and any(OR in str(own) for own in draft.table.categories(draft.truth).values)


def _most_given(truth: Array, columns: list[Array]) -> Array:
    """Of each row's accepted answers, the one whose loosest key most of these columns have."""
    truth = truth.copy()
    for row in np.flatnonzero([OR in text for text in truth]):
        given = Counter(column[row] for column in columns)
        truth[row] = max(truth[row].split(OR), key=lambda text: given[loosest_key(text)])
    return truth


def _singleton_share(texts: Array) -> float:
    """Good and Turing's chance that the next row's value is one that no row has had."""
    counts = Counter(texts[texts != ""])
    return list(counts.values()).count(1) / max(counts.total(), 1)


def _is_listed(values: set[str], columns: list[str]) -> bool:
    """Whether rare truths are yet letters, class numbers, or classes that have columns of their own."""
    if all(len(value) == 1 for value in values):
        return True
    if all(value.isdecimal() and len(value) < 5 and int(value) < 2 * len(values) for value in values):
        return True
    return 2 * len(values & {re.split(r"[_.:]", name, maxsplit=1)[-1] for name in columns}) > len(values)


def _many_novel(columns: list[Array], truth: Array) -> bool:
    """Whether many answers, or most of the wrong ones, are no row's truth."""
    known, given = set(truth), np.concatenate([own[(own != "") & (truth != "")] for own in columns])
    wrong = sum(_errors(own, truth) for own in columns)
    new = sum(key not in known for key in given)
    return len(set(given) - known) >= 3 and new > min(_NEW * len(given), 0.7 * wrong)


def _agree(one: Array, other: Array) -> bool:
    """Whether two columns are equal in more rows than luck explains."""
    both = (one != "") & (other != "")
    rows, counts = int(both.sum()), Counter(other[both])
    by_luck = sum(counts[key] for key in one[both]) / max(rows, 1)
    lead = int((one == other)[both].sum()) - by_luck
    return bool(lead > max(_AGREEMENT * rows, 3 * by_luck**0.5))


def _errors(answers: Array, truth: Array) -> int:
    return int(((answers != "") & (truth != "") & (answers != truth)).sum())


def _copies(draft: Draft, errors: dict[str, int]) -> list[str]:
    """A flawless column is the truth again, unless it has a confidence or others are nearly as good."""
    flawless = [name for name, count in errors.items() if not count and not confidence_of(draft, name)]
    if min(filter(None, errors.values()), default=0) >= _FEW_ERRORS:
        return flawless
    return draft.named("|".join(TRUTHS[:2]), flawless)


def _add_experts(draft: Draft, names: list[str]) -> None:
    confidences = {name: confidence_of(draft, name) for name in names}
    names = [name for name in names if name not in confidences.values()]
    for name in names:
        expert = {"column": name}
        if confidence := confidences[name]:
            expert["confidence"] = confidence
        if any(len(cell_text(value)) > MAX_LENGTH for value in draft.table.categories(name).values):
            expert["unknown"] = "ignore"
            draft.notes.append(f"{name!r} has answers of over {MAX_LENGTH:,} characters; they count as none.")
        draft.add(draft.expert_name(name, names), expert)
        draft.use([name, confidence or name])
    _declare_open(draft, names)


def _declare_open(draft: Draft, names: list[str]) -> None:
    draft.rules["classes"] = "open"
    draft.notes.append(
        f"Open answers, as many occur only once and so come from no list: {listing(names, 30)}."
    )
