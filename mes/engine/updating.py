"""Learning from a period in use.

The period's checked rows join the rows that the model keeps. How far to discount the old rows, and how
strongly to weight the new ones, is decided on the period's rows, out of fold.
"""

import copy
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mes.arrays import Array, Bools, Floats, Ints
from mes.engine.aiming import aimed, refit, unseen_in_period
from mes.engine.batch import Batch
from mes.engine.decider import Decider
from mes.engine.fit_inputs import with_effective_weights
from mes.engine.fitting import fit_steps, in_use
from mes.engine.model import AnyModel
from mes.engine.period import Period, read_period
from mes.engine.record import Record
from mes.engine.settings import Settings
from mes.errors import MesWarning
from mes.monitoring.overlap import labelled_rows
from mes.outputs import Labelled, Outputs
from mes.reject.base import Trial
from mes.reject.guarantee import Guarantee
from mes.reject.none import NoReject
from mes.reviewing.outcomes import paid
from mes.reviewing.rule import WorthALook
from mes.utils.folds import assign_folds, hold_out
from mes.utils.means import mean_and_error
from mes.validation.panel import Panel

MOST_ROWS = 30_000
_MOST_TRIED = 4000  # rows, on which the recipes are compared
_SIGMAS = 1.5  # by which an update must beat the model as it is
_FOLDS = 5


class RowWeighting(NamedTuple):
    """How the old rows and the new ones are weighted."""

    discount: float
    """The weight of an old row."""
    strength: float
    """A checked row counts as the number of rows that it stands for, to this power."""


_RECIPES = [RowWeighting(1.0, 0.5), RowWeighting(0.25, 0.5), RowWeighting(0.05, 0.5), RowWeighting(0.05, 1.0)]


class _Outcome(NamedTuple):
    """For each of the period's checked rows that is not held."""

    cost: Floats
    loss: Floats
    """What recipes are compared by. If calibrated: errors and the Brier score, which vary less."""


class _Tried(NamedTuple):
    """An engine that asks everyone and makes no promise, and how it does on the period."""

    decider: Decider
    unseen: Trial
    outcome: _Outcome

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.unseen.weight))


