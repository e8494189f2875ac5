"""A combiner's beliefs about its own fitting rows, each made without that row."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from mes.arrays import Ints
from mes.beliefs.expert_calibration import Calibrators, calibrated, cross_calibrated, fit_calibrators
from mes.beliefs.forming import believe
from mes.combine.base import Combiner, Support
from mes.outputs import Labelled, Outputs
from mes.reliability import Belief
from mes.utils.blocks import block_rows, blocks

Folds = Iterable[tuple[Ints, Support]]


def fit_folds(
    combiner: Combiner, calibrators: Calibrators, data: Labelled, cross: bool
) -> tuple[Folds, Outputs]:
    """Each fold's rows with their support, and the calibrated outputs. `combiner` is fitted by the end.

    A row is calibrated without its own fold. The rows that train its combiner are not: through their
    calibrators, they have seen a little of it. Promises use reserved rows, which this does not reach.
    """
    if cross:
        ready = data.replace(cross_calibrated(calibrators, data))
    else:
        ready = data.replace(calibrated(fit_calibrators(calibrators, data), data.outputs))
    if cross and combiner.learns_from(data.outputs):
        return combiner.cross_fit(ready), ready.outputs
    combiner.fit(ready)
    return [(np.arange(len(data)), combiner.log_support)], ready.outputs


def out_of_fold(
    combiner: Combiner, calibrators: Calibrators, data: Labelled, cross: bool, keep_support: bool
) -> tuple[Belief, Ints]:
    """Fit `combiner`, and return its belief about the rows, each made without that row; and their order."""
    folds, ready = fit_folds(combiner, calibrators, data, cross)
    return beliefs(combiner, folds, ready, data.outputs, keep_support)


def beliefs_about(combiner: Combiner, ready: Outputs, raw: Outputs, keep_support: bool) -> Belief:
    """A fitted combiner's belief about calibrated outputs; `raw` are the same rows before calibration."""
    return beliefs(combiner, [(np.arange(len(raw)), combiner.log_support)], ready, raw, keep_support)[0]


def beliefs(
    combiner: Combiner, folds: Folds, ready: Outputs, raw: Outputs, keep_support: bool
) -> tuple[Belief, Ints]:
    parts, order, step = [], [], block_rows(raw.n_classes, len(raw.experts), len(raw.posteriors))
    for rows, log_support in folds:
        order.append(rows)
        for block in blocks(len(rows), step):
            outputs = ready.take(rows[block])
            given = outputs if raw is ready else raw.take(rows[block])
            belief = believe(log_support, outputs, given, combiner)
            parts.append(
                belief if keep_support else dataclasses.replace(belief, support=np.empty((0, len(outputs))))
            )
    return Belief.join(parts), np.concatenate(order)
