"""Fitting the fields' steps and the joint rule, on the documents that a model keeps."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mes.adapters import Expert
from mes.arrays import Bools, Floats, Ints
from mes.classes import Classes
from mes.context import Context
from mes.documents.across import any_field, every_field
from mes.documents.calibration import Calibration
from mes.documents.choice import JointRule, as_belief, score_of
from mes.documents.field_tuning import tune_field
from mes.documents.model import DocumentModel, DocumentRecord
from mes.documents.options import Notes, Options
from mes.documents.outlook import Outlook
from mes.documents.rules import Rules
from mes.engine.decider import Decider
from mes.engine.record import Record
from mes.ensemble.fitting import settings_for
from mes.errors import MesError, MesWarning, OptionError, warn
from mes.outputs import Labelled
from mes.reject.base import Capped, Threshold, Trial
from mes.reject.guarantee import Guarantee
from mes.utils.folds import hold_out
from mes.validation.panel import Panel
from mes.validation.truth import effective_weights

_OUTCOMES = Classes(["wholly right", "wrong"])
_APPROXIMATE = (
    "The promise is only approximate: it was checked on the outputs of the folds' experts, and the final "
    "experts were trained on those documents. Fit again with this rule to make it exact."
)
_CHOSE_WEIGHTS = (
    "The promise is weak: its documents helped to choose how the last update weighs its period, as none had "
    "been set aside. An update restates it."
)
_WITHDRAWN = (
    "The promise is withdrawn: too few documents of the period were checked whole, or too many were wrong, "
    "to restate it. The threshold still aims at max_error. Audit more documents, and update again."
)


class HeardField(NamedTuple):
    experts: dict[str, Expert]
    panel: Panel
    record: Record


class Tuned(NamedTuple):
    deciders: dict[str, Decider]
    rule: JointRule


def tune(fields: Mapping[str, HeardField], record: DocumentRecord, options: Options) -> Tuned:
    rules = Rules.of(options)
    free = ~record.held if rules.promises and record.held is not None else np.ones(len(record.weight), bool)
    data = [field.record.data for field in fields.values()]
    kinds = _kinds(rules, data)
    deciders, outlooks = {}, []
    with Notes(options) as notes:
        for name, (experts, panel, own) in fields.items():
            with notes.at_field(name):
                settings = settings_for(rules.fields[name], experts, panel)
                deciders[name], outlook = tune_field(
                    settings, panel, own, record, free, name in rules.own_rules
                )
            outlooks.append(outlook)
    outlook = Outlook.stacked(outlooks)
    weight = effective_weights(np.mean([own.weight for own in data], axis=0))
    counted = outlook.known & ~outlook.forced & free
    rule = JointRule(Calibration.fit(outlook.chances, outlook.wrong, counted, weight), rules.tariff, None)
    if rules.threshold is not None:
        trial = _trial(rule.calibration, outlook, record.weight, data[0].groups, kinds)
        threshold, caveat = _fitted(rules.threshold, trial, record, every_field(outlook.known))
        rule = replace(rule, threshold=threshold, caveat=caveat)
    if rule.caveat:
        warn(rule.caveat)
    return Tuned(deciders, rule)


def retuned(model: DocumentModel, options: Options) -> DocumentModel:
    """The model with every step fitted anew under these options."""
    rules, record = Rules.of(options), model.record
    kept = next(iter(model.fields.values())).record.data
    is_new_promise = bool(rules.reserve()) and record.held is None
    if is_new_promise:
        record = replace(record, held=held_rows(rules, record, kept.groups, kept.seed))
    heard = {
        name: HeardField(own.experts, own.decider.panel, own.record) for name, own in model.fields.items()
    }
    deciders, rule = tune(heard, record, options)
    if rules.reserve() and not rule.caveat and (caveat := _weakness(model, is_new_promise)):
        warn(caveat)
        rule = replace(rule, caveat=caveat)
    fields = {}
    for name, own in model.fields.items():
        with options.at_field(name):
            fields[name] = own.refitted(deciders[name], own.record)
    return DocumentModel(fields, model.shared, rule, rules.own_rules, record)


def _weakness(model: DocumentModel, is_new_promise: bool) -> str:
    if any(own.record.trained_on and own.record.held is None for own in model.fields.values()):
        return _APPROXIMATE
    is_chosen = (is_new_promise and model.record.updated) or model.rule.caveat == _CHOSE_WEIGHTS
    return _CHOSE_WEIGHTS if is_chosen else ""


def held_rows(
    rules: Rules, record: DocumentRecord, groups: Ints | None, seed: int, strata: Ints | None = None
) -> Bools:
    """The documents to hold out. Those that a guarantee cannot use are left for fitting."""
    usable = (record.stands_for if rules.promises and groups is None else record.weight) > 0
    rows = np.flatnonzero(usable)
    if rules.promises and np.count_nonzero(record.stands_for) < 2:
        raise MesError(
            "a guarantee is about whole documents, and hardly any has a true label in every field. Give more "
            "of those, or give the guarantee to the fields."
        )
    strata = np.zeros(len(usable), np.intp) if strata is None else strata
    usable[rows] = hold_out(strata[rows], None if groups is None else groups[rows], rules.reserve(), seed)
    return usable


def _kinds(rules: Rules, data: list[Labelled]) -> Context | None:
    """The kept documents' context, where each kind of them gets a promise."""
    if rules.per is None:
        return None
    for own in data:
        if own.outputs.context and rules.per in own.outputs.context.columns.texts:
            return own.outputs.context
    message = f"no field has {rules.per!r} as a column of categories. Fit with it in `data.context`."
    raise OptionError(message, "reject", "per")


def _trial(
    calibration: Calibration, outlook: Outlook, weight: Floats, groups: Ints | None, kinds: Context | None
) -> Trial:
    score = score_of(calibration.joint(calibration.hazards(outlook.chances)))
    # A field that nobody checked may be wrong, and a promise must allow for that.
    y = any_field(outlook.wrong | ~outlook.known).astype(np.intp)
    return Trial(
        as_belief(score, ~any_field(outlook.forced), kinds), y, weight, _OUTCOMES, None, True, groups
    )


def _fitted(wanted: Threshold, trial: Trial, record: DocumentRecord, whole: Bools) -> tuple[Threshold, str]:
    """The rule for whole documents, and a caveat. `whole` are those with a true label in every field."""
    rule = copy.deepcopy(wanted)
    if not isinstance(rule, Guarantee):
        in_use = trial.take(np.flatnonzero(record.weight))
        rule.fit(in_use)
        return rule, rule.missed(in_use).replace("samples", "documents") if isinstance(rule, Capped) else ""
    assert record.held is not None
    checked = replace(trial, weight=record.stands_for)
    held = checked.take(np.flatnonzero(record.held & (record.stands_for > 0)))
    if not record.updated:
        if not len(held.y):
            raise MesError("no document that is held out for the promise has every true label. Give more.")
        rule.fit(held)
        return rule, ""
    if record.audited and len(held.y):
        with warnings.catch_warnings(action="ignore", category=MesWarning):
            rule.fit(held)
        if rule.certified_:
            return rule, ""
    older = replace(trial, weight=whole.astype(float)).take(np.flatnonzero(whole))
    rule.aim(checked.take(np.flatnonzero(record.stands_for)) if record.audited else older)
    return rule, _WITHDRAWN
