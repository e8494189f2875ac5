"""Fitting a document model: every field on the same documents and the same split."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mes.arrays import Bools, Ints
from mes.documents.model import DocumentModel, DocumentRecord
from mes.documents.options import Notes
from mes.documents.plan import DocumentPlan
from mes.documents.preparing import ask_shared, prepare_fields, truth_columns
from mes.documents.rows import Rows, first
from mes.documents.tuning import HeardField, held_rows, tune
from mes.ensemble.fitting import Heard, Plan, Prepared, Split, hear_experts
from mes.ensemble.guard_fitting import guarding_for, with_guard
from mes.ensemble.guarding import Guarding
from mes.ensemble.layout import Layout
from mes.ensemble.model import EnsembleModel
from mes.utils.folds import assign_folds
from mes.validation.open_panel import OpenClasses
from mes.validation.truth import code_labels

_MOST_STRATA = 10_000


def fit_documents(plan: DocumentPlan, train: Rows, calibration: Rows | None) -> DocumentModel:
    prepared = prepare_fields(plan, train, calibration)
    guardings = {}
    for name, own in prepared.items():
        with plan.options.at_field(name):
            guardings[name] = guarding_for(plan.fields[name], own)
    record, split = _record_and_split(plan, prepared)
    ask_shared(plan, prepared)

    heard: dict[str, Heard] = {}
    with Notes(plan.options) as notes:
        for name, own in prepared.items():
            with notes.at_field(name):
                heard[name] = hear_experts(plan.fields[name], replace(own, split=split))
    outputs = {name: HeardField(prepared[name].experts, own.panel, own.record) for name, own in heard.items()}
    deciders, rule = tune(outputs, record, plan.options)

    fields, truths = {}, truth_columns(plan, first(calibration or train).samples)
    for name, (_, layout, kept) in heard.items():
        experts, layout = prepared[name].experts, _without(layout, truths)
        fields[name] = EnsembleModel(experts=experts, decider=deciders[name], layout=layout, record=kept)
        _ = deciders[name].table  # built now, so that the first decision is as quick as any other
        if guarding := guardings[name]:
            with plan.options.at_field(name):
                fields[name] = _guarded(fields[name], guarding, plan.fields[name], prepared[name])
    return DocumentModel(fields, plan.shared, rule, plan.rules.own_rules, record)


def _record_and_split(plan: DocumentPlan, prepared: Mapping[str, Prepared]) -> tuple[DocumentRecord, Split]:
    rows, settings = next(iter(prepared.values())).fitting, plan.first.settings
    codes = {
        name: code_labels(own.fitting.labels, own.classes, own.fitting.where_label)
        for name, own in prepared.items()
    }
    known = {name: y < len(prepared[name].classes) for name, y in codes.items()}
    closed = [
        np.where(known[name], y, -1)
        for name, y in codes.items()
        if not isinstance(prepared[name].classes, OpenClasses)
    ]
    strata, groups = rarest_classes(closed, len(rows)), rows.group_codes()
    whole: Bools = np.all(list(known.values()), axis=0)
    record = DocumentRecord(rows.weight, rows.weight * whole, None)
    if plan.rules.reserve():
        record = replace(record, held=held_rows(plan.rules, record, groups, settings.seed, strata))
    return record, Split(assign_folds(strata, groups, settings.cv or 5, settings.seed), record.held)


def rarest_classes(fields: list[Ints], count: int) -> Ints:
    """A stratum for each document: the rarest of its fields' classes, so that folds share those evenly.

    >>> rarest_classes([np.array([0, 0, 0, 0, 1]), np.array([1, 1, 0, -1, 0])], 5).tolist()
    [3, 3, 1, 0, 2]
    """
    keys, sizes = np.zeros(count, np.intp), np.full(count, count + 1)
    for place, y in enumerate(fields):
        size = np.where(y < 0, count + 1, np.bincount(y + 1)[y + 1])
        keys = np.where(size < sizes, (y + 1) * len(fields) + place, keys)
        sizes = np.minimum(size, sizes)
    return np.unique(keys, return_inverse=True)[1] % _MOST_STRATA


def _without(layout: Layout, truths: list[str]) -> Layout:
    """The other fields' truths are no part of the table that new documents come in."""
    if layout.columns is None:
        return layout
    columns = [name for name in layout.columns if name not in truths]
    return replace(layout, columns=columns, width=len(columns))


def _guarded(model: EnsembleModel, guarding: Guarding, plan: Plan, prepared: Prepared) -> EnsembleModel:
    """A guard learns from the documents that have this field's truth."""
    data = model.record.data
    rows = np.flatnonzero(data.y < len(data.classes))
    if 0 < len(rows) < len(data):
        prepared, data = replace(prepared, fitting=prepared.fitting.take(rows)), data.take(rows)
    labelled = replace(model, record=replace(model.record, data=data))
    return replace(with_guard(labelled, guarding, plan, prepared, None), record=model.record)
