"""Honest fitting: the combiner first, then each threshold on rows that the combiner was not fitted on."""

import copy
import dataclasses
from typing import NamedTuple

import numpy as np

from mes.arrays import Bools, Ints
from mes.beliefs.cross_fitting import beliefs, fit_folds
from mes.beliefs.expert_calibration import (
    Calibrators,
    Confidence,
    Temperature,
    calibrated,
    fit_calibrators,
)
from mes.beliefs.out_of_fold import (
    adjusted_trial,
    fit_recalibration,
    needs_support,
    reads_probabilities,
    trial_of,
    warn_of_calibration,
)
from mes.cascade.fitting import CascadeLearner, objective_for
from mes.cascade.learning import Objective
from mes.cascade.rule import prices_in_order
from mes.classes import Classes
from mes.combine import COMBINERS
from mes.combine.base import Combiner
from mes.combine.context import for_context
from mes.costs import Losses, losses
from mes.engine.decider import Decider
from mes.engine.drift import MOST_REHEARSED, some_rows, with_reference
from mes.engine.operator_choice import choose_operator
from mes.engine.patterns import merged
from mes.engine.sanity_checks import check_sanity
from mes.engine.settings import Settings
from mes.engine.silent_rows import warn_of_silent_rows
from mes.errors import MesError, OptionError, suggestion, warn
from mes.metrics.curves import best_thresholds
from mes.metrics.unlabelled import calibration_doubts
from mes.monitoring.drift import Observed
from mes.outputs import Labelled, Outputs
from mes.reject.base import CandidateRule, Capped, Rejector, Selector, Trial
from mes.reviewing.reviewer import Reviewer
from mes.reviewing.rule import reviewer_beside
from mes.utils.folds import hold_out
from mes.validation.panel import Panel


@dataclasses.dataclass(frozen=True)
class _Rules:
    """The rules of one fit. All but the calibrators are fitted in place."""

    calibrators: Calibrators
    combiner: Combiner
    rejector: Rejector
    candidates: CandidateRule | None
    losses: Losses | None
    learns_reviewer: bool

    @property
    def selectors(self) -> list[Selector]:
        return [self.rejector, self.candidates] if self.candidates else [self.rejector]

    @property
    def read_probabilities(self) -> bool:
        return self.learns_reviewer or reads_probabilities(self.selectors, self.losses)

    def learn_from(self, data: Labelled) -> bool:
        """Whether anything before the thresholds is fitted to the rows."""
        return any(self.calibrators) or self.combiner.learns_from(data.outputs) or self.read_probabilities


class Fit(NamedTuple):
    """Fitted steps, still without a reference for drift."""

    decider: Decider
    trial: Trial
    """The out-of-fold rows that the rules were fitted on."""
    rows: Ints
    """Where those stand among the given rows, provided that these are weighted and all labelled."""
    data: Labelled
    """The rows that the combiner was fitted on."""


def train(settings: Settings, panel: Panel, data: Labelled, held: Bools | None = None) -> Decider:
    """Fit every step. `held` marks rows already set aside for a rule that makes a promise."""
    decider, trial, _, data = fit_steps(settings, panel, data, held)
    decider = with_reference(decider, data, trial.belief, Observed(trial.weight, trial.groups))
    _ = decider.table  # built now, so that the first decision is as quick as any other
    return decider


