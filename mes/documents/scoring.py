"""Scoring documents batch by batch. Any field of any document may lack its true label."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mes.arrays import Bools, Floats, Ints
from mes.documents.across import any_field, every_field
from mes.documents.calibration import risk_of
from mes.documents.choice import JointChoice
from mes.documents.model import Batches, DocumentModel, sources_of
from mes.documents.outlook import Outlook, follow_fields, outlook_of
from mes.documents.rows import Rows
from mes.documents.stream import DocumentMonitor
from mes.engine.batch import Batch
from mes.errors import MesError, counted, warn
from mes.metrics.results import Result
from mes.monitoring.audit import AuditTally
from mes.monitoring.kinds import KindTally
from mes.monitoring.overlap import COMPARED_ROWS, labelled_rows, overlaps
from mes.reject.guarantee import Guarantee
from mes.validation.answers import cut


@dataclass(frozen=True, repr=False)
class DocumentEvaluation(Result):
    """A model's record on documents. Rates are fractions, and a figure that cannot be told is None.

    Attributes
    ----------
    n : int
        The documents.
    straight_through : float
        The share in which no field is rejected.
    accepted_error : float or None
        The share of those that have a wrong field, among those with every true label.
    accepted_error_interval : list of float, or None
        Its 95% interval.
    expected_accepted_error : float or None
        The same share as the model expects it, without any true label.
    error_rate : float
        The share of all documents that have a wrong field among their accepted ones.
    cost, cost_by_hand, cost_unreviewed : float or None
        The mean cost of a document: under the model, with every field reviewed, and with none.
    estimated : bool
        Whether `error_rate` and `cost` rest in part on what the model expects, for want of true labels.
    fields : dict
        For each field: its `reject_rate`; the share of documents in which it `alone` is rejected; its
        `accepted_error`; its `zero_reject_accuracy`; and how many documents are `labelled` in it.
    max_error, guarantee_holds : float or None, and bool or None
        Under a guarantee: its limit, and whether the interval lies below that or above it.
    by : dict or None
        Where it was asked for, the figures of each kind of document, as in `Evaluation.by`.
    drift : list of str
        What has changed since fitting.
    model : dict
        The model's summary.
    """

    n: int
    straight_through: float
    accepted_error: float | None
    accepted_error_interval: list[float] | None
    expected_accepted_error: float | None
    error_rate: float
    cost: float | None
    cost_by_hand: float | None
    cost_unreviewed: float | None
    estimated: bool
    fields: dict[str, dict[str, Any]]
    max_error: float | None
    guarantee_holds: bool | None
    by: dict[str, Any] | None
    drift: list[str]
    model: dict[str, str]

    def __repr__(self) -> str:
        rates = f"{self.straight_through:.1%} straight through, {self.error_rate:.1%} wrong"
        cost = "" if self.cost is None else f", cost {self.cost:.3g}"
        return f"<DocumentEvaluation: {counted(self.n, 'document')}, {rates}{cost}>"

    @property
    def reject_rate(self) -> float:
        """The share of the documents that a person must open."""
        return 1 - self.straight_through


def evaluate(model: DocumentModel, batches: Iterable[Rows], by: str | None = None) -> DocumentEvaluation:
    tally = _Tally(model, by)
    for rows in batches:
        tally.add(model.batches(rows))
    return tally.result()


class _Stratum:
    """Documents, or each field's cells, that people check alike. The checked ones stand for them all."""

    def __init__(self, *shape: int) -> None:
        self.weight, self.expected, self.checked, self.wrong = np.zeros((4, *shape))

    def add(self, members: Bools, known: Bools, wrong: Bools, risk: Floats, weight: Floats) -> None:
        self.weight += members @ weight
        self.expected += (members * risk) @ weight
        self.checked += (members & known) @ weight
        self.wrong += (members & known & wrong) @ weight

    def errors(self) -> Floats:
        """The weight of the wrong ones; where none is checked, as the model expects it."""
        is_checked = self.checked > 0
        return np.where(
            is_checked, self.weight * self.wrong / np.where(is_checked, self.checked, 1), self.expected
        )

    def is_unchecked(self) -> Bools:
        return np.asarray((self.weight > 0) & (self.checked == 0))


