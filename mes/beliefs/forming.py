"""Forming a belief from a combiner's support."""

from dataclasses import replace

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.beliefs.recalibration import Recalibration
from mes.combine.base import Combiner, Support
from mes.costs import Losses
from mes.errors import MesError
from mes.outputs import Outputs
from mes.reliability import Belief, top_two, top_two_answers


def _ranked(support: Floats, exists: Bools | None) -> tuple[Ints, Floats, Floats, Floats]:
    return (*top_two(support), support) if exists is None else top_two_answers(support, exists)


def believe(
    log_support: Support, outputs: Outputs, raw: Outputs, combiner: Combiner, operator: str = "top"
) -> Belief:
    """Combine calibrated `outputs`; `raw` are the same rows as the experts gave them.

    `log_support` is that of the `combiner`, or of a copy that was fitted on other rows.
    """
    support = log_support(outputs)
    if support.shape != (outputs.n_classes, len(outputs)):
        raise MesError(f"the combiner's log_support has shape {support.shape}. It must return (K, n).")
    exists = outputs.open.exists if outputs.open else None
    winner, a, b, support = _ranked(support, exists)
    if not np.isfinite(a).all():
        raise MesError("the combiner's log_support is not finite. Put a small floor under each support.")
    # The silence of an expert that was not asked is no evidence.
    evidence = outputs.any_asked() if combiner.decides_silent_rows() else outputs.any_answer()
    lone = raw.posteriors[0] if len(raw.experts) == len(raw.posteriors) == 1 else np.empty((0, len(outputs)))
    margin = combiner.least_margin()
    return Belief(
        winner, a, b, evidence, support, lone, operator, margin, exists=exists, context=outputs.context
    )


def with_support(belief: Belief, support: Floats) -> Belief:
    """The belief, ranked again by other (K, n) log support."""
    winner, a, b, support = _ranked(support, belief.exists)
    return replace(belief, winner=winner, a=a, b=b, support=support)


def adjusted(belief: Belief, recalibration: Recalibration | None, class_losses: Losses | None) -> Belief:
    """The belief with calibrated posteriors, and with the costs that bear on the class."""
    if recalibration:
        # A row that the combiner leaves undecided stays so.
        decided = belief.b >= belief.least_margin
        belief = with_support(belief, np.where(decided, recalibration.apply(belief.support), belief.support))
    return replace(belief, losses=class_losses) if class_losses else belief
