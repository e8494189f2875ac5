"""Learning from a period in use, whose documents are labelled only where people checked them.

People check the rejected fields, and a random share of the documents that went straight through. So a checked
field stands for all that were treated like it. The period's documents join the kept ones, each field finds
out of fold how far to discount the older ones, and every step is fitted again.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mes.arrays import Array, Bools, Floats, Ints
from mes.documents.across import any_field, every_field
from mes.documents.choice import JointChoice
from mes.documents.field_tuning import tune_field
from mes.documents.fitting import rarest_classes
from mes.documents.model import Batches, DocumentModel, DocumentRecord, sources_of
from mes.documents.options import Options, naming
from mes.documents.outlook import Outlook, follow_fields, outlook_of
from mes.documents.rules import Rules
from mes.documents.tuning import held_rows, retuned
from mes.engine.batch import Batch
from mes.engine.path import Part
from mes.engine.period import refuse_unchecked_as_absent
from mes.engine.record import Record
from mes.engine.settings import Settings
from mes.ensemble.fitting import settings_for
from mes.ensemble.model import EnsembleModel
from mes.errors import MesError, MesWarning, warn
from mes.monitoring.audit import AuditTally
from mes.monitoring.overlap import labelled_rows
from mes.outputs import Labelled, Outputs
from mes.reject.chow import Chow
from mes.utils.folds import assign_folds
from mes.utils.means import mean_and_error
from mes.validation.truth import effective_weights

_MOST_OLD, _MOST_NEW = 10_000, 20_000
_LEAST_CHECKED = 10
_DISCOUNTS = (1.0, 0.25, 0.05)
_SIGMAS = 1.5  # by which a discount must beat none
_FOLDS = 5


class _Period(NamedTuple):
    """The period's documents that are kept."""

    rows: Ints
    weight: Floats
    groups: Ints | None
    factors: Floats
    """(F, n) how many fields each checked one stands for; 0 for the others."""
    stands_for: Floats
    audited: bool


def updated(model: DocumentModel, options: Options, batches: Batches) -> DocumentModel:
    followed = follow_fields(model, batches)
    outlook = outlook_of(model, batches, followed)
    choice = model.rule.choose(outlook.chances, outlook.forced, model.kinds(sources_of(batches)))
    batch, rules = next(iter(batches.values())), Rules.of(options)
    kept = next(iter(model.fields.values())).record.data
    rng = np.random.default_rng(kept.seed)
    period = _period(batch, outlook, choice, rng)
    old = _old_rows(model, rng)

    joined = {}
    for place, (name, field) in enumerate(model.fields.items()):
        with naming(name):
            new = _new_rows(field, batches[name], followed[name], choice.rejected[place]).take(period.rows)
        joined[name] = _joined(field.record.data.take(old), new, period)
    groups = next(iter(joined.values())).groups
    record = DocumentRecord(
        _after(old, period.weight), _after(old, period.stands_for), None, True, period.audited
    )
    if rules.reserve() and np.count_nonzero(record.stands_for) > 1:
        record = replace(record, held=held_rows(rules, record, groups, kept.seed))
    elif rules.reserve():
        record = replace(record, held=np.zeros(len(record.weight), bool))
    closed = [np.where(own.y < len(own.classes), own.y, -1) for own in joined.values() if own.truth is None]
    strata = 2 * rarest_classes(closed, len(record.weight)) + (record.weight > 0)
    folds = assign_folds(strata, groups, _FOLDS, kept.seed)

    fields, discounts = {}, {}
    for place, (name, field) in enumerate(model.fields.items()):
        learned = (*field.record.learned[:1], labelled_rows(batches[name].source, batches[name].labels))
        stands_for = _after(old, period.weight * period.factors[place])
        own = Record(
            replace(joined[name], folds=folds), None, False, None, period.audited, stands_for, learned
        )
        with options.at_field(name):
            settings = settings_for(rules.fields[name], field.experts, field.decider.panel)
            discounts[name] = _best_discount(settings, field, own, record)
        fields[name] = replace(field, record=_weighted(own, record, discounts[name]))
    fresh = retuned(replace(model, fields=fields, record=record), options)
    return replace(fresh, update=_describe(outlook, batch.weight, discounts))


def _after(old: Ints, values: Floats) -> Floats:
    """Values for the period's documents, after a 0 for each older one."""
    return np.append(np.zeros(len(old)), values)


