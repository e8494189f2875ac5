"""Bringing each rule that has a target to that target, on the period that a model was last updated with.

The rows that an updated model keeps are a blend of periods, so a rate or a promise that held on them would
hold on none. Only the combiner learns from the blend. Each target is met on the present period alone.
"""

import copy
import warnings
from dataclasses import replace

import numpy as np

from mes.engine.decider import Decider
from mes.engine.drift import watching
from mes.engine.fitting import Fit, fit_steps, in_use
from mes.engine.record import Record
from mes.engine.settings import Settings
from mes.errors import MesWarning, warn
from mes.monitoring.budget import is_overspent
from mes.outputs import Labelled
from mes.reject.base import Capped, Selector, Trial
from mes.reject.conformal import Conformal
from mes.reject.guarantee import Guarantee
from mes.utils.means import mean_and_error
from mes.validation.panel import Panel

_TOO_FEW = (
    "The promise is withdrawn: the period's checked rows are too few, or too often wrong, to restate it. The "
    "threshold still aims at max_error, as far as those rows tell. Audit more rows, and update again."
)
_UNAUDITED = (
    "The promise is withdrawn: no accepted row of the period was checked, so the rule cannot aim at its "
    "target there, and rests on older rows. Audit some rows, and update again."
)
_MIXED = (
    "The promise is weak: it was checked on rows of several periods, and not on a sample of the present one. "
    "An update restates it."
)


def refit(settings: Settings, panel: Panel, record: Record) -> Fit:
    """Every step, fitted on the rows that an updated model keeps."""
    held = record.held if settings.reserve() else None
    with warnings.catch_warnings(action="ignore", category=MesWarning):  # `aimed` says what still applies
        fit = fit_steps(
            settings, panel, replace(record.data, weighted=True), held, record.period, record.recent
        )
    if isinstance(fit.decider.rejector, Guarantee) and not record.audited:
        fit.decider.rejector.aim(fit.trial)  # its held rows are all rejects, and tell nothing of the rest
    return fit


def unseen_in_period(fit: Fit, record: Record) -> Trial | None:
    """Of a fit's out-of-fold rows, those of the period, each weighted by how much of it it stands for."""
    if record.stands_for is None:
        return None
    weight, in_order = record.stands_for[fit.rows], np.argsort(fit.rows)
    return replace(fit.trial, weight=weight).take(in_order[weight[in_order] > 0])


def aimed(decider: Decider, settings: Settings, record: Record, unseen: Trial | None) -> Decider:
    """The engine with its rules at their targets, and with the period to measure drift against.

    `unseen` is what it believes of the period's checked rows that are not held, each without that row.
    """
    period = record.period
    assert period is not None
    rules = {"rejector": decider.rejector, "candidates": decider.candidates}
    for step, wanted in (("rejector", settings.reject), ("candidates", settings.candidates)):
        if isinstance(wanted, Capped):
            rules[step] = _capped(wanted, decider, period, unseen)
    decider = replace(decider, **rules)  # type: ignore[arg-type]
    decider, caveat = _restated(decider, settings, record, unseen) if settings.reserve() else (decider, "")
    caveats = [words for words in (caveat, *_missed_targets(decider, period)) if words]
    for words in caveats:
        warn(words)
    return watching(replace(decider, caveat=" ".join(caveats)), period)


def _capped(wanted: Capped, decider: Decider, period: Labelled, unseen: Trial | None) -> Capped:
    """A cap on a share needs no labels, so it is set on the whole period."""
    rule = copy.deepcopy(wanted)
    rule.fit(_on_period(decider, period))
    # A combiner is too sure of the rows that it learned from, which matters where those are most of them.
    if unseen and np.average(period.y < len(period.classes), weights=period.weight) > 0.5:
        rule.tighten(unseen)
    return rule


def _on_period(decider: Decider, period: Labelled) -> Trial:
    """With the unchecked rows, which `trial_of` would leave out."""
    belief = decider.believe(decider.asked_for(period.outputs))
    return Trial(belief, period.y, period.weight, period.classes, decider.losses, True, period.groups)


def _restated(
    decider: Decider, settings: Settings, record: Record, unseen: Trial | None
) -> tuple[Decider, str]:
    """The engine with promises that rest on the period's held rows alone, or are withdrawn; and a caveat."""
    if record.held is None:
        return decider, _MIXED
    if not record.audited:
        return _withdrawn(decider), _UNAUDITED
    weight = record.data.weight if record.stands_for is None else record.stands_for
    held = in_use(decider, replace(record.data, weight=weight).take(np.flatnonzero(record.held)))
    rules: dict[str, Selector] = {}
    for step, wanted in (("rejector", settings.reject), ("candidates", settings.candidates)):
        if wanted and wanted.reserve():
            rules[step] = copy.deepcopy(wanted)
            with warnings.catch_warnings(action="ignore", category=MesWarning):
                rules[step].fit(held)
    decider = replace(decider, **rules)  # type: ignore[arg-type]
    if isinstance(rule := rules.get("rejector"), Guarantee) and not rule.certified_:
        # Without a promise to keep, the threshold may as well learn from all the checked rows.
        rule.aim(*filter(None, (held, unseen)))
        return decider, _TOO_FEW
    return decider, ""


def _withdrawn(decider: Decider) -> Decider:
    rules = {"rejector": copy.copy(decider.rejector), "candidates": copy.copy(decider.candidates)}
    for rule in rules.values():
        if isinstance(rule, Guarantee | Conformal):
            rule.withdrawn_ = True
    return replace(decider, **rules)  # type: ignore[arg-type]


def _missed_targets(decider: Decider, period: Labelled) -> list[str]:
    """Words for each cap that no setting can keep on the period."""
    caps = [rule for rule in decider.selectors if isinstance(rule, Capped)]
    missed = [rule.missed(_on_period(decider, period)) for rule in caps]
    if (policy := decider.cascade) and policy.budget is not None:
        paid = policy.paid(decider.asked_for(period.outputs))
        price, error = mean_and_error(paid, period.weight, period.groups)
        if is_overspent(price, error, policy.budget):
            missed.append(
                f"The budget of {policy.budget:g} cannot be kept: the mean price is {price:.3g}, as a sample "
                "that its first experts do not answer goes on to others. Mend those, or drop them."
            )
    return missed
