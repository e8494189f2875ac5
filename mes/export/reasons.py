"""Why a row is rejected, in a graph: the reasons of `Decider.judge`."""

import numpy as np

from mes.arrays import TIE
from mes.decision import ACCEPTED, AMBIGUOUS, LOW_CONFIDENCE, NO_EVIDENCE, REASONS
from mes.export.reliability import BeliefTensors
from mes.export.tensor import Tensor, exp, log1p, where

NAMES = (*REASONS, "unreadable")
"""By code. The last is for a row on which `decide` would raise an error."""
_UNREADABLE = len(REASONS)


def reason_codes(
    belief: BeliefTensors, evidence: Tensor | None, accepted: Tensor, unreadable: Tensor | None
) -> Tensor:
    """(n,) positions in NAMES, as int32, which JavaScript reads as plain numbers.

    `evidence` marks the rows that can be decided, and is None where all can.
    """
    codes = where(_ambiguous(belief), AMBIGUOUS, LOW_CONFIDENCE)
    if evidence:
        codes = where(evidence, codes, NO_EVIDENCE)
    if unreadable:
        codes = where(unreadable, _UNREADABLE, codes)
    return where(accepted, ACCEPTED, codes).astype(np.int32)


def _ambiguous(belief: BeliefTensors) -> Tensor:
    """Whether ψb < ψa. Where they are equal, as for votes of 2, 1 and 1, no runtime's rounding may decide.

    As ψ nears 1 the scores differ by as little as exp(−b). So the tolerance shrinks with that, and the score
    of ψa is computed to its last digit, as the engine computes it.
    """
    a = log1p(exp(belief.against)) - belief.against
    return a - belief.b > TIE * exp(-belief.b)
