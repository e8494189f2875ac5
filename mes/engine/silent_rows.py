"""Whether it would pay to decide the rows that no expert answers, as `silence: evidence` does."""

from typing import NamedTuple

import numpy as np

from mes.arrays import Floats, Ints
from mes.costs import Losses
from mes.engine.decider import Decider
from mes.errors import warn
from mes.outputs import Labelled, Outputs
from mes.reject.guarantee import Guarantee

_STANDARD_ERRORS = 2.0


class SilentRows(NamedTuple):
    """What deciding the rows that no expert answers would bring, beside rejecting them."""

    share: float
    """Of the labelled rows."""
    error_rate: float
    """Among those rows."""
    saving: float
    """By how much the excess cost of a mean labelled row would fall."""


def paying_silent_rows(outputs: Outputs, y: Ints, weight: Floats, losses: Losses) -> SilentRows | None:
    """The silent rows, if deciding them saves more than two standard errors; else None.

    Such rows are all alike, so each is given the class that is cheapest on the others: a fold is one row.
    """
    classes = outputs.n_classes
    is_labelled = (y >= 0) & (y < classes)
    silent = is_labelled & ~outputs.any_answer()
    if not silent.any():
        return None
    counts = np.bincount(y[silent], weight[silent], classes)
    savings = losses.rejected[:, None] - losses.decided  # by true class, then decided class
    true = np.flatnonzero(counts)
    decided = (counts @ savings - savings[true]).argmax(axis=1)
    saving = counts[true] @ savings[true, decided]
    # If each row either gains g or loses l, and the mean is 0, then the variance of one row is g · l.
    outcomes = savings[:, decided]
    variance = outcomes.max(initial=0.0) * -outcomes.min(initial=0.0)
    if saving <= _STANDARD_ERRORS * np.sqrt(variance * counts.sum()):
        return None
    total, wrong = weight @ is_labelled, counts[true] @ (decided != true)
    return SilentRows(float(counts.sum() / total), float(wrong / counts.sum()), float(saving / total))


def warn_of_silent_rows(decider: Decider, data: Labelled) -> None:
    """Name the option, where the fitting rows show that it would lower the cost."""
    if decider.losses is None or decider.is_open or decider.combiner.decides_silent_rows():
        return
    found = paying_silent_rows(data.outputs, data.y, data.weight, decider.losses)
    if found is None:
        return
    if isinstance(decider.rejector, Guarantee) and found.error_rate > decider.rejector.max_error:
        return  # the guarantee would reject them anyway
    warn(
        f"no expert answers {found.share:.0%} of the fitting rows, and those are rejected. Out of fold, "
        f"deciding them lowers the excess cost by {found.saving:.3g}. Unless that silence is an outage, set "
        "`combiner: {rule: auto, silence: evidence}`."
    )
