"""Combiner, reliability and reject rule, on experts' outputs."""

import dataclasses
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Self

import numpy as np

from mes.arrays import Floats
from mes.asking.source import ArraySource
from mes.costs import Costs
from mes.decision import Decision
from mes.engine.explanation import Explanation
from mes.engine.fit_inputs import labelled, read_all, usable_rows
from mes.engine.model import Model, Told
from mes.engine.record import Record
from mes.engine.retuning import tune
from mes.engine.scoring import evaluate
from mes.engine.settings import ENGINE_KEYS, ENGINE_ONLY_KEYS, OPEN_KEYS, Settings, check_jobs, matcher_for
from mes.errors import MesError
from mes.facade.fitted import Fitted
from mes.metrics.results import Estimate, Evaluation
from mes.monitoring.overlap import labelled_rows
from mes.open_answers.matching import Matcher
from mes.validation.absence import telling_none_from_empty, with_absent
from mes.validation.answers import collect
from mes.validation.context import GivenColumns, detect_context
from mes.validation.detection import detect_panel
from mes.validation.truth import code_labels, counted_rows, read_groups, read_labels, read_looks, read_weights


class Engine(Fitted[Model]):
    """Turns several experts' outputs into one decision, and rejects where that is cheaper.

    The options take the values of the spec's keys, or rule objects. `outputs` is (n, M) labels, (n, M, K)
    posteriors, a list of records, or a mapping or data frame from each expert's name to its (n,) labels,
    (n, K) posteriors or pair (labels, confidences). They must come from rows that the experts were not
    trained on. With `classes="open"` the answers are text that comes from no list.

    >>> outputs = [["a", "a", "b"], ["b", "b", "b"], ["a", "b", "a"], ["b", "b", "a"]] * 5
    >>> engine = Engine().fit(outputs, ["a", "b", "a", "b"] * 5)
    >>> decision = engine.decide([["a", None, "a"], [None, None, None]])
    >>> decision.label[0].item(), decision.reason.tolist()
    ('a', ['', 'no_evidence'])
    """

    counts = False
    prices: Mapping[str, float] | None = None
    match: str | Mapping[str, Any] | Callable[[str], Any] = "exact"

    def __init__(
        self,
        *,
        combiner: Any = "bayes",
        reliability: str = "auto",
        reject: Any = None,
        candidates: Any = None,
        costs: Costs | Mapping[str, Any] | None = None,
        classes: Sequence[Any] | str | None = None,
        match: str | Mapping[str, Any] | Callable[[str], Any] = "exact",
        known: Collection[Any] | None = None,
        valid: str | Mapping[str, str] | Callable[[str], Any] | None = None,
        absent: str | None = None,
        kinds: Mapping[str, str] | str | None = None,
        calibrate: bool | Sequence[str] = False,
        missing: Any = None,
        counts: bool = False,
        prices: Mapping[str, float] | None = None,
        cascade: Any = None,
        budget: float | None = None,
        cv: int | None = 5,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.combiner, self.reliability, self.reject = combiner, reliability, reject
        self.candidates, self.costs, self.calibrate = candidates, costs, calibrate
        self.classes, self.kinds, self.missing, self.counts = classes, kinds, missing, counts
        self.match, self.cv, self.seed, self.n_jobs = match, cv, seed, n_jobs
        self.prices, self.cascade, self.budget = prices, cascade, budget
        self.known, self.valid, self.absent = known, valid, absent
        self._fitted_settings()

    def _matcher(self) -> Matcher | None:
        return matcher_for(self.classes, **{key: getattr(self, key) for key in OPEN_KEYS})

    def _fitted_settings(self) -> Settings:
        check_jobs(self.n_jobs)
        keys = (*ENGINE_KEYS, "calibrate", "counts", "prices")
        settings = Settings.parse(**{key: getattr(self, key) for key in keys})
        return settings.for_open_answers() if self._matcher() else settings

    def _change_experts(self, dropped: Sequence[str], prices: Mapping[str, float]) -> None:
        def kept(by_expert: Mapping[Any, Any]) -> dict[str, Any]:
            return {str(name): value for name, value in by_expert.items() if str(name) not in dropped}

        self.prices = kept({**(self.prices or {}), **prices}) or None
        if isinstance(self.kinds, Mapping):
            self.kinds = kept(self.kinds)
        if not isinstance(self.calibrate, bool):
            self.calibrate = [name for name in self.calibrate if str(name) not in dropped]

    def fit(
        self,
        outputs: Any,
        y: Any = None,
        *,
        groups: Any = None,
        sample_weight: Any = None,
        reviewer: Any = None,
        context: Any = None,
    ) -> Self:
        """Learn the combiner, and the thresholds on out-of-fold rows. No split goes through a group."""
        settings = self._fitted_settings()
        answers = collect(
            outputs, y=y, groups=groups, sample_weight=sample_weight, reviewer=reviewer, context=context
        )
        if not answers.count:
            raise MesError("outputs has no rows. Give some labelled rows to fit on.")
        matcher = self._matcher()
        labels, dtype = read_labels(telling_none_from_empty(y, matcher), answers.count)
        labels = labels if y is None else with_absent(labels, matcher)
        weight = read_weights(sample_weight, answers.count, answers.where)
        group = read_groups(groups, answers.count, answers.where)
        stated: dict[str, Any] = {"classes": self.classes, "kinds": self.kinds, "missing": self.missing}
        stated["matcher"] = matcher
        panel = detect_panel(answers, labels.values, dtype=dtype, raw=settings.rejector().reads_raw, **stated)
        panel = panel.learning_from(answers, labels)
        if context is not None:
            columns = GivenColumns.of(context, answers.count)
            panel = dataclasses.replace(
                panel, context=detect_context(columns, columns.names, settings.promised_columns())
            )
        source = ArraySource(answers, panel, context)
        truth, codes = panel.truth(labels, answers.where), code_labels(labels, panel.classes, answers.where)
        coded = read_all(panel, answers, self.n_jobs).given(source.context(panel))
        looks = read_looks(reviewer, answers.count, answers.where)
        reviewed = looks and panel.reviewed(*looks)
        rows = usable_rows(codes, weight, panel.classes, settings, answers.where)
        if settings.counts:
            rows, weight = counted_rows(weight, answers.where, rows), np.ones(len(weight))
        if rows is not None:
            coded, truth, weight = coded.take(rows), truth[rows], weight[rows]
            group, reviewed = (None if own is None else own[rows] for own in (group, reviewed))
        data = labelled(coded, truth, weight, group, reviewed, panel, settings)
        learned = labelled_rows(source, labels)
        record = Record(data, held=None, trained_on=False, learned=(learned,))
        self._model = Model(decider=tune(settings, panel, record), record=record)
        return self

    def _told(self, outputs: Any, context: Any) -> Told:
        if context is not None and self.model_.decider.panel.context is None:
            raise MesError(
                "this Engine was fitted without a context, so it cannot use one. Give it to fit too."
            )
        return Told(outputs, context)

    def decide(
        self, outputs: Any, *, audit: float | None = None, seed: int = 0, context: Any = None
    ) -> Decision:
        """Decide each row.

        Parameters
        ----------
        outputs : array, mapping, data frame or list of records
            The experts' outputs, in the form that they had at fitting. Under a cascade, None or NaN from an
            expert that answered every fitting row is an answer that has not been bought yet.
        audit : float, optional
            The share of the accepted rows to mark in `Decision.audit`, for people to check.
        seed : int
            With `audit`: another seed marks other rows.
        context : data frame, mapping of columns or array, optional
            What kind of sample each row is, with the columns that it had at fitting.

        Returns
        -------
        Decision
        """
        return self._decide(self._told(outputs, context), audit, seed)

    def resolve(self, outputs: Any, *, reviewer: Any, context: Any = None) -> Decision:
        """The final answers, from the person's and the experts' together.

        Parameters
        ----------
        outputs, context : as for `decide`
        reviewer : array of shape (n,)
            The person's answers, with None where they did not look.

        Returns
        -------
        Decision
            As from `decide` where nobody looked. Elsewhere `label` is the final answer, `reviewed` is true
            and `rejected` false; `disputed` marks where the person contradicts a confident panel. If the
            model has not learned how the person errs, their answer overrules it.
        """
        return self._resolve(self._told(outputs, context), reviewer)

    def posteriors(self, outputs: Any, *, context: Any = None) -> Floats:
        """(n, K) combined posteriors, in the order of `classes_`."""
        return self._posteriors(self._told(outputs, context))

    def evaluate(
        self,
        outputs: Any,
        y: Any,
        *,
        groups: Any = None,
        sample_weight: Any = None,
        reviewer: Any = None,
        context: Any = None,
        by: str | None = None,
    ) -> Evaluation:
        """Score the decisions on labelled rows that took no part in fitting."""
        told = Told(outputs, context) if by else self._told(outputs, context)
        return evaluate(self.model_, [self.model_.batch(told, y, groups, sample_weight, reviewer)], by=by)

    def estimate(
        self, outputs: Any, *, groups: Any = None, sample_weight: Any = None, context: Any = None
    ) -> Estimate:
        """The error rate to expect on these rows, from the posteriors alone."""
        return self._estimate(self._told(outputs, context), groups, sample_weight)

    def explain(self, outputs: Any, *, context: Any = None) -> list[Explanation]:
        """For each row: what each expert said and counted for, and why it is accepted or rejected."""
        return self._explain(self._told(outputs, context))

    def update(
        self,
        outputs: Any,
        y: Any,
        *,
        groups: Any = None,
        sample_weight: Any = None,
        reviewer: Any = None,
        context: Any = None,
    ) -> Self:
        """Learn from a period in use, and bring every rule to its target on that period.

        Parameters
        ----------
        outputs : array, mapping, data frame or list of records
            The experts' outputs on all the period's rows. Under a cascade, the checked rows need every
            expert's answer.
        y : array of shape (n,)
            The true labels, with None where nobody checked a row. The checked ones among the accepted rows
            must be a random share, such as `decide` marks with `audit`.
        groups, sample_weight, reviewer, context : optional
            As for `fit`.

        Returns
        -------
        Engine
            A copy. Its `summary()["update"]` says what gain is expected.
        """
        return self._update(self._told(outputs, context), y, groups, sample_weight, reviewer)

    def save(self, path: str | os.PathLike[str], *, rows: bool = False) -> None:
        """Write the fitted engine as one file, which `mes.load` opens.

        Parameters
        ----------
        path : str or path
            If writing fails, an earlier file of this name stays whole.
        rows : bool
            Whether the file holds the fitting rows' outputs and labels, which `retune` and `update` need.
        """
        from mes.facade import saving  # only those who save wait for the libraries behind it

        model = dataclasses.replace(self.model_, record=self.model_.kept_rows() if rows else None)
        saving.save(path, model, {key: getattr(self, key) for key in (*ENGINE_KEYS, *ENGINE_ONLY_KEYS)})
