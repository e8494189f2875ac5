"""Scoring decisions batch by batch, on rows of which all or only some have a true label."""

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np

from mes.arrays import Ints
from mes.asking.source import AnswerSource
from mes.engine.batch import Batch
from mes.engine.drift import DriftMonitor
from mes.engine.estimation import estimate
from mes.engine.model import Model
from mes.engine.path import Part, parts
from mes.engine.totals import Known, Totals
from mes.errors import MesError, listing, warn
from mes.metrics.results import Estimate, Evaluation
from mes.monitoring.audit import AuditTally, CannotTell
from mes.monitoring.kinds import KindTally
from mes.monitoring.overlap import COMPARED_ROWS, labelled_rows, overlaps
from mes.reject.guarantee import Guarantee
from mes.samples import Categories
from mes.validation.answers import cut

_FEW_UNANSWERED = 0.1


def evaluate(
    model: Model, batches: Iterable[Batch], foreigners: Iterable[AnswerSource] = (), by: str | None = None
) -> Evaluation:
    """Score the decisions on batches of samples; `foreigners` are samples of no class.

    Each kind of sample in the column `by` is scored apart too; by default that of a promise `per` kind.
    """
    if not isinstance(by, str | None):
        raise MesError("`by` is the name of a column: of the samples, or for an Engine of its `context`.")
    promised = (getattr(rule, "per", None) for rule in model.decider.selectors)
    tally = _EvaluationTally(model, by or next(filter(None, promised), None))
    for batch in batches:
        tally.add(batch)
    for source in foreigners:
        tally.add_foreign(source)
    return tally.result()


def evaluate_or_estimate(
    model: Model, read: Callable[[], Iterable[Batch]], by: str | None = None
) -> Evaluation | Estimate:
    """An evaluation if the labels allow one, else an estimate. Each call of `read` starts the rows again."""
    if not any(batch.labels.values for batch in read()):
        if by:
            warn(f"without true labels, the samples are not scored by {by!r}.")
        return estimate(model, read())
    try:
        return evaluate(model, read(), by=by)
    except CannotTell as error:
        warn(str(error))
        found = estimate(model, read())
        warning = " ".join(filter(None, (f"N{str(error)[1:]}", found.warning)))
        return dataclasses.replace(found, warning=warning, rejects_checked=True)


