"""The spec for votes in long form: each voter is an expert."""

from collections import Counter

import numpy as np

from mes.classes import Classes, ordered, spelling, typed
from mes.errors import listing
from mes.samples import folded
from mes.spec.guess.draft import Draft

_LONGEST_LABEL = 200
_FEW = 0.02


def find_voters(draft: Draft) -> None:
    for voter in dict.fromkeys(source.long["expert"] for source in draft.sources if source.long):
        draft.add(voter, {"column": f"{voter}_*"})
        draft.voters += [
            name for name in draft.rest if folded(draft.own_name(name)).startswith(folded(f"{voter}_"))
        ]
    draft.use(draft.voters)


def settle_odd_votes(draft: Draft) -> None:
    """Name the classes, where the truth lacks some that are voted for or a few votes are no class at all."""
    counts: Counter[str] = Counter()
    for name in draft.voters:
        values, codes = draft.table.categories(name)
        counts.update(dict(zip(map(spelling, values), np.bincount(codes[codes >= 0]).tolist(), strict=True)))
    truths = draft.table.categories(draft.truth).values if draft.truth else []
    known = Classes(ordered(truths))
    new = [vote for vote in counts if known.code(vote, quiet=True) < 0]
    odd = [vote for vote in new if len(vote) > _LONGEST_LABEL or (truths and counts[vote] == 1)]
    lost = sum(counts[vote] for vote in odd)
    if not odd or lost > max(_FEW * counts.total(), 1):
        odd = []
    if odd or (truths and new):
        draft.rules["classes"] = typed([*map(spelling, known.names), *sorted(set(new) - set(odd))])
    if odd:
        for expert in draft.experts.values():
            expert["unknown"] = "ignore"
        shown = listing((vote[:30] for vote in odd), 3)
        draft.notes.append(
            f"{lost:,} of the {counts.total():,} votes are no class, and count as none: {shown}."
        )
