"""Which columns vote, in a table that has no truth."""

from collections import defaultdict

import numpy as np

from mes.classes import MAX_CLASSES
from mes.errors import MesError, listing
from mes.samples import folded
from mes.spec.guess.draft import AGREEMENT, ANSWER, Draft, agree, kappa, spelt_codes
from mes.tables import Table
from mes.tables.alignment import first_difference, looks_like_id, shared_columns

_VOTE = rf"{ANSWER}|target|y|category|expected"
_ANCHORS = 20
_FEWEST_TO_TELL = 20


def alike(table: Table, one: str, other: str) -> bool:
    """Whether two columns could be answers to one question: mostly the same labels, and often in one row."""
    index: dict[str, int] = {}
    first, second = spelt_codes(table, one, index), spelt_codes(table, other, index)
    shares = (
        np.isin(a[a >= 0], b).sum() / max((a >= 0).sum(), 1) for a, b in ((first, second), (second, first))
    )
    return len(index) <= MAX_CLASSES and min(shares) >= 0.8 and kappa(first, second) > AGREEMENT


def leave_bookkeeping(draft: Draft) -> None:
    """Leave out the columns that cannot be votes, however well they agree."""
    draft.leave_out([name for name in draft.rest if looks_like_id(draft.own_name(name))], "an id")
    draft.leave_out(_placeholders(draft), "the same in every row, as in a sample submission")
    has_shares = any(_are_shares(draft.table, names) for names in _in_each_file(draft))
    if not has_shares and (voters := _one_a_file(draft)):
        others = [name for names in _in_each_file(draft) if names != voters for name in names]
        draft.leave_out(others, "no votes")


def find_voters(draft: Draft) -> None:
    if _add_probabilities(draft):
        draft.rules["combiner"] = "mean"
    elif voters := _labels(draft, _one_a_file(draft)) or _largest_cluster(draft):
        for name in voters:
            draft.add(draft.expert_name(name, voters), {"column": name})
        draft.use(voters)
        draft.rules["combiner"] = "majority"
    else:
        raise MesError(
            f"{draft.table.origin}: which of {listing(draft.rest)} is the true class? Name it with --label, "
            "or add its file with --from. Without one, give several experts' answers, which can vote."
            + (" For images, put each straight into its class's subfolder." * draft.table.lists_images)
        )
    draft.notes.append(
        f"No column of true classes, so {listing(draft.experts, 30)} vote, by {draft.rules['combiner']}. If "
        "one is the truth, name it with --label."
    )
    draft.leave_out(draft.rest, "no votes")


def _placeholders(draft: Draft) -> list[str]:
    """The columns of the files that say the same about every sample."""
    table, by_file = draft.table, defaultdict(list)
    for name in draft.rest if draft.per_expert and len(table) >= _FEWEST_TO_TELL else ():
        by_file[table.column_origins[name].origin].append(name)
    constant = [own for own in by_file.values() if all(len(table.categories(n).values) == 1 for n in own)]
    return [name for own in constant for name in own] if len(by_file) - len(constant) > 1 else []


def _in_each_file(draft: Draft) -> list[list[str]]:
    """Columns of one name, in each file that still has any without a role."""
    origins = draft.table.column_origins
    files = {origins[name].origin for name in draft.rest}
    groups = ([n for n in own if origins[n].origin in files] for own in shared_columns(draft.table).values())
    return [names for names in groups if len(names) > 1 and all(name in draft.rest for name in names)]


def is_fractional(table: Table, name: str) -> bool:
    return not table.fault(name) and bool(np.nansum(np.nan_to_num(table.numbers([name]), posinf=0) % 1))


def _are_shares(table: Table, names: list[str]) -> bool:
    """Whether these could be probabilities, as opposed to labels or amounts."""
    return any(is_fractional(table, name) and np.nanmax(table.numbers([name])) <= 1 for name in names)


def _one_a_file(draft: Draft) -> list[str]:
    table = draft.table
    groups = [names for names in _in_each_file(draft) if not _are_shares(table, names)]
    if len(groups) == 1:
        return groups[0]
    differing = [names for names in groups if first_difference(table, names)]
    named = [names for names in differing if draft.named(_VOTE, names)]
    agreeing = [names for names in differing if agree(table, *names[:2])]
    # Counts of tokens agree too.
    texts = [names for names in agreeing if table.is_text(names[0])]
    return next(iter(named or texts or agreeing), [])


def _labels(draft: Draft, names: list[str]) -> list[str]:
    return [name for name in names if not is_fractional(draft.table, name)]


def _largest_cluster(draft: Draft) -> list[str]:
    """Columns that answer alike. A few such among many others are features that happen to agree."""
    table = draft.table
    names = [name for name in draft.rest if len(table.categories(name).values) <= max(len(table) / 2, 10)]
    names = _labels(draft, names)
    clusters = ([n for n in names if n == anchor or alike(table, anchor, n)] for anchor in names[:_ANCHORS])
    cluster = max(clusters, key=len, default=[])
    vouched = 2 * len(cluster) >= len(draft.rest) or len(draft.named(_VOTE, cluster)) > 1
    return cluster if len(cluster) > 1 and vouched else []


def _add_probabilities(draft: Draft) -> bool:
    """Files that hold nothing but the probability of class 1, or one for each class."""
    table, groups = draft.table, _in_each_file(draft)
    names = [name for group in groups for name in group]
    if len({len(group) for group in groups}) != 1 or any(map(table.fault, names)):
        return False
    values = np.nan_to_num(table.numbers(names))
    if values.min() < 0 or values.max() > 1 or not (values % 1).any():
        return False
    files = list(zip(*groups, strict=True))
    if len(groups) > 1 and any(np.nanmax(abs(table.numbers(own).sum(axis=1) - 1)) > 0.02 for own in files):
        return False
    for own in files:
        name = draft.expert_name(own[0], groups[0])
        if len(own) > 1:
            draft.add(
                name,
                {"columns": {draft.own_name(g[0]): column for g, column in zip(groups, own, strict=True)}},
            )
        else:
            draft.add(name, {"column": own[0], "output": "posteriors"})
    if len(groups) == 1:
        draft.rules["classes"] = [0, 1]
        draft.notes.append(f"{folded(draft.own_name(names[0]))!r} is read as the probability of class 1.")
    draft.use(names)
    return True
