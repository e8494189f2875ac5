"""Combiner, reliability and reject rule, on experts' outputs."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

from mes.arrays import Floats
from mes.asking.source import ArraySource
from mes.decision import Decision
from mes.engine.batch import Batch
from mes.engine.explanation import Explanation
from mes.engine.fit_inputs import fitting_rows
from mes.engine.model import Model, Told
from mes.engine.record import Record
from mes.engine.retuning import tune
from mes.engine.scoring import evaluate
from mes.engine.settings import ENGINE_KEYS, ENGINE_ONLY_KEYS, OPEN_KEYS, Settings, check_jobs, matcher_for
from mes.errors import MesError
from mes.facade.fitted import Fitted
from mes.hints import (
    CandidatesOption,
    CascadeOption,
    ClassesOption,
    ColumnLike,
    CombinerOption,
    CostsOption,
    FilePath,
    KindName,
    MatchOption,
    RejectOption,
    ReliabilityName,
    TableLike,
    ValidOption,
)
from mes.metrics.results import Estimate, Evaluation
from mes.monitoring.overlap import labelled_rows
from mes.open_answers.matching import Matcher
from mes.samples import Categories
from mes.validation.absence import telling_none_from_empty, with_absent
from mes.validation.answers import Answers, collect
from mes.validation.context import GivenColumns, detect_context
from mes.validation.detection import detect_panel
from mes.validation.panel import Panel
from mes.validation.truth import read_labels


class Engine(Fitted[Model]):
    """Combine several experts' answers into one decision, and reject where a person is cheaper.

    An expert is anything that answers: a model, a vendor's service, a crowd worker. The engine runs none of
    them. You give it their outputs on labelled rows that they were not trained on, and `fit` learns whom to
    trust and when to reject. `decide` then gives each new sample a label and says whether a person should
    look at it. To have the experts trained or called for you, use `Ensemble`.

    Parameters
    ----------
    combiner : str, mapping or Combiner, default="bayes"
        How the answers are joined. "bayes" multiplies the experts' evidence as if they were independent.
        "auto" also learns how they depend on each other; it is slower to fit, and the one to try first.
        "dawid_skene" needs no true labels. The others are "majority", "weighted_vote", "mean", "product",
        "min", "max", "median", "borda", "bks", "decision_templates", "dempster_shafer", "stacking" and
        "weighted_bayes". A mapping gives options too, as in `{"rule": "bayes", "smoothing": 1}`.
    reliability : {"auto", "min", "mean", "max", "sym", "top"}, default="auto"
        How a sample's reliability is made from the winner's posterior and its lead over the runner-up. "top"
        takes the posterior alone, and "auto" chooses on the fitting rows.
    reject : str, mapping or Rejector, optional
        Which samples go to a person. By default, those for which that is cheaper at `costs`; without costs,
        only those that no expert answered. To aim at something else:

        - `{"rule": "guarantee", "max_error": 0.02}` promises, with 95% confidence, that at most 2% of the
          accepted samples are wrong, as long as they are like the fitting rows. It keeps half of those rows
          for itself, and rejects everything if they are too few. Add `"per": COLUMN` to promise it for each
          kind of sample in that column of the context.
        - `{"rule": "reject_rate", "max_reject": 0.1}` rejects the least reliable tenth at most.
        - The others are "cost", "least_cost", "chow", "wr", "wd" and "none".
    candidates : str or mapping or CandidateRule, optional
        Gives each sample a short list of classes, in `Decision.candidates`. With `{"rule": "conformal",
        "coverage": 0.95}` the list holds the truth 95% of the time, `{"rule": "top_n", "n": 3}` keeps the
        best three, and `{"rule": "ha", "t": 0.1}` those whose posterior is above 0.1.
    costs : Costs or mapping, optional
        What a `reject` and an `error` cost, and what a `correct` answer gains, in any one unit, as in
        `{"reject": 1, "error": 20}`. See `Costs` for costs that differ by class.
    classes : list or "open", optional
        The classes, in order. By default they are those that fitting meets, sorted. With "open" the answers
        come from no list, as amounts and names do, and one of each sample's answers is picked.
    match : {"exact", "text", "number", "date"}, mapping or function, default="exact"
        When two open answers are the same. "text" ignores case, spacing and punctuation, "number" takes
        "$1,260.00" for 1260, and "date" reads dates. A mapping states a habit, as in `{"rule": "number",
        "locale": "de"}`. Under a function, answers are the same if it returns the same for them.
    known : list, optional
        The open answers that are known to exist, such as your vendors' names.
    valid : function, mapping or str, optional
        A check that a right open answer passes: a function of the text, its `module:function` path, or
        `{"pattern": REGEX}`. The combiner "auto" takes this and `known` as evidence, not as filters.
    absent : str, optional
        The open answer which says that there is no such field, such as "" or "none".
    kinds : str or mapping, optional
        What an expert's outputs are, where their form does not show it: "label", "posteriors" or "scores".
        Give one kind for all, or a mapping by expert. Scores, such as an SVM's margins, are calibrated.
    calibrate : bool or list of str, default=False
        Whether to correct over- or underconfident posteriors by a fitted temperature: all of them, or those
        of the named experts.
    missing : label, optional
        A label, such as -1, that means no answer, as None and NaN always do.
    counts : bool, default=False
        Whether a `sample_weight` is a number of equal rows, and not one row's importance.
    prices : mapping, optional
        What one answer costs, by expert, in the unit of `costs`. An expert without a price is free.
    cascade : "auto" or mapping, optional
        Ask each priced expert only about the samples on which its answer is worth the price. It needs `costs`
        or a `budget`.
    budget : float, optional
        The most that a sample's answers may cost on average. It starts a cascade.
    cv : int or None, default=5
        The number of folds. Thresholds are tuned on rows that the combiner has not seen; with None, on its
        own rows.
    seed : int, default=0
        Seeds every split, so that equal input gives an equal model.
    n_jobs : int, optional
        The number of threads for large inputs; by default one a core, up to eight.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, in the order of every per-class column.
    experts_ : tuple of str
        The experts' names.
    combiner_ : Combiner
        The fitted combiner.
    reliability_ : str
        The reliability operator in use.
    rejector_ : Rejector
        The fitted reject rule.
    threshold_ : float or None
        The reliability that an accepted sample exceeds, where the reject rule has one such number.

    See Also
    --------
    Ensemble : The same on raw samples, with experts that it trains or calls.
    load : Open a saved model.

    Examples
    --------
    Three simulated experts label 4,000 samples, and half of those serve for fitting. A person's look costs 1,
    and an error costs 20.

    >>> import numpy as np
    >>> import mes
    >>> rng = np.random.default_rng(0)
    >>> truth = rng.choice(["cat", "dog", "fox"], 4000)
    >>> def expert(skill):
    ...     return np.where(rng.random(4000) < skill, truth, rng.permutation(truth))
    >>> answers = {"small": expert(0.8), "medium": expert(0.85), "large": expert(0.97)}
    >>> known = {name: column[:2000] for name, column in answers.items()}
    >>> new = {name: column[2000:] for name, column in answers.items()}
    >>> engine = mes.Engine(costs={"reject": 1, "error": 20}).fit(known, truth[:2000])
    >>> decision = engine.decide({"small": ["cat", "cat"], "medium": ["cat", "dog"], "large": ["cat", "fox"]})
    >>> decision.label.tolist(), decision.rejected.tolist()
    (['cat', 'fox'], [False, True])
    >>> engine.evaluate(new, truth[2000:])
    <Evaluation: 2,000 samples, 96.8% right, 0.1% wrong, 3.1% rejected, excess cost 0.061>

    Promise that at most 1% of the accepted samples are wrong. `retune` gives a copy with other options.

    >>> promised = engine.retune(reject={"rule": "guarantee", "max_error": 0.01})
    >>> promised.evaluate(new, truth[2000:]).accepted_error < 0.01
    True

    Pay for a costly expert only where it is needed. A sample that waits for an answer is pending, and `needs`
    names the expert. Fill in that answer, and decide again.

    >>> thrifty = engine.retune(prices={"large": 0.25}, cascade="auto")
    >>> decision = thrifty.decide({"small": ["cat", "cat"], "medium": ["cat", "dog"], "large": [None, None]})
    >>> decision.reason.tolist(), decision.needs.tolist()
    (['', 'pending'], ['', 'large'])

    The person errs too. Learn how, and weigh their answers on the rejects with the experts'.

    >>> person = expert(0.95)
    >>> engine = mes.Engine(costs={"reject": 1, "error": 20}).fit(known, truth[:2000], reviewer=person[:2000])
    >>> looked = engine.decide(new).rejected
    >>> final = engine.resolve(new, reviewer=np.where(looked, person[2000:], None))
    >>> print(f"{np.mean(final.label != truth[2000:]):.1%} of the final answers are wrong")
    0.2% of the final answers are wrong

    Whom to trust may depend on the kind of sample. "auto" learns that from a `context`.

    >>> language = rng.choice(["de", "en"], 4000)
    >>> skill = np.where(language == "de", 0.9, 0.5)
    >>> answers = {"german": expert(skill), "english": expert(1.4 - skill)}
    >>> engine = mes.Engine(combiner="auto").fit(answers, truth, context={"language": language})
    >>> disputed = {"german": ["cat", "cat"], "english": ["dog", "dog"]}
    >>> engine.decide(disputed, context={"language": ["de", "en"]}).label.tolist()
    ['cat', 'dog']

    Open answers come from no list. Here three readers give amounts, and misread a fifth of them.

    >>> amounts = rng.integers(100, 9000, 300)
    >>> read = {name: amounts + rng.integers(1, 50, 300) * (rng.random(300) < 0.2) for name in "abc"}
    >>> engine = mes.Engine(classes="open", match="number", costs={"reject": 1, "error": 20})
    >>> decision = engine.fit(read, amounts).decide({"a": ["$1,260.00"], "b": ["1260"], "c": ["180"]})
    >>> decision.label.tolist(), decision.value.tolist()
    (['$1,260.00'], ['1260'])
    """

    counts = False
    prices: Mapping[str, float] | None = None
    match: MatchOption = "exact"

    def __init__(
        self,
        *,
        combiner: CombinerOption = "bayes",
        reliability: ReliabilityName = "auto",
        reject: RejectOption | None = None,
        candidates: CandidatesOption | None = None,
        costs: CostsOption | None = None,
        classes: ClassesOption | None = None,
        match: MatchOption = "exact",
        known: ColumnLike | None = None,
        valid: ValidOption | None = None,
        absent: str | None = None,
        kinds: Mapping[str, KindName] | KindName | None = None,
        calibrate: bool | Sequence[str] = False,
        missing: Any = None,
        counts: bool = False,
        prices: Mapping[str, float] | None = None,
        cascade: CascadeOption | None = None,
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
        outputs: TableLike,
        y: ColumnLike | None = None,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
        reviewer: ColumnLike | None = None,
        context: TableLike | None = None,
    ) -> Self:
        """Learn whom to trust and when to reject, from rows that the experts were not trained on.

        Parameters
        ----------
        outputs : array, mapping, data frame or list of records
            The experts' outputs: labels of shape (n_samples, n_experts), posteriors of shape (n_samples,
            n_experts, n_classes), one record for each sample, or a mapping or data frame with one of these
            under each expert's name:

            - labels of shape (n_samples,). With two classes, also the probability of the class that names the
              expert, as "p_fraud" does, or else of the second class;
            - posteriors or scores of shape (n_samples, n_classes), in the order of the classes, or a data
              frame of them whose columns name the classes;
            - a pair `(labels, confidences)`, with confidences on any scale.

            None and NaN mean no answer. Rows count by position, and experts by name.
        y : array-like of shape (n_samples,), optional
            The true labels, with None where one is unknown. Only a combiner that needs no labels, such as
            "majority" or "dawid_skene", can do without them all.
        groups : array-like of shape (n_samples,), optional
            Marks related rows, such as one writer's. No split goes through a group.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row matters.
        reviewer : array-like of shape (n_samples,), optional
            The answers of the person who gets the rejects, with None where they did not look. The model then
            learns how they err, and rejects only where a look pays. Otherwise they count as always right, or
            as wrong at the rate `Costs.reviewer_error`.
        context : data frame, mapping of columns or array, optional
            Categories, numbers or free text that say what kind of sample each row is. The combiner "auto"
            learns what they tell of the class and of whom to trust. Every later call then needs them too.

        Returns
        -------
        Engine
            This engine, now fitted.

        Examples
        --------
        >>> import mes
        >>> outputs = {
        ...     "worker": ["cat", "dog", None, "dog"] * 50,
        ...     "network": [[0.9, 0.1], [0.2, 0.8], [0.6, 0.4], [0.3, 0.7]] * 50,
        ...     "vendor": (["cat", "dog", "dog", "dog"] * 50, [98, 91, 55, 80] * 50),
        ... }
        >>> mes.Engine().fit(outputs, ["cat", "dog", "cat", "dog"] * 50)
        <Engine: 3 experts, 2 classes, combiner='bayes', reject='none'>
        """
        settings, matcher = self._fitted_settings(), self._matcher()
        beside = {"y": y, "groups": groups, "sample_weight": sample_weight, "reviewer": reviewer}
        answers = collect(outputs, context=context, **beside)
        if not answers.count:
            raise MesError("outputs has no rows. Give some labelled rows to fit on.")
        labels, dtype = read_labels(telling_none_from_empty(y, matcher), answers.count)
        if y is not None:
            labels = with_absent(labels, matcher)

        panel = self._detected_panel(answers, labels, dtype, context)
        source = ArraySource(answers, panel, context)
        batch = Batch.of(source, labels, groups, sample_weight, reviewer)
        data = fitting_rows(batch, panel, settings, self.n_jobs)
        record = Record(data, held=None, trained_on=False, learned=(labelled_rows(source, labels),))
        self._model = Model(decider=tune(settings, panel, record), record=record)
        return self

    def _detected_panel(self, answers: Answers, labels: Categories, dtype: Any, context: Any) -> Panel:
        """Who answers in which form, as the options state it or else as these rows show it."""
        settings = self._fitted_settings()
        classes: Any = self.classes  # any list or array
        panel = detect_panel(
            answers,
            labels.values,
            classes=classes,
            kinds=self.kinds,
            missing=self.missing,
            dtype=dtype,
            raw=settings.rejector().reads_raw,
            matcher=self._matcher(),
        ).learning_from(answers, labels)
        if context is None:
            return panel
        columns = GivenColumns.of(context, answers.count)
        read_as = detect_context(columns, columns.names, settings.promised_columns())
        return dataclasses.replace(panel, context=read_as)

    def _told(self, outputs: Any, context: Any) -> Told:
        if context is not None and self.model_.decider.panel.context is None:
            raise MesError(
                "this Engine was fitted without a context, so it cannot use one. Give it to fit too."
            )
        return Told(outputs, context)

    def decide(
        self,
        outputs: TableLike,
        *,
        audit: float | None = None,
        seed: int = 0,
        context: TableLike | None = None,
    ) -> Decision:
        """Give each sample a label, and say whether a person should look at it.

        Parameters
        ----------
        outputs : array, mapping, data frame or list of records
            The experts' outputs, in the form that they had in `fit`.
            Under a cascade, None or NaN from an expert that answered every fitting row is an answer that has
            not been bought yet.
        audit : float, optional
            The share of the accepted samples to mark at random in `Decision.audit`, for people to check.
            Their labels show the error rate in use, and feed `update`.
        seed : int, default=0
            With `audit`, another seed marks other samples.
        context : data frame, mapping of columns or array, optional
            What kind of sample each row is. It is needed if `fit` had it, with the same columns.

        Returns
        -------
        Decision
            Each sample's `label`, whether it is `rejected`, and the `reason`.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> decision = engine.decide({"ann": ["cat", None], "bob": ["cat", None]})
        >>> decision.rejected.tolist(), decision.reason.tolist()
        ([False, True], ['', 'no_evidence'])
        """
        return self._decide(self._told(outputs, context), audit, seed)

    def resolve(
        self, outputs: TableLike, *, reviewer: ColumnLike, context: TableLike | None = None
    ) -> Decision:
        """Give the final answers once a person has looked, from theirs and the experts' together.

        Parameters
        ----------
        outputs : array, mapping, data frame or list of records
            The experts' outputs, in the form that they had in `fit`.
        reviewer : array-like of shape (n_samples,)
            The person's answers, with None where they did not look.
        context : data frame, mapping of columns or array, optional
            What kind of sample each row is. It is needed if `fit` had it, with the same columns.

        Returns
        -------
        Decision
            As from `decide` where nobody looked. Elsewhere `label` is the final answer, `reviewed` is true
            and `rejected` is false; `disputed` marks where the person contradicts a confident panel. If the
            model has not learned how the person errs, their answer overrules it.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> final = engine.resolve({"ann": ["cat", "cat"], "bob": ["cat", "dog"]}, reviewer=[None, "dog"])
        >>> final.label.tolist(), final.reviewed.tolist()
        (['cat', 'dog'], [False, True])
        """
        return self._resolve(self._told(outputs, context), reviewer)

    def posteriors(self, outputs: TableLike, *, context: TableLike | None = None) -> Floats:
        """Give the combined posterior of each class.

        Parameters
        ----------
        outputs : array, mapping, data frame or list of records
            The experts' outputs, in the form that they had in `fit`.
        context : data frame, mapping of columns or array, optional
            What kind of sample each row is. It is needed if `fit` had it, with the same columns.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Rows that sum to 1, in the order of `classes_`. For open answers, `Decision.answers` says what
            each column stands for.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> engine.posteriors({"ann": ["cat", "cat"], "bob": ["cat", "dog"]}).round(2).tolist()
        [[1.0, 0.0], [0.5, 0.5]]
        """
        return self._posteriors(self._told(outputs, context))

    def evaluate(
        self,
        outputs: TableLike,
        y: ColumnLike,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
        reviewer: ColumnLike | None = None,
        context: TableLike | None = None,
        by: str | None = None,
    ) -> Evaluation:
        """Score the decisions on labelled rows that took no part in fitting.

        Parameters
        ----------
        outputs : array, mapping, data frame or list of records
            The experts' outputs, in the form that they had in `fit`.
        y : array-like of shape (n_samples,)
            The true labels, with None where nobody checked a row.
        groups : array-like of shape (n_samples,), optional
            Marks related rows, such as one writer's, which then do not count as independent evidence.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row matters.
        reviewer : array-like of shape (n_samples,), optional
            The person's answers, with None where they did not look. Their errors then count in the cost.
        context : data frame, mapping of columns or array, optional
            What kind of sample each row is. It is needed if `fit` had it, with the same columns.
        by : str, optional
            A column of `context`. Each of its kinds is also scored apart, in `Evaluation.by`. The engine need
            not have been fitted with it.

        Returns
        -------
        Evaluation
            The shares of right, wrong and rejected samples, the cost, and each expert's own record.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> engine.evaluate({"ann": ["cat", "dog", None], "bob": ["cat", "dog", None]}, ["cat", "dog", "dog"])
        <Evaluation: 3 samples, 66.7% right, 0.0% wrong, 33.3% rejected, excess cost 0.333>
        """
        told = Told(outputs, context) if by else self._told(outputs, context)
        return evaluate(self.model_, [self.model_.batch(told, y, groups, sample_weight, reviewer)], by=by)

    def estimate(
        self,
        outputs: TableLike,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
        context: TableLike | None = None,
    ) -> Estimate:
        """Estimate the error rate on rows that have no true labels, and look for drift.

        Parameters
        ----------
        outputs : array, mapping, data frame or list of records
            The experts' outputs, in the form that they had in `fit`.
        groups : array-like of shape (n_samples,), optional
            Marks related rows, such as one writer's, which then do not count as independent evidence.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row matters.
        context : data frame, mapping of columns or array, optional
            What kind of sample each row is. It is needed if `fit` had it, with the same columns.

        Returns
        -------
        Estimate
            The expected rates, and what has drifted since fitting. The rates rest on the posteriors, so they
            are too hopeful where the experts share errors that the model has not seen.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> engine.estimate({"ann": ["cat", "dog", None], "bob": ["cat", "dog", None]})
        <Estimate: 3 samples, about 0.0% wrong, 33.3% rejected>
        """
        return self._estimate(self._told(outputs, context), groups, sample_weight)

    def explain(self, outputs: TableLike, *, context: TableLike | None = None) -> list[Explanation]:
        """Say what each expert answered and counted for, and why each sample is accepted or rejected.

        Parameters
        ----------
        outputs : array, mapping, data frame or list of records
            The experts' outputs, in the form that they had in `fit`.
        context : data frame, mapping of columns or array, optional
            What kind of sample each row is. It is needed if `fit` had it, with the same columns.

        Returns
        -------
        list of Explanation
            One for each sample. Printed, it is a sentence; `to_dict()` gives its figures.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> (why,) = engine.explain({"ann": ["cat"], "bob": [None]})
        >>> why.label, why.experts["ann"]["answer"], why.experts["bob"]["answer"]
        ('cat', 'cat', None)
        """
        return self._explain(self._told(outputs, context))

    def update(
        self,
        outputs: TableLike,
        y: ColumnLike,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
        reviewer: ColumnLike | None = None,
        context: TableLike | None = None,
    ) -> Self:
        """Learn from a period in use, and bring every rule to its target on that period.

        Parameters
        ----------
        outputs : array, mapping, data frame or list of records
            The experts' outputs on all the period's rows. Under a cascade, the checked rows need every
            expert's answer.
        y : array-like of shape (n_samples,)
            The true labels, with None where nobody checked a row. The checked ones among the accepted rows
            must be a random share, such as `decide` marks with `audit`.
        groups, sample_weight, reviewer, context : optional
            As for `fit`.

        Returns
        -------
        Engine
            A copy. Its `summary()["update"]` says what gain is expected.

        Examples
        --------
        In the new period, one expert has started to swap the classes.

        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> period = {"ann": ["cat", "dog"] * 150, "bob": ["dog", "cat"] * 150}
        >>> newer = engine.update(period, ["cat", "dog"] * 150)
        >>> newer.decide({"ann": ["dog"], "bob": ["cat"]}).label.tolist()
        ['dog']
        """
        return self._update(self._told(outputs, context), y, groups, sample_weight, reviewer)

    def save(self, path: FilePath, *, rows: bool = False) -> None:
        """Write the fitted engine as one file, which `mes.load` opens.

        Parameters
        ----------
        path : str or path
            The file to write. If writing fails, an earlier file of this name stays whole.
        rows : bool, default=False
            Whether the file holds the fitting rows' outputs and labels. The loaded engine needs them for
            `retune` and `update`.

        Examples
        --------
        >>> import tempfile
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> outputs = {"ann": truth, "bob": truth}
        >>> engine = mes.Engine(costs={"reject": 1, "error": 10}).fit(outputs, truth)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     engine.save(f"{folder}/pets.mes", rows=True)
        ...     mes.load(f"{folder}/pets.mes").experts_
        ('ann', 'bob')
        """
        from mes.facade import saving  # only those who save wait for the libraries behind it

        model = dataclasses.replace(self.model_, record=self.model_.kept_rows() if rows else None)
        saving.save(path, model, {key: getattr(self, key) for key in (*ENGINE_KEYS, *ENGINE_ONLY_KEYS)})
