"""Tables that answer several questions side by side, such as date_a, date_b, total_a and total_b."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from mes.spec.guess.draft import AGREEMENT, Draft, agreement, words
from mes.spec.guess.roles import field_of, is_truth_name, marked_truths

_MOST_COLUMNS = 200
_OTHER_FIELD = "of another field"


def leave_other_truths(draft: Draft) -> None:
    """Leave out each further truth, and the answers to its field."""
    truths = marked_truths(draft)
    own = field_of(draft.own_name(draft.truth))
    fields = {own, *(field_of(draft.own_name(name)) for name in truths)} - {""}
    if own and is_truth_name(draft.own_name(draft.truth)):
        others = [name for name in draft.rest if field_among(draft.own_name(name), fields) not in (own, None)]
        draft.leave_out(others, f"{_OTHER_FIELD}; for that, name its truth with --label")
    # A copy is left out as one, and with one file an expert each may hold its answer under such a name.
    named = [
        name for name in truths if name in draft.rest and draft.own_name(name) != draft.own_name(draft.truth)
    ]
    draft.leave_out(named, "named as a truth, and so no expert")


def field_among(name: str, fields: set[str]) -> str | None:
    """The longest of the fields that a name holds, so that due_date_a is not of the field date."""
    return max((field for field in fields if f" {field} " in f" {words(name)} "), key=len, default=None)


def leave_other_fields(draft: Draft) -> None:
    """Without a truth: where columns agree within the fields that their names show, keep the first field."""
    for part in (0, -1):
        groups = [names for names in _by_word(draft, part) if _agreement(draft, names) > 2 * AGREEMENT]
        for names in groups[1:]:
            within = min(_agreement(draft, groups[0]), _agreement(draft, names))
            if 2 * _agreement(draft, [groups[0][0], names[-1]]) < within:
                draft.leave_out(names, f"{_OTHER_FIELD} than {groups[0][0]!r}; give it a spec of its own")


def _by_word(draft: Draft, part: int) -> list[list[str]]:
    """The columns that differ only in their first or last word, which would be the expert's name."""
    groups = defaultdict(list)
    for name in draft.rest[:_MOST_COLUMNS]:
        own = words(name).split()
        if len(own) > 1:
            del own[part]
            groups[tuple(own)].append(name)
    return [names for names in groups.values() if len(names) > 1]


def _agreement(draft: Draft, names: list[str]) -> float:
    return float(np.mean([agreement(draft.table, *pair) for pair in combinations(names[:4], 2)]))