def fit_steps(
    settings: Settings,
    panel: Panel,
    data: Labelled,
    held: Bools | None = None,
    period: Labelled | None = None,
    recent: Bools | None = None,
) -> Fit:
    """As `train`. After an update, a cascade keeps its budget on the rows of `period`, and `recent` marks
    those of `data` that are from there."""
    settings = settings.with_reviewer() if data.has_looks() else settings
    settings.check_context(panel.context)
    combiner, candidates = copy.deepcopy((for_context(settings.combiner, data.outputs), settings.candidates))
    table = checked_losses(settings, data.classes)
    settings.check_prices(panel.names)
    rejector = settings.rejector(table, _has_labels(data))
    rules = _Rules(
        unfitted_calibrators(settings, panel), combiner, rejector, candidates, table, data.has_looks()
    )
    if not _has_labels(data):
        _refuse_without_labels(settings, rules, data.outputs)
    held = _set_aside(settings, data, held, rules.learn_from(data) or bool(settings.cascade))
    if held is None:
        free, reserved = data, data if settings.reserve() else None
    else:
        free, reserved = data.take(np.flatnonzero(~held)), data.take(np.flatnonzero(held))
    # Where every row goes to the promise, none is left to choose an operator on.
    if reserved is free and settings.reliability == "auto":
        settings = dataclasses.replace(settings, reliability="top")

    decider, trial, order = _fit_up_to_reliability(settings, panel, rules, free, period)
    rows = order if held is None else np.flatnonzero(~held)[order]
    trial = trial if recent is None else dataclasses.replace(trial, recent=recent[rows])
    for rule in rules.selectors:
        rule.fit(in_use(decider, reserved) if reserved and rule.reserve() else trial)
        if isinstance(rule, Capped):
            # Rows with equal answers get different scores out of fold, but one score from the final combiner.
            # So the cap is checked under that combiner too.
            rule.tighten(in_use(decider, some_rows(free, MOST_REHEARSED)))
    if rules.learns_reviewer:
        decider = dataclasses.replace(decider, reviewer=reviewer_beside(rejector, trial))
    decider = _with_findings(decider, trial, free)
    warn_of_silent_rows(decider, free)
    if reads_probabilities(rules.selectors, rules.losses):
        warn_of_calibration(decider.doubts, trial, free.outputs, combiner)
    return Fit(decider, trial, rows, free)


def _has_labels(data: Labelled) -> bool:
    return bool((data.y < len(data.classes)).any())


def _fit_up_to_reliability(
    settings: Settings, panel: Panel, rules: _Rules, data: Labelled, period: Labelled | None
) -> tuple[Decider, Trial, Ints]:
    """Everything but the reject and candidate rules; and the out-of-fold rows for those, in their order."""
    combiner, has_labels = rules.combiner, _has_labels(data)
    data = data if settings.cascade else merged(data)
    calibrators = fit_calibrators(rules.calibrators, data)
    folds, ready = fit_folds(combiner, rules.calibrators, data, bool(settings.cv))
    cascade = recalibration = None
    if settings.cascade:
        calibrated_period = period and period.replace(calibrated(calibrators, period.outputs))
        prices = prices_in_order(settings.prices, panel.order)
        learner = CascadeLearner(combiner, folds, data.replace(ready), rules.losses, prices)
        objective = _objective(rules, learner, data)
        cascade, belief, rows = learner.fit(objective, settings.cascade.budget, calibrated_period)
        trial, order = trial_of(belief, rows, rules.losses, calibrated=True), learner.rows
    else:
        keep_support = rules.learns_reviewer or needs_support(rules.selectors, rules.losses)
        belief, order = beliefs(combiner, folds, ready, data.outputs, keep_support)
        trial = trial_of(belief, data.take(order), rules.losses, combiner.calibrated)
        if has_labels:
            right = belief.winner[np.argsort(order)] == data.y
            check_sanity(data.replace(calibrated(calibrators, data.outputs)), right, combiner.calibrated)
    if rules.read_probabilities and has_labels:
        recalibration = fit_recalibration(trial, combiner.stated_priors())
    trial = adjusted_trial(trial, recalibration)
    trial = trial.under(choose_operator(settings.reliability, rules.rejector, trial, has_labels))
    decider = Decider(
        panel,
        calibrators,
        combiner,
        trial.belief.operator,
        rules.rejector,
        rules.candidates,
        settings.costs,
        doubts="No true labels were given, so nothing shows that the posteriors are calibrated.",
        frontier=np.empty((2, 0)),
        recalibration=recalibration,
        cheapest=bool(rules.losses and rules.losses.by_class),
        cascade=cascade,
        priced=any(settings.prices.values()),
    )
    return decider, trial, order