def updated(model: AnyModel, settings: Settings, batch: Batch) -> AnyModel:
    """The model after it has learned from a period's samples."""
    stale, kept = model.decider, model.kept_rows()
    period = read_period(stale, batch, kept.data, MOST_ROWS * 2 // 3)
    old = _bounded(kept.data, MOST_ROWS - len(period.checked))
    held = np.zeros(len(period.checked), bool)
    if settings.reserve():
        held = hold_out(period.checked.y, period.checked.groups, settings.reserve(), settings.seed)

    recipe, after = _best_recipe(settings, stale.panel, old, period, held)
    before = _as_it_is(stale, period, held)
    gains = before.outcome.loss - after.outcome.loss
    gain, error = mean_and_error(gains, after.unseen.weight, after.unseen.groups)
    meets_reviewer = after.decider.reviewer is not None and stale.reviewer is None
    better = gain > _SIGMAS * error or meets_reviewer

    record = _joined(old, period, held, recipe if better else _RECIPES[0])
    record = replace(record, learned=(*kept.learned[:1], labelled_rows(batch.source, batch.labels)))
    if settings.cascade:
        fit = refit(settings, stale.panel, record)
        decider = aimed(fit.decider, settings, record, unseen_in_period(fit, record))
    else:
        chosen = after if better else before
        decider = _with_reviewer_of(_with_promises(chosen.decider, stale), after.decider)
        decider = aimed(decider, settings, record, chosen.unseen)
    words = _describe(period, recipe if better else None, before, after, stale)
    return model.refitted(decider, record, words)


def _bounded(old: Labelled, most: int) -> Labelled:
    """The labelled rows, or a sample of them by weight, at a mean weight of 1."""
    known = old.take(np.flatnonzero(old.y < len(old.classes)))
    rows, weight = _priority_sample(known.weight, most, old.seed)
    return replace(known.take(rows), weight=weight / weight.mean() if len(rows) else weight)


def _priority_sample(weight: Floats, most: int, seed: int) -> tuple[Ints, Floats]:
    """Rows and their new weights, by Duffield, Lund and Thorup (2007): the heavy rows all stay, and sums
    stay unbiased."""
    if len(weight) <= most:
        return np.arange(len(weight)), weight
    priority = weight / (1 - np.random.default_rng(seed).random(len(weight)))
    order = np.argsort(-priority)
    rows = np.sort(order[:most])
    return rows, np.maximum(weight[rows], priority[order[most]])


def _joined(old: Labelled, period: Period, held: Bools, recipe: RowWeighting) -> Record:
    """The old rows, and then the checked ones."""
    new, groups = period.checked, None
    if old.groups is not None or new.groups is not None:
        first, second = (np.arange(len(part)) if part.groups is None else part.groups for part in (old, new))
        groups = np.append(first, second + first.max(initial=0) + 1)
    y = np.append(old.y, new.y)
    is_new = np.arange(len(y)) >= len(old)
    data = replace(
        old,
        outputs=Outputs.join([old.outputs, new.outputs]),
        y=y,
        weight=np.append(recipe.discount * old.weight, new.weight * period.factors**recipe.strength),
        folds=assign_folds(y + len(old.classes) * is_new, groups, _FOLDS, old.seed),
        groups=groups,
        truth=None if old.truth is None or new.truth is None else np.append(old.truth, new.truth),
        reviewer=_joined_looks(old, new),
    )
    return Record(
        data=with_effective_weights(data),
        held=np.append(np.zeros(len(old), bool), held) if held.any() else None,
        trained_on=False,
        period=period.sample,
        audited=period.audited,
        stands_for=np.append(np.zeros(len(old)), new.weight * period.factors),
    )


def _joined_looks(*parts: Labelled) -> Array | None:
    if all(part.reviewer is None for part in parts):
        return None
    nobody = np.array("", object) if parts[0].outputs.open else np.array(len(parts[0].classes))
    return np.concatenate(
        [nobody.repeat(len(own)) if own.reviewer is None else own.reviewer for own in parts]
    )


def _best_recipe(
    settings: Settings, panel: Panel, old: Labelled, period: Period, held: Bools
) -> tuple[RowWeighting, _Tried]:
    """Where the rows are many, the recipes are compared on a sample, and only the best is fitted on all."""
    recipes = _RECIPES if period.audited else _RECIPES[:1]
    if np.allclose(period.factors, 1):  # every row was checked, so the strength makes no difference
        recipes = _RECIPES[:-1]
    records = [_free_rows(_joined(old, period, held, recipe)) for recipe in recipes]
    is_sampled = len(records[0].data) > 2 * _MOST_TRIED and len(recipes) > 1
    tried = [_try(settings, panel, _sampled(record) if is_sampled else record) for record in records]
    best = int(np.argmin([one.mean(one.outcome.loss) for one in tried]))
    return recipes[best], _try(settings, panel, records[best]) if is_sampled else tried[best]


def _free_rows(record: Record) -> Record:
    """Without the rows of a promise, which must choose nothing."""
    return record if record.held is None else _some(record, np.flatnonzero(~record.held))


def _some(record: Record, rows: Ints) -> Record:
    assert record.stands_for is not None
    return replace(record, data=record.data.take(rows), held=None, stands_for=record.stands_for[rows])


def _sampled(record: Record) -> Record:
    """The same rows for every recipe: half old and half new where there are enough, each with its weight."""
    assert record.stands_for is not None
    rng, weight, chosen = np.random.default_rng(record.data.seed), record.data.weight.copy(), []
    old, new = np.flatnonzero(record.stands_for == 0), np.flatnonzero(record.stands_for > 0)
    for own, other in ((old, new), (new, old)):
        rows = rng.permutation(own)[: max(_MOST_TRIED // 2, _MOST_TRIED - len(other))]
        weight[rows] *= len(own) / max(len(rows), 1)
        chosen.append(rows)
    sample = _some(replace(record, data=replace(record.data, weight=weight)), np.sort(np.concatenate(chosen)))
    return replace(sample, data=with_effective_weights(sample.data))


def _try(settings: Settings, panel: Panel, record: Record) -> _Tried:
    reject = NoReject() if settings.reject and settings.reject.reserve() else settings.reject
    candidates = None if settings.candidates and settings.candidates.reserve() else settings.candidates
    plain = replace(settings, reject=reject, candidates=candidates, cascade=None, cv=settings.cv or _FOLDS)
    with warnings.catch_warnings(action="ignore", category=MesWarning):
        fit = fit_steps(plain, panel, replace(record.data, weighted=True), recent=record.recent)
    decider = fit.decider
    if isinstance(settings.reject, Guarantee):
        rule = copy.deepcopy(settings.reject)
        rule.aim(fit.trial)
        decider = replace(decider, rejector=rule)
    unseen = unseen_in_period(fit, record)
    assert unseen
    return _Tried(decider, unseen, _outcome(decider, unseen))


def _as_it_is(stale: Decider, period: Period, held: Bools) -> _Tried:
    rows = replace(period.checked, weight=period.checked.weight * period.factors).take(np.flatnonzero(~held))
    unseen = in_use(replace(stale, cascade=None), rows)
    return _Tried(stale, unseen, _outcome(stale, unseen))


def _with_promises(decider: Decider, stale: Decider) -> Decider:
    """With the old lists of a promise, which stay where the period cannot restate them."""
    return replace(decider, candidates=decider.candidates or stale.candidates)


def _with_reviewer_of(decider: Decider, fresh: Decider) -> Decider:
    """The person may have changed, even where the combiner stays."""
    rejector = fresh.rejector if isinstance(fresh.rejector, WorthALook) else decider.rejector
    return replace(decider, reviewer=fresh.reviewer, rejector=rejector)


def _outcome(decider: Decider, trial: Trial) -> _Outcome:
    belief, y = trial.belief, trial.y
    label, rejected = decider.rejector.label(belief), ~(decider.rejector.accept(belief) & belief.eligible)
    cost = (label != y).astype(float)
    if decider.losses:
        cost = paid(decider.reviewer, decider.losses, belief, (label, rejected), y, trial.reviewer)
    if not decider.combiner.calibrated:
        return _Outcome(cost, cost)
    # The loss scores only the winner's probability, since the reject rule reads nothing else.
    right = belief.winner == y
    sure = -np.expm1(-belief.a)
    return _Outcome(cost, ((sure - right) ** 2 + ~right) / 2)


def _describe(
    period: Period, recipe: RowWeighting | None, before: _Tried, after: _Tried, stale: Decider
) -> str:
    rows = f"{len(period.checked):,} checked rows of {period.count:,}"
    form, measure = (".3f", "excess cost") if stale.losses else (".2%", "error rate")
    old, new = (format(one.mean(one.outcome.cost), form) for one in (before, after))
    if not period.audited:
        measure += " of the rejected rows alone"
    if stale.cascade:
        measure += " with every expert asked"
    if recipe is not None:
        return (
            f"Learned from {rows}; each older row now has a weight of {recipe.discount:g}. On new samples "
            f"like these, the {measure} is expected to go from {old} to {new}."
        )
    if stale.cascade:
        result = "The cascade is fitted again, with these rows beside the older ones."
    else:
        result = "The combiner stays, and the rows are kept for later updates."
    return (
        f"On {rows}, no update was clearly better than the model as it is ({measure} {old}, and {new} "
        f"updated), so no gain is expected. {result}"
    )
