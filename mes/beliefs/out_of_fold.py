"""The out-of-fold rows as reject and candidate rules get them: calibrated, where a rule needs that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mes.arrays import Floats
from mes.beliefs.forming import adjusted
from mes.beliefs.recalibration import Recalibration
from mes.combine import Combiner
from mes.costs import Losses
from mes.errors import warn
from mes.outputs import Labelled, Outputs
from mes.reject.base import Selector, Trial
from mes.reliability import Belief

_FEW_ROWS = 30


def reads_probabilities(selectors: Sequence[Selector], table: Losses | None) -> bool:
    return any(rule.reads_probabilities() for rule in selectors) or bool(table and table.by_class)


def needs_support(selectors: Sequence[Selector], table: Losses | None) -> bool:
    return any(rule.reads_support for rule in selectors) or reads_probabilities(selectors, table)


def trial_of(belief: Belief, data: Labelled, table: Losses | None, calibrated: bool) -> Trial:
    """The labelled rows; all rows where none has a label."""
    reviewer = data.reviewer_codes()
    trial = Trial(belief, data.y, data.weight, data.classes, table, calibrated, data.groups, reviewer)
    known = data.y < len(data.classes)
    return trial.take(np.flatnonzero(known)) if known.any() and not known.all() else trial


def fit_recalibration(trial: Trial, priors: Floats | None) -> Recalibration | None:
    """None where the posteriors are as good as calibrated. `priors` are class shares that the user stated."""
    trial = trial.take(np.flatnonzero(trial.belief.eligible))
    if trial.calibrated or not len(trial.y):
        return None
    weight = trial.weight
    if priors is not None:
        weight = weight * priors[trial.y] / np.bincount(trial.y, weight / weight.sum())[trial.y]
    recalibration = Recalibration()
    return recalibration if recalibration.fit(trial.belief.support, trial.y, weight) else None


def adjusted_trial(trial: Trial, recalibration: Recalibration | None) -> Trial:
    by_class = trial.losses.scaled() if trial.losses and trial.losses.by_class else None
    belief = adjusted(trial.belief, recalibration, by_class)
    return replace(trial, belief=belief, calibrated=trial.calibrated or recalibration is not None)


def warn_of_calibration(doubts: str, trial: Trial, outputs: Outputs, combiner: Combiner) -> None:
    """For a rule that reads probabilities: say where they could not be made so."""
    own = len(outputs.experts) == len(outputs.posteriors) == 1  # then they are the user's own probabilities
    if not doubts and not own and trial.weight.sum() < _FEW_ROWS:
        doubts = "There are too few labelled rows to calibrate them."
    if doubts and combiner.stated_priors() is None:
        warn(f"the costs or rules read the posteriors as probabilities, and may decide poorly. {doubts}")
