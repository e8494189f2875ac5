"""A fitted cascade. Its stages are sets of experts; at each, a regression tells what asking on saves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mes.arrays import TIE, Bools, Floats, Ints, never_alone
from mes.asking.hearing import Believe
from mes.asking.source import AnswerSource
from mes.beliefs.forming import adjusted, with_support
from mes.cascade.free_stage import FreeStage
from mes.cascade.hearing import NOBODY, AnswerSheet, CascadeHearing
from mes.outputs import Outputs
from mes.reliability import Belief
from mes.validation.panel import Panel

_ODDS = np.array([-2.0, -0.7, 0.0, 0.6, 1.2, 1.8, 2.5, 3.5, 5.0, 8.0])
_MOST_CLASSES = 32
CONSTANT = len(_ODDS)
"""So many of the features, the first, add up to 1."""


def stage_features(belief: Belief, outputs: Outputs) -> Floats:
    """(F, n) what the saving of another answer is foretold from: mostly how sure the belief is."""
    odds = np.expm1(np.minimum(belief.a, 50.0))
    log_odds = np.log(np.maximum(odds, 1e-9))
    features = [np.interp(log_odds, _ODDS, knot) for knot in np.eye(len(_ODDS))]

    doubt = np.exp(-belief.a)
    closeness = np.exp(-belief.b)  # of the runner-up
    asked = len(outputs.experts) if outputs.asked is None else outputs.asked.sum(axis=0)
    some_are_silent = outputs.present().sum(axis=0) < asked
    features += [closeness, doubt * closeness, ~outputs.any_answer(), some_are_silent]

    if outputs.open is None and outputs.n_classes <= _MOST_CLASSES:
        # Which classes are in doubt tells which expert can settle it.
        is_winner = belief.winner == np.arange(outputs.n_classes)[:, None]
        features.extend(is_winner * np.sqrt(doubt))
        features.extend(~is_winner * np.sqrt(np.exp(belief.log_posteriors)))
    return np.array(features, float)


@dataclass(frozen=True)
class Policy:
    prices: Floats
    """(M,) in the order of `Outputs`."""
    stages: Bools
    """(S, M) who has been asked; smaller sets come first."""
    first: int
    following: list[Ints]
    """For each stage, those that a row can go on to."""
    savings: list[Floats]
    """For each stage, (following, F) weights. The row goes on where the greatest saving is above 0."""
    reliable: Bools
    """(S,) the stages that nearly always have an answer. Without one, their experts have failed."""
    calibrations: list[Any]
    """For each stage, a `Recalibration` or None."""
    fixed: int
    """The stage that is best if every row is to ask the same experts."""
    never_silent: Bools
    """(M,) the experts that answered every fitting row."""
    findings: dict[str, Any]
    """Figures from the fitting rows."""
    free: FreeStage | None = None

    blocks_a_call = 16  # many, so that an expert is called seldom

    @property
    def budget(self) -> float | None:
        return self.findings["budget"]

    def hear(self, panel: Panel, source: AnswerSource, rows: slice, believe: Believe) -> CascadeHearing:
        """Ask about these rows until each stops. An answer that is not asked for is not even read."""
        sheet = AnswerSheet(panel, source, rows, self.never_silent)
        outputs, waiting = self._run(sheet.outputs, sheet.ask, believe)
        return CascadeHearing(outputs, waiting, sheet, self.prices)

    def replay(self, outputs: Outputs, believe: Believe) -> Outputs:
        """Of every expert's outputs, those that would have been asked for."""
        return self._run(outputs, lambda expert, rows: True, believe)[0]

    def paid(self, outputs: Outputs) -> Floats:
        """(n,) the price of the answers that each row asked for."""
        assert outputs.asked is not None
        return self.prices @ outputs.asked

    def calibrated(self, belief: Belief, asked: Bools) -> Belief:
        """The belief, calibrated for the set of experts that each row asked."""
        stages, support = self.stage_of(asked), belief.support.copy()
        for stage in np.unique(stages[stages != NOBODY]).tolist():
            if calibration := self.calibrations[stage]:
                rows = never_alone(np.flatnonzero(stages == stage))
                support[:, rows] = adjusted(belief.take(rows), calibration, None).support
        return with_support(belief, support)

    def stage_of(self, asked: Bools) -> Ints:
        """(n,) from (M, n); NOBODY for a set that is no stage."""
        same = (2.0 * self.stages - 1) @ asked == self.stages.sum(axis=1)[:, None]
        return np.where(same.any(axis=0), same.argmax(axis=0), NOBODY)

    def next_stage(self, stage: int, belief: Belief, outputs: Outputs) -> Ints:
        """(n,) where each row goes; NOBODY where it stops."""
        savings = self.savings[stage] @ stage_features(belief, outputs)
        goes = (savings.max(axis=0) > TIE) | (~outputs.any_answer() & self.reliable[stage])
        return np.where(goes, self.following[stage][savings.argmax(axis=0)], NOBODY)

    def _run(
        self, answers: Outputs, ask: Callable[[int, Ints], Bools | bool], believe: Believe
    ) -> tuple[Outputs, Ints]:
        """The answers that were asked for, and for each row the expert that it still waits for, or NOBODY.

        `ask(expert, rows)` puts that expert's answers into `answers`, and says which of them could be had.
        """
        count = len(answers)
        asked, waiting = np.zeros((len(self.prices), count), bool), np.full(count, NOBODY)
        stage = np.full(count, self.first)
        while (going := stage != NOBODY).any():
            wanted = self.stages[stage].T & ~asked & going
            for expert in np.flatnonzero(wanted.any(axis=1)).tolist():
                rows = np.flatnonzero(wanted[expert] & (waiting == NOBODY))
                if len(rows):
                    asked[expert, rows] = ask(expert, rows)
                    waiting[rows[~asked[expert, rows]]] = expert
            now, stage = np.where(waiting == NOBODY, stage, NOBODY), np.full(count, NOBODY)
            for at in np.unique(now[now != NOBODY]).tolist():
                if len(self.following[at]):
                    rows = np.flatnonzero(now == at)
                    known = answers.take(rows).asking(asked[:, rows])
                    stage[rows] = self.next_stage(at, believe(known), known)
        return answers.asking(asked), waiting
