"""Results on the fitting rows that point to a mistake in the set-up."""

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.errors import warn
from mes.outputs import Labelled

_SIGMAS = 4.0


def _beyond_chance(gap: Floats, variance: Floats) -> Bools:
    return gap > _SIGMAS * np.sqrt(variance) + 1e-9


def check_sanity(data: Labelled, right: Bools, blended: bool) -> None:
    """Warn of posteriors that point away from the truth, and of a combination that loses to an expert.

    `right` tells where the combination was right, out of fold.
    """
    known = data.y < len(data.classes)
    weight = data.weight * known
    votes = data.outputs.votes()
    for expert in range(len(data.outputs.labels), len(votes)):
        _warn_if_below_chance(data.outputs.experts[expert], votes[expert], data, weight)
    if not blended and len(votes) > 1:
        _warn_if_beaten(data.outputs.experts, (votes == data.y) & known, right, weight)


def _warn_if_below_chance(name: str, votes: Ints, data: Labelled, weight: Floats) -> None:
    classes = len(data.classes)
    spoke = weight * (votes < classes)
    answers = max(spoke.sum(), 1e-9)
    said = np.bincount(votes, spoke, classes + 1)
    true = np.bincount(data.y, spoke, classes + 1)
    by_chance = said @ true / answers
    reached = (votes == data.y) @ weight
    variance = by_chance * max(1 - by_chance / answers, 0)
    if _beyond_chance(by_chance - reached, variance):
        warn(
            f"expert {name!r} is right {reached / answers:.0%} of the time, less than by chance. Its columns "
            "may stand for other classes: check their order and names."
        )


def _warn_if_beaten(names: tuple[str, ...], hits: Bools, right: Bools, weight: Floats) -> None:
    """`hits` is (M, n): where each expert is right."""
    best = int(np.argmax([own @ weight for own in hits]))
    lead = (hits[best].astype(float) - right) * weight
    if _beyond_chance(lead.sum(), np.abs(lead).sum()):
        alone = np.average(hits[best], weights=weight)
        together = np.average(right, weights=weight)
        warn(
            f"on the fitting rows expert {names[best]!r} alone is right {alone:.1%} of the time, "
            f"and the combination {together:.1%}. Try combiner: auto, or `mes compare`."
        )
