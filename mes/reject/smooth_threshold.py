"""A threshold that varies less from sample to sample than the exact search.

The exact search follows the few rows beside its optimum. Here every threshold is believed in proportion to
its prior times exp(saving / temperature), and the median is taken. Ties are whole blocks, as in the search.
"""

import math

import numpy as np

from mes.arrays import TIE, Floats
from mes.costs import Losses
from mes.reject.base import Trial
from mes.utils.ties import sweep, tally

# The temperature, in standard deviations of one row's saving. Like a kernel's bandwidth, it is multiplied by
# the fifth root of the number of errors.
_TEMPERATURE = 1.5
_CHOW_SPREAD = 0.1  # the logistic prior's scale about Chow's threshold, in log odds


def smooth_threshold(trial: Trial, scores: Floats, exact: float) -> float:
    """The threshold on the score. `exact`, that of the search, stands where no trade-off is left."""
    losses, eligible = trial.need_losses("cost"), trial.belief.eligible
    trial, scores = trial.take(np.flatnonzero(eligible)), scores[eligible]
    if_accepted, if_rejected = losses.of(trial.y, trial.belief.decided)
    saving = if_accepted - if_rejected
    some_pay, some_waste = (saving > 0).any(), (saving < 0).any()
    chow = _chow_score(trial, losses)
    if chow is not None and chow > 0 and some_waste and not some_pay:
        # No row was wrong. That says nothing of rows less sure than any of these, as in an outage.
        return float(min(chow, scores.min() - 2 * TIE))
    if not (some_pay and some_waste):
        return exact

    # Threshold i lies between edges i and i + 1.
    levels, (rows,) = tally(scores, trial.weight)
    edges = np.concatenate(([-np.inf], levels, [np.inf]))
    _, (gain,) = sweep(scores, trial.weight * saving)
    rows_beside = np.append(rows, 0) + np.append(0, rows)
    prior = rows_beside if chow is None else _about(chow, edges)
    likelihood = np.exp((gain - gain.max()) / _temperature(saving, trial.weight))

    mass = (prior * likelihood).cumsum()
    median = int(mass.searchsorted(mass[-1] / 2))
    low, high = edges[median : median + 2]
    if chow is None:
        return float((low + high) / 2)
    return float(max(low, min(chow, high - 2 * TIE)))


def _chow_score(trial: Trial, losses: Losses) -> float | None:
    """Chow's threshold, where the score is that of a calibrated ψa."""
    applies = trial.calibrated and trial.belief.operator == "top"
    return -math.log(losses.chow) if losses.chow and applies else None


def _temperature(saving: Floats, weight: Floats) -> float:
    pays, wastes = saving > 0, saving < 0
    gained = np.average(saving[pays], weights=weight[pays])
    lost = -np.average(saving[wastes], weights=weight[wastes])
    errors = weight[pays].sum()
    return float(_TEMPERATURE * math.sqrt(gained * lost) * (errors + 1) ** 0.2)


def _about(chow: float, edges: Floats) -> Floats:
    """The prior chance that the best threshold is in each gap, where the score is that of a calibrated ψa."""
    odds = np.log(np.expm1(np.append(chow, edges).clip(1e-12, 700)))
    return np.diff(np.tanh((odds[1:] - odds[0]) / (2 * _CHOW_SPREAD))) + 1e-12