def _period(batch: Batch, outlook: Outlook, choice: JointChoice, rng: np.random.Generator) -> _Period:
    counted, opened, whole = batch.weight > 0, any_field(choice.rejected), every_field(outlook.known)
    checked = counted & any_field(outlook.known)
    if checked.sum() < _LEAST_CHECKED:
        raise MesError(
            f"{batch.source.origin}: {checked.sum()} documents have a true label, and an update needs "
            f"{_LEAST_CHECKED}. Give those of the rejected fields and the audited documents."
        )
    weight, groups = batch.weight / batch.weight[counted].mean(), batch.group_codes()
    audit, straight = AuditTally(), np.flatnonzero(counted & ~opened)
    outlook.add_to(audit, choice, weight, groups, straight)
    audit.warn_unless_random()
    audited = bool(whole[straight].any() or not len(straight))
    if not audited:
        warn("no document that went straight through was checked whole. Use `mes predict --audit 0.05`.")

    # Of a long period, a sample of the checked documents and one of the others are kept.
    parts = []
    for kind in (checked, counted & ~checked):
        parts.append(rng.permutation(np.flatnonzero(kind))[: _MOST_NEW // 2])
        weight = np.where(kind, weight * kind.sum() / max(len(parts[-1]), 1), weight)
    rows = np.sort(np.concatenate(parts))
    weight, opened, known = weight[rows], opened[rows], outlook.known[:, rows]
    treatments = opened.astype(np.intp) + choice.rejected[:, rows]
    factors = np.array([_factors(*own, weight) for own in zip(treatments, known, strict=True)])
    # Every opened document counts in a promise, and as wrong unless it is known to be right.
    stands_for = weight * _factors(opened.astype(np.intp), whole[rows] | opened, weight)
    return _Period(rows, weight, None if groups is None else groups[rows], factors, stands_for, audited)


def _factors(treatment: Ints, checked: Bools, weight: Floats) -> Floats:
    """For each checked row, the weight of all that were treated like it over that of the checked ones."""
    totals, seen = np.bincount(treatment, weight), np.bincount(treatment, weight * checked)
    return checked * (totals / np.where(seen > 0, seen, 1))[treatment]


def _old_rows(model: DocumentModel, rng: np.random.Generator) -> Ints:
    kept = [field.record.data for field in model.fields.values()]
    labelled = np.any([own.y < len(own.classes) for own in kept], axis=0)
    return np.sort(rng.permutation(np.flatnonzero(labelled))[:_MOST_OLD])


def _new_rows(field: EnsembleModel, batch: Batch, parts: list[Part], rejected: Bools) -> Labelled:
    """One field of the period's documents, with every expert's answer."""
    truth: Array = batch.truth(field.decider.panel)
    heard = []
    for rows, hearing, decided in parts:
        hearing.from_everyone(np.flatnonzero(batch.labels.codes[rows] >= 0))
        everyone, lacking = hearing.from_everyone(np.arange(len(decided.outputs)), buy=False)
        if lacking.any():
            raise MesError(
                f"{batch.source.where(rows.start + int(any_field(lacking).argmax()))} lacks an answer that "
                "the cascade did not ask for, and the fields are weighed on documents that have all. "
                "Update on a random share of the period for which every answer is in the table."
            )
        heard.append(everyone)
    outputs = Outputs.join(heard)
    if field.decider.matcher and field.decider.matcher.absent == "":
        refuse_unchecked_as_absent(truth, outputs, rejected, batch)
    return replace(
        field.record.data,
        outputs=outputs,
        y=outputs.codes_of(truth),
        weight=batch.weight,
        folds=np.zeros(len(batch), np.intp),
        groups=None,
        truth=truth if outputs.open else None,
    )


def _joined(old: Labelled, new: Labelled, period: _Period) -> Labelled:
    groups = None
    if old.groups is not None or period.groups is not None:
        first = np.arange(len(old)) if old.groups is None else old.groups
        second = np.arange(len(new)) if period.groups is None else period.groups
        groups = np.append(first, second + first.max(initial=0) + 1)
    return replace(
        old,
        outputs=Outputs.join([old.outputs, new.outputs]),
        y=np.append(old.y, new.y),
        weight=np.append(old.weight / old.weight.mean() if len(old) else old.weight, period.weight),
        folds=np.append(old.folds, new.folds),
        groups=groups,
        truth=None if old.truth is None or new.truth is None else np.append(old.truth, new.truth),
        weighted=True,
    )


def _weighted(record: Record, documents: DocumentRecord, discount: float) -> Record:
    """A checked field counts as the root of the number that it stands for, which tempers the few audited."""
    assert record.stands_for is not None
    data, is_new = record.data, documents.weight > 0
    weight = np.where(
        is_new, np.sqrt(data.weight * np.maximum(record.stands_for, data.weight)), discount * data.weight
    )
    known = data.y < len(data.classes)
    scale = effective_weights(weight[known]).sum() / weight[known].sum() if known.any() else 1.0
    return replace(record, data=replace(data, weight=scale * weight))


def _best_discount(
    settings: Settings, field: EnsembleModel, record: Record, documents: DocumentRecord
) -> float:
    """By the errors and the Brier score on the period's checked fields that are not held."""
    assert record.stands_for is not None
    free = np.ones(len(record.data), bool) if documents.held is None else ~documents.held
    rows = np.flatnonzero(free & (record.stands_for > 0))
    if len(rows) < _LEAST_CHECKED or not documents.audited:
        return _DISCOUNTS[0]
    plain = replace(settings, reject=Chow(t=0.5), candidates=None, cascade=None, cv=_FOLDS)
    losses = []
    for discount in _DISCOUNTS:
        own = _weighted(record, documents, discount)
        with warnings.catch_warnings(action="ignore", category=MesWarning):
            outlook = tune_field(plain, field.decider.panel, own, documents, free, False)[1]
        wrong = outlook.wrong[rows]
        losses.append((1 - outlook.chances[rows] - wrong) ** 2 + wrong)
    weight, groups = record.stands_for[rows], record.data.groups
    best = int(np.argmin(np.array(losses) @ weight))
    gain, error = mean_and_error(losses[0] - losses[best], weight, None if groups is None else groups[rows])
    return _DISCOUNTS[best if gain > _SIGMAS * error else 0]


def _describe(outlook: Outlook, weight: Floats, discounts: dict[str, float]) -> str:
    counted = weight > 0
    words = f"Learned from {(outlook.known & counted).sum():,} checked fields of {counted.sum():,} documents."
    changed = [f"{discount:g} in {name!r}" for name, discount in discounts.items() if discount < 1]
    if not changed:
        return f"{words} No field has clearly changed, so the older documents keep their weight."
    return f"{words} Each older document now has a weight of {', '.join(changed)}."
