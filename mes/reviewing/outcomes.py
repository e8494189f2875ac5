"""What becomes of a row that the person gets: the final answer, and what it loses."""

from typing import NamedTuple

import numpy as np

from mes.arrays import TINY, Bools, Floats, Ints
from mes.costs import Losses
from mes.reliability import Belief, psi
from mes.reviewing.doubt import own_risk
from mes.reviewing.resolving import as_class, true_class
from mes.reviewing.reviewer import Reviewer

_CONFIDENT = 0.8  # of ψa


class Resolution(NamedTuple):
    """For rows that the person looked at."""

    label: Ints
    """Among the classes of `resolving.as_class`."""
    log_posteriors: Floats | None
    """None where nothing is known of the person, whose answer then overrules the model's."""
    disputed: Bools
    """Where the person contradicts a panel that is confident, or that outweighs them."""


def resolve(reviewer: Reviewer | None, belief: Belief, label: Ints, said: Ints) -> Resolution:
    """`label` is the model's own decision."""
    answer = as_class(belief, said)
    final, logs = reviewer.resolve(belief, said) if reviewer else (answer, None)
    is_confident = (psi(belief.a) >= _CONFIDENT) & belief.evidence
    return Resolution(final, logs, (answer != label) & (is_confident | (final == label)))


class ReviewOutcome(NamedTuple):
    """For each row. Where an answer is only expected, both are expectations."""

    wrong: Floats
    loss: Floats
    """Without the price of the look."""


def outcome_of(label: Ints, y: Ints, losses: Losses | None, is_open: bool = False) -> ReviewOutcome:
    wrong = (label != y).astype(float)
    if losses is None:
        return ReviewOutcome(wrong, np.zeros(len(y)))
    return ReviewOutcome(wrong, wrong * losses.decided.max() if is_open else losses.of(y, label)[0])


def expected_after_look(
    reviewer: Reviewer | None, losses: Losses | None, belief: Belief, y: Ints
) -> ReviewOutcome:
    """By what was learned of the person, or else by their stated error rate, which is 0 by default."""
    if reviewer is None:
        rate = losses.reviewer_error if losses else 0.0
        return ReviewOutcome(
            np.full(len(y), rate), rate * losses.mean_errors[y] if losses else np.zeros(len(y))
        )
    risk = own_risk(belief)
    left = risk - reviewer.saving(belief, cautious=False)
    wrong = np.exp(-belief.a) * left / np.maximum(risk, TINY)
    return ReviewOutcome(wrong, left * (losses.unit_of_risk if losses else 0.0))


def after_look(
    reviewer: Reviewer | None,
    losses: Losses | None,
    belief: Belief,
    label: Ints,
    y: Ints,
    said: Ints | None,
    otherwise: ReviewOutcome | None = None,
) -> ReviewOutcome:
    """What each row would come to if it were rejected.

    A row without the person's answer gets the outcome `otherwise`, by default the expected one.
    """
    wrong, loss = (own.copy() for own in otherwise or expected_after_look(reviewer, losses, belief, y))
    if said is not None and len(rows := np.flatnonzero(said != len(belief.support))):
        seen = belief.take(rows)
        final = resolve(reviewer, seen, label[rows], said[rows]).label
        truth = true_class(seen, said[rows], y[rows])
        wrong[rows], loss[rows] = outcome_of(final, truth, losses, seen.exists is not None)
    return ReviewOutcome(wrong, loss)


def paid(
    reviewer: Reviewer | None,
    losses: Losses,
    belief: Belief,
    decided: tuple[Ints, Bools],
    y: Ints,
    said: Ints | None,
) -> Floats:
    """(n,) the whole loss of each row under the `decided` labels and rejects, as far as it can be told."""
    label, rejected = decided
    if reviewer is None:
        return losses.paid(y, label, rejected)
    deciding, looking = losses.of(y, label)
    return np.where(rejected, looking + after_look(reviewer, losses, belief, label, y, said).loss, deciding)
