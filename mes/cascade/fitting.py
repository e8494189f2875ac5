"""Fitting a cascade over a combiner's folds."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.beliefs.cross_fitting import Folds, beliefs, fit_folds
from mes.beliefs.expert_calibration import Calibrators
from mes.beliefs.forming import adjusted
from mes.beliefs.out_of_fold import fit_recalibration, trial_of
from mes.cascade.free_stage import FreeStage
from mes.cascade.guarantee import Certification
from mes.cascade.learning import Objective, StageRows, learn_policy
from mes.cascade.policy import Policy
from mes.combine.base import Combiner, Support
from mes.costs import Losses
from mes.outputs import Labelled, Outputs
from mes.reject.base import Rejector, Trial
from mes.reject.bounds import Units
from mes.reject.guarantee import Guarantee
from mes.reject.none import NoReject
from mes.reliability import Belief
from mes.utils.means import mean_and_error

_MOST_ROWS = 12_000
_MOST_CELLS = 1 << 22


def objective_for(rejector: Rejector, losses: Losses | None, data: Labelled) -> Objective:
    """`data` are the rows that a guarantee leaves for fitting."""
    if not isinstance(rejector, Guarantee):
        return Objective(losses, not isinstance(rejector, NoReject))
    known = data.take(np.flatnonzero(data.y < len(data.classes)))
    units = Units.of(known.weight, known.groups).effective * rejector.holdout / (1 - rejector.holdout)
    return Objective(losses, True, Certification(rejector.max_error, 1 - rejector.confidence, units))


class CascadeLearner:
    """Shows the search for a policy what each set of experts would make of the fitting rows, out of fold."""

    def __init__(
        self, combiner: Combiner, folds: Folds, data: Labelled, losses: Losses | None, prices: Floats
    ) -> None:
        """The outputs of `data` are calibrated. Going through `folds` fits the combiner."""
        self._prices, self._free = prices, None
        if combiner.weighs_jointly and not prices.all():
            self._free = FreeStage(prices == 0, copy.deepcopy(combiner))
            folds = _with_free_stage(list(folds), self._free, data)
        known = np.flatnonzero(data.y < len(data.classes))
        most = min(_MOST_ROWS, _MOST_CELLS // len(data.classes))
        self.rows = np.random.default_rng(data.seed).permutation(known)[:most]
        """Those of `data` that the policy learns from."""
        place = np.full(len(data), -1)
        place[self.rows] = np.arange(len(self.rows))
        self._folds = [(place[own][place[own] >= 0], log_support) for own, log_support in folds]
        self._combiner, self._losses, self._data = combiner, losses, data.take(self.rows)
        self._stand_ins = list(self._as_on_new_rows())
        self._class_losses = losses.scaled() if losses and losses.by_class else None

    def everyone(self) -> Trial:
        """The rows with every expert asked."""
        belief, rows, _ = self._ask(np.ones(len(self._prices), bool), None)
        return trial_of(belief, rows, self._losses, calibrated=True)

    def fit(
        self, objective: Objective, budget: float | None, period: Labelled | None
    ) -> tuple[Policy, Belief, Labelled]:
        """The policy; and the rows with the belief that each ends on, out of fold.

        The budget is kept on `period`, whose outputs are calibrated too, or else on the fitting rows.
        """
        spend = partial(self._spending, period) if period else None
        policy, asked = learn_policy(self._ask, self._rehearse, self._prices, objective, budget, spend)
        belief, ended = self._believed(asked)
        return replace(policy, free=self._free), policy.calibrated(belief, asked), ended

    def _as_on_new_rows(self) -> Iterator[tuple[Ints, Support]]:
        """The rows in parts, each with the final support less what it remembers of that part."""
        parts = self._combiner._as_on_new_rows(self._data)
        if (free := self._free) is None:
            return ((rows, whole.log_support) for rows, whole in parts)
        free_parts = free.combiner._as_on_new_rows(self._data.replace(free.answers(self._data.outputs)))
        return (
            (rows, free.beside(whole.log_support, own.log_support))
            for (rows, whole), (_, own) in zip(parts, free_parts, strict=True)
        )

    def _believed(self, asked: Bools) -> tuple[Belief, Labelled]:
        """The first rows with only the (M, n) marked answers, and the belief about each."""
        count = asked.shape[1]
        some = self._data.take(slice(count))
        some = some.replace(some.outputs.asking(asked))
        folds = [(rows[rows < count], log_support) for rows, log_support in self._folds]
        belief, order = beliefs(self._combiner, folds, some.outputs, some.outputs, True)
        return belief.take(np.argsort(order)), some

    def _ask(self, stage: Bools, count: int | None) -> StageRows:
        rows = min(count or len(self._data), len(self._data))
        belief, some = self._believed(stage[:, None].repeat(rows, axis=1))
        calibration = None
        if count is None or not self._combiner.calibrated:
            trial = trial_of(belief, some, None, False)
            calibration = fit_recalibration(trial, self._combiner.stated_priors())
        return StageRows(adjusted(belief, calibration, self._class_losses), some, calibration)

    def _asked(self, policy: Policy, log_support: Support, outputs: Outputs) -> Bools:
        """(M, n) whom a policy asks, with this fitted support."""

        def believe(known: Outputs) -> Belief:
            assert known.asked is not None
            belief, _ = beliefs(self._combiner, [(np.arange(len(known)), log_support)], known, known, True)
            return adjusted(policy.calibrated(belief, known.asked), None, self._class_losses)

        asked = policy.replay(outputs, believe).asked
        assert asked is not None
        return asked

    def _rehearse(self, policy: Policy) -> Bools:
        asked = np.empty((len(policy.prices), len(self._data)), bool)
        for rows, log_support in self._stand_ins:
            asked[:, rows] = self._asked(policy, log_support, self._data.outputs.take(rows))
        return asked

    def _spending(self, period: Labelled, policy: Policy) -> tuple[float, float]:
        whole = self._combiner.log_support
        log_support = self._free.beside(whole) if self._free else whole
        paid = policy.prices @ self._asked(policy, log_support, period.outputs)
        return mean_and_error(paid, period.weight, period.groups)


def _with_free_stage(folds: list[tuple[Ints, Support]], free: FreeStage, data: Labelled) -> Folds:
    """Fit the free experts' combiner on the same folds, and put its support beside the whole panel's."""
    own = data.replace(free.answers(data.outputs))
    no_calibrators: Calibrators = [None] * len(own.outputs.posteriors)
    free_folds, _ = fit_folds(free.combiner, no_calibrators, own, cross=len(folds) > 1)
    return [
        (rows, free.beside(whole, of_free))
        for (rows, whole), (_, of_free) in zip(folds, free_folds, strict=True)
    ]