class _Tally:
    def __init__(self, model: DocumentModel, by: str | None) -> None:
        count = len(model.fields)
        self._model, self._monitor, self._audit = model, DocumentMonitor(model), AuditTally()
        self._by, self._kinds = by, KindTally(by) if by else None
        self._count, self._weight, self._is_first = 0, 0.0, True
        # Of documents, by their accepted fields: those that go straight through, and those that are opened.
        self._straight, self._opened = _Stratum(), _Stratum()
        self._opened_whole = _Stratum()
        """The opened documents by all their fields, as if nobody had reviewed any."""
        # Of fields: in a document that goes straight through, beside a rejected field, and rejected.
        self._through, self._beside, self._rejected = (_Stratum(count) for _ in range(3))
        self._alone, self._labelled = np.zeros(count), np.zeros(count, int)

    def add(self, batches: Batches) -> None:
        model, batch = self._model, next(iter(batches.values()))
        if self._is_first:
            self._is_first = False
            _warn_of_learned_rows(model, batches)
        outlook = outlook_of(model, batches, follow_fields(model, batches, self._monitor.observers(batches)))
        choice, rows = (
            model.rule.choose(outlook.chances, outlook.forced, model.kinds(sources_of(batches))),
            np.flatnonzero(batch.weight),
        )
        self._add_documents(outlook, choice.rejected, choice.hazard, batch.weight)
        self._add_fields(outlook, choice.rejected, batch.weight)
        outlook.add_to(self._audit, choice, batch.weight, batch.group_hashes(), rows)
        self._add_kinds(outlook, choice, batch, rows)
        self._count += len(rows)
        self._weight += float(batch.weight.sum())

    def _add_documents(self, outlook: Outlook, rejected: Bools, hazard: Floats, weight: Floats) -> None:
        calibration, opened = self._model.rule.calibration, any_field(rejected)
        whole = every_field(outlook.known), any_field(outlook.wrong), risk_of(hazard), weight
        self._straight.add(~opened, *whole)
        self._opened_whole.add(opened, *whole)
        # The truth of a rejected field is not needed, as a person puts it right.
        known, wrong = every_field(outlook.known | rejected), any_field(outlook.wrong & ~rejected)
        left = risk_of(calibration.joint(calibration.hazards(outlook.chances), ~rejected))
        self._opened.add(opened & ~every_field(rejected), known, wrong, left, weight)

    def _add_fields(self, outlook: Outlook, rejected: Bools, weight: Floats) -> None:
        opened, risks = any_field(rejected), risk_of(self._model.rule.calibration.hazards(outlook.chances))
        cells = outlook.known, outlook.wrong, risks, weight
        self._through.add(~rejected & ~opened, *cells)
        self._beside.add(~rejected & opened, *cells)
        self._rejected.add(rejected, *cells)
        self._alone += (rejected & (rejected.sum(axis=0) == 1)) @ weight
        self._labelled += (outlook.known & (weight > 0)).sum(axis=1)

    def _add_kinds(self, outlook: Outlook, choice: JointChoice, batch: Batch, rows: Ints) -> None:
        if not (self._by and self._kinds):
            return
        rejected, errors = choice.rejected[:, rows], (outlook.wrong & ~choice.rejected)[:, rows]
        checked = every_field(outlook.known[:, rows] | rejected)
        outcomes = checked, any_field(rejected), any_field(errors), np.exp(-choice.hazard[rows])
        tariff, groups = self._model.rule.tariff, batch.group_hashes()
        paid = tariff.paid(rejected, errors) if tariff else np.zeros(len(rows))
        kinds = cut(batch.kinds(self._by), rows)
        self._kinds.add(kinds, outcomes, paid, batch.weight[rows], None if groups is None else groups[rows])

    def result(self) -> DocumentEvaluation:
        if not self._count:
            raise MesError("there is no document to score. Give some rows, with some weight.")
        straight, rule = self._straight, self._model.rule.threshold
        promised = rule.max_error if isinstance(rule, Guarantee) and not rule.withdrawn_ else None
        audit, error = self._audit.result(promised), _ratio(straight.wrong, straight.checked)
        self._audit.warn_unless_random()
        return DocumentEvaluation(
            n=self._count,
            straight_through=float(straight.weight / self._weight),
            accepted_error=error,
            accepted_error_interval=list(self._audit.interval()) if straight.checked else None,
            expected_accepted_error=_ratio(straight.expected, straight.weight),
            error_rate=float((straight.errors() + self._opened.errors()) / self._weight),
            **self._costs(),
            estimated=bool(straight.is_unchecked() or self._opened.is_unchecked()),
            fields={name: self._of_field(place) for place, name in enumerate(self._model.fields)},
            max_error=promised,
            guarantee_holds=audit["guarantee_holds"] if audit else None,
            by=self._kinds.result(error, self._model.rule.tariff is not None) if self._kinds else None,
            drift=self._monitor.findings(),
            model=self._model.summary(),
        )

    def _costs(self) -> dict[str, Any]:
        if (tariff := self._model.rule.tariff) is None:
            return dict.fromkeys(("cost", "cost_by_hand", "cost_unreviewed"))
        accepted_wrong = self._through.errors() + self._beside.errors()
        looks = tariff.document * self._opened_whole.weight + tariff.rejects @ self._rejected.weight
        errors = tariff.error * (self._straight.errors() + self._opened.errors())
        all_errors = tariff.error * (self._straight.errors() + self._opened_whole.errors())
        unreviewed = all_errors + tariff.own_errors @ (accepted_wrong + self._rejected.errors())
        is_told = not (self._straight.is_unchecked() or self._opened_whole.is_unchecked())
        return {
            "cost": float((looks + errors + tariff.own_errors @ accepted_wrong) / self._weight),
            "cost_by_hand": tariff.by_hand,
            "cost_unreviewed": float(unreviewed / self._weight) if is_told else None,
        }

    def _of_field(self, place: int) -> dict[str, Any]:
        strata = self._through, self._beside, self._rejected
        weights, errors = np.array([(own.weight[place], own.errors()[place]) for own in strata]).T
        is_checked = not self._through.is_unchecked()[place] and bool(self._labelled[place])
        return {
            "reject_rate": float(weights[-1] / self._weight),
            "alone": float(self._alone[place] / self._weight),
            "accepted_error": _ratio(errors[:-1].sum(), weights[:-1].sum()) if is_checked else None,
            "zero_reject_accuracy": float(1 - errors.sum() / self._weight) if is_checked else None,
            "labelled": int(self._labelled[place]),
        }


def _ratio(part: Any, whole: Any) -> float | None:
    return float(part / whole) if whole > 0 else None


def _warn_of_learned_rows(model: DocumentModel, batches: Batches) -> None:
    name, batch = max(batches.items(), key=lambda item: int((item[1].labels.codes >= 0).sum()))
    if batch.test_share or not batch.labels.values:
        return
    scored = labelled_rows(batch.source, batch.labels, COMPARED_ROWS)
    if any(overlaps(learned, scored) for learned in model.fields[name].record.learned):
        warn(
            f"{batch.source.origin} has documents that the model was fitted on or learned from, so these "
            "figures are optimistic. Score documents that it has never seen."
        )
