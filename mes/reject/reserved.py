"""What the rules that make a statistical promise share."""

import numpy as np

from mes.arrays import Floats

HOLDOUT_DOC = (
    "The share of the rows kept for this rule alone. Where nothing else is fitted on them, it gets them all."
)


def as_counts(weight: Floats) -> tuple[Floats, str]:
    """Weights as numbers of independent rows, and what that does to a promise."""
    if (weight == 1).all():
        return weight, ""
    if (weight == np.round(weight)).all():
        return weight, " A weight counts as that many independent rows."
    effective = weight * weight.sum() / (weight**2).sum()
    return effective, " With fractional weights it is approximate: it uses Kish's effective sample size."
