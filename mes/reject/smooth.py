"""A threshold that varies less from sample to sample than the exact search."""

import numpy as np

from mes.reject.base import Trial


def smooth_threshold(trial: Trial, exact: float) -> float:
    """Chow's threshold, where the score is that of a calibrated ψa."""
    t = trial.need_losses("cost").chow
    if t is None or t in (0, 1) or trial.belief.operator != "top" or (trial.belief.winner == trial.y).all():
        return exact
    return float(-np.log(t))
