"""The optimum class-selective rule of Ha (1996), section 2.3."""

import numpy as np

from mes.arrays import TIE, Bools
from mes.errors import OptionError
from mes.reject.base import CALIBRATE_DOC, CandidateRule, Capped, Trial, with_winner
from mes.reliability import Belief
from mes.utils.rule import option
from mes.utils.ties import above, sweep


class Ha(CandidateRule, Capped):
    """Keeps every class whose posterior is above t, or the best class where there is none (eq. 20)."""

    t: float | None = option(default=None, ge=0, le=0.5, doc="The posterior that a candidate must exceed.")
    mean_classes: float | None = option(
        default=None, ge=1, doc="In place of t: the largest mean length of the list, on out-of-fold rows."
    )
    calibrate: bool = option(default=True, doc=CALIBRATE_DOC)

    def reads_probabilities(self) -> bool:
        return self.calibrate

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.t is None) == (self.mean_classes is None):
            raise OptionError("ha takes either t or mean_classes: write {rule: ha, t: 0.1}.")

    def fit(self, trial: Trial) -> None:
        self.log_t_ = self._log_t(trial)

    def tighten(self, trial: Trial) -> None:
        self.log_t_ = max(self.log_t_, self._log_t(trial))

    def _log_t(self, trial: Trial) -> float:
        if self.mean_classes is None:
            return float(np.log(self.t)) if self.t else -np.inf
        logs = trial.belief.log_posteriors
        extra = ~with_winner(np.zeros(logs.shape, bool), trial.belief)
        thresholds, (dropped,) = sweep(logs[extra], np.broadcast_to(trial.weight, logs.shape)[extra])
        mean = 1 + (dropped[-1] - dropped) / trial.weight.sum()
        return float(min(thresholds[np.argmax(mean <= self.mean_classes + TIE)], np.log(0.5)))

    def select(self, belief: Belief) -> Bools:
        return with_winner(above(belief.log_posteriors, self.log_t_), belief)

    def summary(self) -> str:
        return f"Lists every class whose posterior is above {np.exp(self.log_t_):.4g}."
