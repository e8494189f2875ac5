"""Fitting one field's steps on the kept documents, and its honest belief about each of them."""

from dataclasses import replace

import numpy as np

from mes.arrays import Bools, Ints
from mes.combine.open_answers import warn_of_unused_knowledge
from mes.documents.model import DocumentRecord
from mes.documents.outlook import Outlook
from mes.engine.aiming import aimed, refit, unseen_in_period
from mes.engine.decider import Decider
from mes.engine.drift import some_rows, with_reference
from mes.engine.fitting import Fit, fit_steps
from mes.engine.record import Record
from mes.engine.settings import Settings
from mes.errors import MesError
from mes.monitoring.drift import Observed
from mes.outputs import Labelled
from mes.reliability import Belief, psi
from mes.validation.open_panel import OpenPanel
from mes.validation.panel import Panel

_MOST_WATCHED = 5000


def tune_field(
    settings: Settings,
    panel: Panel,
    record: Record,
    documents: DocumentRecord,
    free: Bools,
    has_own_rule: bool,
) -> tuple[Decider, Outlook]:
    """`free` are the documents that no promise about whole documents needs."""
    if isinstance(panel, OpenPanel):
        warn_of_unused_knowledge(settings.combiner, panel.matcher)
    rows = _rows_to_fit(settings, record.data, documents, free)
    own = _some(record, rows, documents.held if settings.reserve() else None)
    if documents.updated:
        in_use = replace(record.data, weight=documents.weight).take(np.flatnonzero(documents.weight))
        own = replace(own, period=some_rows(in_use, _MOST_WATCHED))
        fit = refit(settings, panel, own)
        decider = aimed(fit.decider, settings, own, unseen_in_period(fit, own))
    else:
        fit = fit_steps(settings, panel, own.data, own.held)
        decider = with_reference(
            fit.decider, fit.data, fit.trial.belief, Observed(fit.trial.weight, fit.trial.groups)
        )
    return decider, _outlook(decider, record.data, fit, rows[fit.rows], has_own_rule)


def _rows_to_fit(settings: Settings, data: Labelled, documents: DocumentRecord, free: Bools) -> Ints:
    known = data.y < len(data.classes)
    usable = np.ones(len(data), bool) if settings.reserve() else free.copy()
    if known.any() and (documents.updated or not settings.combiner.uses_unlabelled):
        usable &= known
    if not usable.any():
        raise MesError("every row with a true label is held out for the promise. Give more labelled rows.")
    return np.flatnonzero(usable)


def _some(record: Record, rows: Ints, held: Bools | None) -> Record:
    # Rows that count as weighted are not merged, so each keeps its place.
    data = replace(record.data.take(rows), weighted=True)
    stands_for = None if record.stands_for is None else record.stands_for[rows]
    return replace(record, data=data, held=None if held is None else held[rows], stands_for=stands_for)


def _outlook(decider: Decider, data: Labelled, fit: Fit, fitted: Ints, has_own_rule: bool) -> Outlook:
    """Out of fold for the `fitted` rows, and by the final steps for those that they did not learn from."""
    known = data.y < len(data.classes)
    outlook = Outlook(np.empty(len(data)), np.empty(len(data), bool), known, np.empty(len(data), bool))

    def enter(rows: Ints, belief: Belief, y: Ints) -> None:
        stays = decider.rejector.accept(belief) & belief.eligible if has_own_rule else belief.evidence
        outlook.chances[rows], outlook.forced[rows] = psi(belief.a), ~stays
        outlook.wrong[rows] = known[rows] & (decider.rejector.label(belief) != y)

    if len(fitted) > len(fit.trial.y):  # a trial leaves out the unlabelled rows
        fitted = fitted[known[fitted]]
    enter(fitted, fit.trial.belief, fit.trial.y)
    if len(others := np.setdiff1d(np.arange(len(data)), fitted)):
        rest = data.take(others)
        rest = rest.replace(decider.asked_for(rest.outputs))
        enter(others, decider.believe(rest.outputs), rest.y)
    return outlook
