"""Fitting a model's steps on the rows that it keeps."""

from dataclasses import replace

import numpy as np

from mes.arrays import Bools
from mes.combine.open_answers import warn_of_unused_knowledge
from mes.engine.aiming import aimed, refit, unseen_in_period
from mes.engine.decider import Decider
from mes.engine.fitting import train
from mes.engine.model import AnyModel, Model
from mes.engine.record import Record
from mes.engine.settings import Settings
from mes.errors import warn
from mes.utils.folds import hold_out
from mes.validation.open_panel import OpenPanel
from mes.validation.panel import Panel

_PICKED = (
    "The promise is weak if this combiner or operator was picked by comparing on these rows, as none had "
    "been set aside. Give the promise first, and then compare."
)
_APPROXIMATE = (
    "The promise is only approximate: it was checked on the outputs of the folds' experts, and the final "
    "experts were trained on those rows. Fit again with this rule to make it exact."
)
_CHOSE_WEIGHTS = (
    "The promise is weak: its rows helped to choose how the last update weighs its period, as none had been "
    "set aside. An update restates it."
)


def retuned(model: AnyModel, settings: Settings, picks: bool) -> AnyModel:
    """The model under other settings. `picks` says that they name a combiner or an operator anew."""
    record = model.kept_rows()
    if picks and not record.trained_on and record.period is None:
        record = replace(record, held=reserved_rows(model))
    decider = tune(settings, model.decider.panel, record)
    if picks and settings.reserve() and record.held is None and not decider.caveat:
        decider = replace(decider, caveat=_PICKED)
    # What an update expected to gain is left out: it was about the steps that are now replaced.
    return model.refitted(decider, record)


def reserved_rows(model: Model) -> Bools | None:
    """The kept rows that a promise keeps for itself, and that must therefore choose nothing."""
    record = model.kept_rows()
    share = max(rule.reserve() for rule in model.decider.selectors)
    if record.held is not None or not share:
        return record.held
    if record.stands_for is not None:
        return _held_from_period(record, share)
    return hold_out(record.data.y, record.data.groups, share, record.data.seed)


def tune(settings: Settings, panel: Panel, record: Record) -> Decider:
    """Fit every step on the experts' recorded outputs."""
    if isinstance(panel, OpenPanel):
        warn_of_unused_knowledge(settings.combiner, panel.matcher)
    if record.period is not None:
        return _tuned_to_period(settings, panel, record)
    decider = train(settings, panel, record.data, record.held)
    if settings.reserve() and record.trained_on and record.held is None:
        return _with_caveat(decider, _APPROXIMATE)
    return decider


def _tuned_to_period(settings: Settings, panel: Panel, record: Record) -> Decider:
    is_new_promise = settings.reserve() and record.held is None and record.stands_for is not None
    if is_new_promise:
        record = replace(record, held=_held_from_period(record, settings.reserve()))
    fit = refit(settings, panel, record)
    decider = aimed(fit.decider, settings, record, unseen_in_period(fit, record))
    return _with_caveat(decider, _CHOSE_WEIGHTS) if is_new_promise and not decider.caveat else decider


def _held_from_period(record: Record, share: float) -> Bools:
    assert record.stands_for is not None
    held = record.stands_for > 0
    checked = record.data.take(np.flatnonzero(held))
    held[held] = hold_out(checked.y, checked.groups, share, checked.seed)
    return held


def _with_caveat(decider: Decider, caveat: str) -> Decider:
    warn(caveat)
    return replace(decider, caveat=caveat)