def _objective(rules: _Rules, learner: CascadeLearner, data: Labelled) -> Objective:
    """What a cascade minimises. The person is learned with every expert asked, before there is a policy."""
    objective = objective_for(rules.rejector, rules.losses, data)
    if not (rules.learns_reviewer and rules.losses):
        return objective
    reviewer, unit = Reviewer.fit(learner.everyone()), rules.losses.unit_of_risk
    return dataclasses.replace(objective, saving=lambda belief: unit * reviewer.saving(belief))


def in_use(decider: Decider, data: Labelled) -> Trial:
    """Rows that are believed exactly as new ones will be."""
    data = data.replace(decider.asked_for(data.outputs))
    is_calibrated = decider.combiner.calibrated or bool(decider.recalibration or decider.cascade)
    return trial_of(decider.believe(data.outputs), data, decider.losses, is_calibrated)


def _refuse_without_labels(settings: Settings, rules: _Rules, outputs: Outputs) -> None:
    combiner = rules.combiner
    if settings.cascade:
        raise OptionError("is learned from true labels, and no row has one. Give some.", "cascade")
    if not combiner.fits_without_labels(outputs):
        raise MesError(
            f"no row has a true label, and the combiner {COMBINERS.name_of(combiner)} learns from them. Give "
            "labels, or use a rule that needs none, such as majority, mean or dawid_skene."
        )
    if any(rules.calibrators) or any(rule.needs_labels for rule in rules.selectors):
        raise MesError(
            "no row has a true label, and the calibration or the reject or candidate rule needs some. Give "
            "labels, or use plain labels or posteriors with none, chow, least_cost, reject_rate, ha or top_n."
        )


def _set_aside(settings: Settings, data: Labelled, held: Bools | None, learns: bool) -> Bools | None:
    """The rows that a promise keeps for itself; None where there is none, or nothing else is fitted."""
    if not settings.reserve():
        return None
    # If the user names an operator, they may have chosen it on these rows, so the promise needs others.
    picked = settings.reliability != "auto" and len(data.outputs.experts) > 1
    if held is None and (learns or picked):
        held = hold_out(data.y, data.groups, settings.reserve(), settings.seed)
    if held is not None and not (data.y[held] < len(data.classes)).any():
        raise MesError("no row that is held out for the promise has a true label. Give more labelled rows.")
    return held


def _with_findings(decider: Decider, trial: Trial, data: Labelled) -> Decider:
    """With doubts about calibration, and the best threshold for a range of costs."""
    belief, rejector = trial.belief, decider.rejector
    if _has_labels(data):
        doubts = calibration_doubts(
            np.exp(-belief.a), belief.winner != trial.y, trial.weight, rejector.accept(belief)
        )
        wrong = rejector.label(belief) != trial.y
        frontier = best_thresholds(trial.ranked(rejector.score(belief)), wrong, trial.weight)
        decider = dataclasses.replace(decider, doubts=doubts, frontier=frontier)
    return decider


def checked_losses(settings: Settings, classes: Classes) -> Losses | None:
    table = losses(settings.costs, classes) if settings.costs else None
    if table and (table.rejected >= table.decided.max(axis=1)).all():
        warn("costs: a reject costs as much as an error or more, so rejecting never pays. Check the costs.")
    return table


def unfitted_calibrators(settings: Settings, panel: Panel) -> Calibrators:
    names = panel.order[len(panel.names) - len(panel.soft_kinds) :]
    wanted = settings.calibrate if not isinstance(settings.calibrate, bool) else names * settings.calibrate
    for name in wanted:
        if name not in panel.names:
            raise OptionError(f"there is no expert {name!r}. {suggestion(name, panel.names)}", "calibrate")
    return [_calibrator(kind, name in wanted) for name, kind in zip(names, panel.soft_kinds, strict=True)]


def _calibrator(kind: str, wanted: bool) -> Confidence | Temperature | None:
    if kind == "confidence":
        return Confidence()
    return Temperature(posteriors=kind == "posteriors") if kind == "scores" or wanted else None