class _EvaluationTally:
    """Gathers an `Evaluation`.

    People check the rejected rows far more often than the accepted ones. So the two are summed apart, and
    each kind's labelled rows then stand for all of that kind.
    """

    def __init__(self, model: Model, by: str | None) -> None:
        self._by, self._kinds = by, KindTally(by) if by else None
        self._model, self._decider = model, model.decider
        self._audit, self._monitor = AuditTally(), DriftMonitor(model.decider)
        self._accepted, self._rejected, self._all = (Totals(model.decider) for _ in range(3))
        self._unbought = np.zeros(len(model.decider.panel.names), int)
        """For each expert, the labelled rows that lack its answer."""
        self._looks_for_learned_rows = True

    def add(self, batch: Batch) -> None:
        panel, groups = self._decider.panel, batch.group_hashes()
        known = Known(batch.scored_truth(panel), batch.weight, batch.reviewed(panel))
        if self._looks_for_learned_rows and batch.labels.values:
            self._warn_of_learned_rows(batch)
        kinds = batch.kinds(self._by) if self._by else None
        observe = self._monitor.observer(batch)
        for part in parts(self._decider, batch.source):
            rows, hearing, decided = part
            observe(rows, hearing, decided.verdicts.reliability, decided.doubted)
            self._add_part(
                part, known.take(rows), None if groups is None else groups[rows], kinds and cut(kinds, rows)
            )

    def _warn_of_learned_rows(self, batch: Batch) -> None:
        self._looks_for_learned_rows = False  # the first labelled rows tell
        if batch.test_share or not self._model.record:
            return
        scored = labelled_rows(batch.source, batch.labels, COMPARED_ROWS)
        if any(overlaps(learned, scored) for learned in self._model.record.learned):
            warn(
                f"{batch.source.origin} has rows that the model was fitted on or learned from, so these "
                "figures are optimistic. Score rows that it has never seen."
            )

    def _add_part(self, part: Part, known: Known, groups: Ints | None, kinds: Categories | None) -> None:
        truth, weight = known.truth, known.weight
        counted = np.flatnonzero(weight > 0)
        verdicts = part.decided.verdicts.take(counted)
        y = part.decided.outputs.codes_of(truth, part.decided.verdicts.label)[counted]
        checked = y < part.decided.outputs.n_classes
        groups = None if groups is None else groups[counted]
        outcomes = checked, verdicts.rejected, verdicts.label != y, verdicts.psi_a
        self._audit.add(*outcomes, weight[counted], groups)
        if self._kinds and kinds:
            loss, rows = np.zeros(len(counted)), counted[checked]
            loss[checked] = self._all.paid(part.decided.take(rows), known.take(rows))
            self._kinds.add(cut(kinds, counted), outcomes, loss, weight[counted], groups)
        # Each expert's own record is scored too, so all are asked about the rows that have a label.
        everyone, lacking = part.hearing.from_everyone(counted[checked])
        self._unbought += lacking.sum(axis=1)
        for totals, kind in ((self._accepted, ~verdicts.rejected), (self._rejected, verdicts.rejected)):
            if len(rows := counted[checked & kind]):
                own = everyone.take(np.flatnonzero(kind[checked]))
                totals.add(own, part.decided.take(rows), known.take(rows))

    def add_foreign(self, source: AnswerSource) -> None:
        """Samples of no class. Without a guard, the reject rule is all that can turn them away."""
        for _, _, decided in parts(self._decider, source):
            accepted = ~decided.verdicts.rejected if decided.margin is None else decided.margin > 0
            self._all.add_foreign(accepted, decided.margin)

    def result(self) -> Evaluation:
        audit, rejector = self._audit, self._decider.rejector
        if not audit.rows[:, 1].any():
            raise MesError("there is no labelled row to score. Give rows with true labels and some weight.")
        if audit.rows[0, 0] and not audit.rows[0, 1]:
            raise CannotTell
        for part, factor in zip((self._accepted, self._rejected), audit.factors().tolist(), strict=True):
            self._all.absorb(part, factor)
        promised = rejector.max_error if isinstance(rejector, Guarantee) and not rejector.withdrawn_ else None
        result = Evaluation(
            n=int(audit.rows[:, 1].sum()),
            model=self._model.summary(),
            traits=self._model.traits(),
            audit=audit.result(promised),
            **self._all.measures(self._unbought > 0),
            **self._monitor.result(),
        )
        if self._kinds:
            by = self._kinds.result(result.accepted_error, self._decider.losses is not None)
            result = dataclasses.replace(result, by=by)
        audit.warn_unless_random()
        self._warn_of_unbought_answers()
        _warn_of_unanswered_rejects(result)
        if audit.partial:
            warn(
                f"rows without a true label are not scored: {audit.rows[:, 0].sum():,}. The labelled ones "
                "stand for them, the accepted and the rejected apart."
            )
        return self._with_unchecked_rejects(result) if audit.rows[1, 0] and not audit.rows[1, 1] else result

    def _warn_of_unbought_answers(self) -> None:
        if self._unbought.any():
            experts = listing(np.array(self._decider.panel.order)[self._unbought > 0])
            warn(
                f"up to {self._unbought.max():,} labelled rows lack the answer of {experts}, as if it had "
                "not been bought. So what asking all would give is not known, that expert's own figures "
                "count it as silent there, and a row that needs it counts as rejected. Add those answers."
            )

    def _with_unchecked_rejects(self, result: Evaluation) -> Evaluation:
        warn("no rejected sample has a true label, so all but the rates and the excess cost leave them out.")
        rate, losses = float(self._audit.weights[1].sum() / self._audit.weights.sum()), self._decider.losses
        cost = None
        if losses and result.excess_cost is not None:
            cost = (1 - rate) * result.excess_cost + rate * float(losses.rejected.mean())
        return dataclasses.replace(
            result,
            recognition_rate=(1 - rate) * result.recognition_rate,
            error_rate=(1 - rate) * result.error_rate,
            reject_rate=rate,
            excess_cost=cost,
        )


def _warn_of_unanswered_rejects(result: Evaluation) -> None:
    if result.review and (result.review["unanswered"] or 0) > _FEW_UNANSWERED:
        warn(
            f"the reviewer has no answer for {result.review['unanswered']:.0%} of the rejected rows. Those "
            "pay for a look and keep the model's label, so the cost is too high if they were never shown "
            "them. Leave their answers out to have the model estimate them."
        )
