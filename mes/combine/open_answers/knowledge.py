"""What the user's knowledge says of an answer: whether it parses, is valid, or is on or near the list."""

from collections.abc import Iterator

import numpy as np

from mes.arrays import Floats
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
        yield Family(np.array([failed * rate, failed * share * rate]), 0.5, 1.0)
        yield Family(np.concatenate(([failed], rows.for_none([(failed * share).sum(axis=0)]))), 1.0)
    if facts.entries is not None and facts.nearness is not None:
        listed = rows.real & (facts.entries == rows.answers.class_keys)
        # From 0 at the edge of what is near, to 1 for the same answer.
        missed = np.where(listed, 0.0, np.maximum(facts.nearness - NEAR, 0.0) / (1 - NEAR))
        pointing = facts.entries[:, None] == rows.answers.class_keys
        backing = listed * (pointing * (missed * share)[:, None]).sum(axis=0)
        # An answer that just misses an entry is at first a part of a vote for it.
        yield Family(4 * backing[None], 1.0, 0.5)
        yield Family(np.array([listed & (rows.votes == 0), missed, 2 * missed * share]), 1.0)
        yield Family(rows.for_none([2 * backing.sum(axis=0)]), 1.0)
    if facts.absent is not None:
        # Experts that find nothing agree by that alone, which is not as two equal readings do.
        yield Family(np.array([facts.absent, 4 * facts.absent * share]), 1.0)
        yield Family(rows.for_none([2 * (facts.absent * share).sum(axis=0)]), 1.0)
        yield Family(rows.hits[:MOST_OWN] * facts.absent, 0.5, learned=True)
