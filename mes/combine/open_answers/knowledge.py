"""What the user's knowledge says of an answer: whether it parses, is valid, or is on or near the list."""

from collections.abc import Iterator

import numpy as np

from mes.arrays import Array, Floats
from mes.combine.open_answers.features import MOST_OWN, Family, FeatureRows
from mes.open_answers.known import NEAR
from mes.outputs import Labelled

_IMAGINED = 0.5  # true answers that fail a check, and as many that pass


def failure_rates(data: Labelled) -> Floats:
    """(C,) for each check, the logarithm of the share of the true answers that fail it."""
    assert data.outputs.open
    weight = data.weight * (data.y < len(data.classes) - 1)
    failed = data.outputs.open.facts.failed[:, data.y, np.arange(len(data))]
    return np.log((failed @ weight + _IMAGINED) / (weight.sum() + 2 * _IMAGINED))


def fact_families(rows: FeatureRows, rates: Floats) -> Iterator[Family]:
    """A failed check starts out counting as much as it is rare among the truths, against the answer and
    against its votes. So what no truth ever was is not accepted, even if no expert has said it before."""
    facts, share = rows.answers.facts, rows.votes / rows.voices
    for failed, rate in zip(facts.failed, rates, strict=True):
        failed_votes = failed * share
        yield Family(np.array([failed * rate, failed_votes * rate]), spread=0.5, centre=1.0)
        for_none = rows.for_none([failed_votes.sum(axis=0)])
        yield Family(np.concatenate(([failed], for_none)), spread=1.0)
    if facts.entries is not None and facts.nearness is not None:
        yield from _of_list(rows, facts.entries, facts.nearness)
    if facts.absent is not None:
        # Experts that find nothing agree without having read anything, so their votes count apart.
        absent_votes = facts.absent * share
        yield Family(np.array([facts.absent, 4 * absent_votes]), spread=1.0)
        yield Family(rows.for_none([2 * absent_votes.sum(axis=0)]), spread=1.0)
        yield Family(rows.hits[:MOST_OWN] * facts.absent, spread=0.5, learned=True)


def _of_list(rows: FeatureRows, entries: Array, nearness: Floats) -> Iterator[Family]:
    """An answer that just misses an entry of the known list starts out as a part of a vote for it."""
    keys, share = rows.answers.class_keys, rows.votes / rows.voices
    is_listed = rows.real & (entries == keys)
    closeness = np.maximum(nearness - NEAR, 0.0) / (1 - NEAR)  # 0 at the edge of what is near
    missed = np.where(is_listed, 0.0, closeness)
    points_to = entries[:, None] == keys
    backing = is_listed * (points_to * (missed * share)[:, None]).sum(axis=0)
    is_unvoted = is_listed & (rows.votes == 0)
    yield Family(4 * backing[None], spread=1.0, centre=0.5)
    yield Family(np.array([is_unvoted, missed, 2 * missed * share]), spread=1.0)
    yield Family(rows.for_none([2 * backing.sum(axis=0)]), spread=1.0)
