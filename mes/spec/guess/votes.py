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


def choose_combiner(draft: Draft) -> None:
    """Where most tasks have no truth, the voters' skills must come from their votes."""
    unlabelled = len(draft.table)
    if draft.truth:
        unlabelled = draft.table.column(draft.truth).null_count
    else:
        draft.notes.append("No column of true classes, so Dawid-Skene learns from the votes.")
    draft.rules["combiner"] = "dawid_skene" if 2 * unlabelled > len(draft.table) else "auto"


def settle_odd_votes(draft: Draft) -> None:
    """Name the classes, where the truth lacks some that are voted for or a few votes are no class at all."""
    counts = _vote_counts(draft)
    truths = draft.table.categories(draft.truth).values if draft.truth else []
    known = Classes(ordered(truths))
    new = [vote for vote in counts if known.code(vote, quiet=True) < 0]
    odd = [vote for vote in new if len(vote) > _LONGEST_LABEL or (truths and counts[vote] == 1)]
    lost = sum(counts[vote] for vote in odd)
    if lost > max(_FEW * counts.total(), 1):
        odd = []
    if odd or (truths and new):
        further = sorted(set(new) - set(odd))
        draft.rules["classes"] = typed([*map(spelling, known.names), *further])
    if odd:
        for expert in draft.experts.values():
            expert["unknown"] = "ignore"
        shown = listing((vote[:30] for vote in odd), 3)
        draft.notes.append(
            f"{lost:,} of the {counts.total():,} votes are no class, and count as none: {shown}."
        )


def _vote_counts(draft: Draft) -> Counter[str]:
    counts: Counter[str] = Counter()
    for name in draft.voters:
        values, codes = draft.table.categories(name)
        for value, count in zip(values, np.bincount(codes[codes >= 0]), strict=True):
            counts[spelling(value)] += int(count)
    return counts
