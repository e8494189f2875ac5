"""The user's handle on an ensemble."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, cast

from mes.arrays import Floats
from mes.calling.bill import Bill
from mes.decision import Decision
from mes.engine.explanation import Explanation
from mes.engine.scoring import evaluate
from mes.engine.settings import ENGINE_KEYS, Settings
from mes.ensemble import saving
from mes.ensemble.expert_setup import description_of
from mes.ensemble.fitting import Plan, Prepared, fit_model, prepare, settings_for
from mes.ensemble.guard_fitting import guarding_for, with_guard
from mes.ensemble.model import EnsembleModel, meters_of
from mes.ensemble.recipe import Home, Recipe, TestShare
from mes.errors import MesError, warn
from mes.facade.fitted import Fitted
from mes.facade.saving import refuse_code
from mes.foreign import Guard
from mes.hints import (
    CandidatesOption,
    CascadeOption,
    ClassesOption,
    ColumnLike,
    CombinerOption,
    CostsOption,
    FilePath,
    GuardDescription,
    MatchOption,
    RejectOption,
    ReliabilityName,
    SamplesLike,
    ValidOption,
)
from mes.metrics.results import Estimate, Evaluation
from mes.samples import Samples
from mes.spec.datasets import Dataset
from mes.spec.keys import Spec
from mes.spec.kinds import class_of, kind_of
from mes.spec.known import read_known
from mes.spec.text import Document, read_text
from mes.system.user_modules import forget_changed_modules, importing_from
from mes.tables import read, with_saved_layout
from mes.tables.in_memory import in_memory
from mes.utils.rule import construct, declared
from mes.validation.absence import telling_none_from_empty


class Ensemble(Fitted[EnsembleModel]):
    """Train or call several experts on your samples, and turn their answers into one decision.

    An ensemble is an `Engine` that brings its own experts: estimators, functions, services, or columns of
    recorded answers. It trains those that need it, learns whom to trust from their answers on rows that they
    have not seen, and rejects the samples that a person should look at. The options are the keys of a spec
    file, which `from_yaml` reads.

    Parameters
    ----------
    experts : mapping
        Each expert under its name. An estimator is trained on copies; one that is fitted already is used as
        it is, and the fitting rows must be new to it. A function gets a batch of samples, and returns labels,
        posteriors or a pair `(labels, confidences)`. A mapping describes an expert by one of these keys:

        - "estimator", "model" (one that is fitted) or "callable", as above;
        - "column" for recorded labels, with "confidence" for a second column. A pattern such as "worker_*"
          makes one expert of each column that it matches;
        - "columns" for recorded posteriors, as in "net_{class}";
        - "onnx", "chat" or "huggingface" for a model file, a chat service or a pretrained model.

        Further keys include "features" (the columns that it reads), "price" (of one answer) and "map" (from
        its own spellings to the classes). The manual's page of options lists them all.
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
    foreign : str, mapping or Guard, optional
        A guard, which rejects samples that belong to no class. `{"rule": "auto", "accept": 0.95}` lets 95% of
        the ordinary samples pass.
    cascade : "auto" or mapping, optional
        Ask each priced expert only about the samples on which its answer is worth the price. It needs `costs`
        or a `budget`.
    budget : float, optional
        The most that a sample's answers may cost on average. It starts a cascade.
    classes : list or "open", optional
        The classes, in order. By default they are those that fitting meets, sorted. With "open" the answers
        come from no list, as amounts and names do, and one of each sample's answers is picked.
    match : {"exact", "text", "number", "date"}, mapping or function, default="exact"
        When two open answers are the same. "text" ignores case, spacing and punctuation, "number" takes
        "$1,260.00" for 1260, and "date" reads dates. A mapping states a habit, as in `{"rule": "number",
        "locale": "de"}`. Under a function, answers are the same if it returns the same for them.
    known : list, path or mapping, optional
        The open answers that are known to exist: a list, a file, or `{"path": FILE, "column": NAME}`.
    valid : function, mapping or str, optional
        A check that a right open answer passes: a function of the text, its `module:function` path, or
        `{"pattern": REGEX}`. The combiner "auto" takes this and `known` as evidence, not as filters.
    absent : str, optional
        The open answer which says that there is no such field, such as "" or "none".
    data : mapping, optional
        The columns that have a role, under "label", "id", "group", "weight", "reviewer" and "context". The
        last says what kind of sample a row is, which "auto" learns from. "train" and "test" name the tables
        that `fit` and `evaluate` use when they are given no samples.
    cv : int or None, default=5
        The number of folds. Thresholds are tuned on rows that the combiner has not seen; with None, on its
        own rows.
    seed : int, default=0
        Seeds every split, so that equal input gives an equal model.
    n_jobs : int, optional
        The number of training processes, by joblib's rules: one unless you ask for more.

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
    Engine : The same on outputs that you already have. Its examples show guarantees, cascades and open
    answers.
    EnsembleClassifier : An ensemble for scikit-learn's pipelines and searches.
    compare : Rank the combiners on a fitted ensemble.

    Examples
    --------
    Train two classifiers, the second on two of the four features.

    >>> import mes
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> experts = {"bayes": GaussianNB(), "near": {"estimator": KNeighborsClassifier(), "features": [2, 3]}}
    >>> model = mes.Ensemble(experts, costs={"reject": 1, "error": 20}).fit(X[::2], y[::2])
    >>> model
    <Ensemble: 2 experts, 3 classes, combiner='bayes', reject='cost'>
    >>> model.decide(X[[1, 51, 101]]).label.tolist()
    [0, 1, 2]
    >>> model.evaluate(X[1::2], y[1::2]).zero_reject_accuracy > 0.9
    True

    Combine answers that are recorded in a table, which also holds the truth.

    >>> table = {
    ...     "worker_1": ["cat", "dog", "dog", "dog"] * 50,
    ...     "worker_2": ["cat", "dog", "cat", None] * 50,
    ...     "truth": ["cat", "dog", "cat", "dog"] * 50,
    ... }
    >>> model = mes.Ensemble({"workers": {"column": "worker_*"}}, data={"label": "truth"}).fit(table)
    >>> model.decide([{"worker_1": "dog", "worker_2": "cat"}]).label.tolist()
    ['cat']
    """

    _home = Home()
    _test_share = TestShare()

    def __init__(
        self,
        experts: Mapping[str, Any],
        *,
        combiner: CombinerOption = "bayes",
        reliability: ReliabilityName = "auto",
        reject: RejectOption | None = None,
        candidates: CandidatesOption | None = None,
        costs: CostsOption | None = None,
        foreign: GuardDescription | Guard | None = None,
        cascade: CascadeOption | None = None,
        budget: float | None = None,
        classes: ClassesOption | None = None,
        match: MatchOption = "exact",
        known: ColumnLike | FilePath | None = None,
        valid: ValidOption | None = None,
        absent: str | None = None,
        data: Mapping[str, Any] | None = None,
        cv: int | None = 5,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.experts, self.foreign, self.classes, self.data = experts, foreign, classes, data
        self.combiner, self.reliability, self.reject = combiner, reliability, reject
        self.candidates, self.costs, self.match = candidates, costs, match
        self.cascade, self.budget = cascade, budget
        self.known, self.valid, self.absent = known, valid, absent
        self.cv, self.seed, self.n_jobs = cv, seed, n_jobs
        self.recipe.plan()

    @classmethod
    def from_yaml(cls, path: FilePath, *, trust: bool = False, n_jobs: int | None = None) -> Self:
        """Make an unfitted model from a spec file, such as `mes init` writes.

        A spec can name code to run, so treat it as you would a script.

        Parameters
        ----------
        path : str or path
            The spec. The paths in it start from its folder.
        trust : bool, default=False
            Whether it may also open pickle and joblib files.
        n_jobs : int, optional
            The number of training processes.

        Returns
        -------
        Ensemble
            Its `fit()` and `evaluate()` use the spec's data.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import mes
        >>> spec = "{data: {train: pets.csv, label: truth}, experts: {both: {column: 'said_*'}}}"
        >>> table = "said_1,said_2,truth\\n" + "cat,cat,cat\\ndog,cat,dog\\n" * 50
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "pets.yaml").write_text(spec)
        ...     _ = pathlib.Path(folder, "pets.csv").write_text(table)
        ...     mes.Ensemble.from_yaml(f"{folder}/pets.yaml").fit()
        <Ensemble: 2 experts, 2 classes, combiner='bayes', reject='none'>
        """
        path = Path(path)
        document = Document(read_text(path), path)
        home = Home(document, path.parent, trust)
        forget_changed_modules(path.parent)
        if kind := kind_of(document.value):
            return cast(Self, class_of(kind)._from_spec(home, n_jobs))
        with home.placed():
            ensemble = cls(**construct(Spec, document.value, "a spec").options(), n_jobs=n_jobs)
        ensemble._home = home
        return ensemble

    def __sklearn_clone__(self) -> Self:
        """An unfitted copy. Fitting never changes the descriptions, so the two can share them."""
        other = copy.copy(self)
        other._model, other._test_share = None, TestShare()
        return other

    @property
    def recipe(self) -> Recipe:
        """The options and the data that they name, for the tools of `mes`. Its layout may change."""
        options = {key: getattr(self, key) for key in (*declared(Spec), "budget", "n_jobs")}
        return Recipe(options, self._home, self._test_share)

    def fit(
        self,
        X: SamplesLike | None = None,
        y: ColumnLike | None = None,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
        calibration: Sequence[Any] | None = None,
        foreign: SamplesLike | None = None,
        reviewer: ColumnLike | None = None,
    ) -> Self:
        """Train the experts, and learn whom to trust and when to reject.

        Parameters
        ----------
        X : array, sparse matrix, data frame, mapping of columns, list of records or path, optional
            The samples; by default the tables that `data` names. Columns count by name, and those of a bare
            array by position.
        y : array-like of shape (n_samples,), optional
            The true labels, with None where one is unknown; by default the column that `data` names. The same
            default holds for `groups`, `sample_weight` and `reviewer`.
        groups : array-like of shape (n_samples,), optional
            Marks related rows, such as one writer's. No split goes through a group.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row matters.
        calibration : tuple, optional
            Other rows `(X, y)` on which to learn whom to trust, in place of the experts' out-of-fold answers.
            Their groups, weights and reviewer's answers may follow.
        foreign : samples, optional
            Known outliers for the guard to learn from, in the form of `X`.
        reviewer : array-like of shape (n_samples,), optional
            The answers of the person who gets the rejects, with None where they did not look. The model then
            learns how they err, and rejects only where a look pays. Otherwise they count as always right, or
            as wrong at the rate `Costs.reviewer_error`.

        Returns
        -------
        Ensemble
            This ensemble, now fitted.

        Examples
        --------
        >>> import mes
        >>> table = {"ann": ["cat", "dog"] * 100, "bob": ["cat", None] * 100}
        >>> mes.Ensemble({"all": {"column": "*"}}).fit(table, ["cat", "dog"] * 100)
        <Ensemble: 2 experts, 2 classes, combiner='bayes', reject='none'>
        """
        if self._home.loaded:
            raise MesError(
                "a loaded model is not trained again. Fit its spec, or call retune for other rules."
            )
        recipe = self.recipe
        with self._home.placed():
            plan = recipe.plan()
            if X is not None:
                prepared = _prepare_given(plan, (X, y, groups, sample_weight, reviewer), calibration)
            elif any(given is not None for given in (y, groups, sample_weight, reviewer, calibration)):
                raise MesError("fit got labels, groups, weights or calibration rows, but no X. Give X too.")
            else:
                prepared = recipe.prepare(plan)
            outliers = None if foreign is None else _read(foreign, plan)
            if foreign is None and X is None:
                outliers = recipe.tables.samples("foreign")
            guarding = guarding_for(plan, prepared)
            if outliers is not None and guarding is None:
                warn("the known outliers are not used, as there is no guard. Add `foreign: auto`.")
            model = fit_model(plan, prepared)
            if guarding:
                model = with_guard(model, guarding, plan, prepared, outliers)
        test_rows = recipe.tables.test_share() if X is None else None
        self._model, self._test_share = model, TestShare(copy.deepcopy(self.data), test_rows)
        return self

    def decide(self, samples: SamplesLike, *, audit: float | None = None, seed: int = 0) -> Decision:
        """Ask the experts, give each sample a label, and say whether a person should look at it.

        Parameters
        ----------
        samples : array, sparse matrix, data frame, mapping of columns, list of records or path
            The samples, with the columns that the experts read.
        audit : float, optional
            The share of the accepted samples to mark at random in `Decision.audit`, for people to check.
            Their labels show the error rate in use, and feed `update`.
        seed : int, default=0
            With `audit`, another seed marks other samples.
            A sample with an id gets the same mark in any batch.

        Returns
        -------
        Decision
            Each sample's `label`, whether it is `rejected`, and the `reason`.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> table = {"ann": truth, "bob": truth}
        >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
        >>> model.decide({"ann": ["cat", None], "bob": ["cat", None]})
        <Decision: 2 samples, 1 accepted, 1 no_evidence>
        """
        return self._decide(samples, audit, seed)

    def resolve(self, samples: SamplesLike, *, reviewer: ColumnLike | None = None) -> Decision:
        """Give the final answers once a person has looked, from theirs and the experts' together.

        Parameters
        ----------
        samples : array, sparse matrix, data frame, mapping of columns, list of records or path
            The samples, with the columns that the experts read.
        reviewer : array-like of shape (n_samples,), optional
            The person's answers, with None where they did not look; by default the samples' own column.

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
        >>> table = {"ann": truth, "bob": truth}
        >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
        >>> model.resolve({"ann": ["cat"], "bob": ["dog"]}, reviewer=["dog"]).label.tolist()
        ['dog']
        """
        return self._resolve(samples, reviewer)

    def posteriors(self, samples: SamplesLike) -> Floats:
        """Give the combined posterior of each class.

        Parameters
        ----------
        samples : array, sparse matrix, data frame, mapping of columns, list of records or path
            The samples, with the columns that the experts read.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Rows that sum to 1, in the order of `classes_`. For open answers, `Decision.answers` says what
            each column stands for.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> table = {"ann": truth, "bob": truth}
        >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
        >>> model.posteriors({"ann": ["cat"], "bob": ["dog"]}).round(2).tolist()
        [[0.5, 0.5]]
        """
        return self._posteriors(samples)

    def evaluate(
        self,
        X: SamplesLike | None = None,
        y: ColumnLike | None = None,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
        foreign: SamplesLike | None = None,
        reviewer: ColumnLike | None = None,
        by: str | None = None,
    ) -> Evaluation:
        """Score the decisions on labelled samples that took no part in fitting.

        Parameters
        ----------
        X : array, sparse matrix, data frame, mapping of columns, list of records or path, optional
            The samples; by default the test rows that `data` names.
        y : array-like of shape (n_samples,), optional
            The true labels, with None where nobody checked a sample; by default the samples' label column.
        groups : array-like of shape (n_samples,), optional
            Marks related rows, such as one writer's, which then do not count as independent evidence.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row matters.
        foreign : samples, optional
            Outliers in the form of `X`, on which the guard is scored.
        reviewer : array-like of shape (n_samples,), optional
            The person's answers, with None where they did not look. Their errors then count in the cost.
        by : str, optional
            A column of the samples. Each of its kinds is also scored apart, in `Evaluation.by`.

        Returns
        -------
        Evaluation
            The shares of right, wrong and rejected samples, the cost, and each expert's own record.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> table = {"ann": truth, "bob": truth}
        >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
        >>> model.evaluate({"ann": ["cat", None], "bob": ["cat", None]}, ["cat", "dog"])
        <Evaluation: 2 samples, 50.0% right, 0.0% wrong, 50.0% rejected, excess cost 0.5>
        """
        model = self.model_
        outliers: Sequence[SamplesLike] = [] if foreign is None else [foreign]
        if X is not None:
            test = model.batch(X, y, groups, sample_weight, reviewer)
        elif any(given is not None for given in (y, groups, sample_weight, reviewer)):
            raise MesError("groups, labels or weights are given without samples. Give X too, or none.")
        else:
            test, outliers = model.batch_of(self.recipe.test_rows()), outliers or self.recipe.test_outliers()
        return evaluate(model, [test], map(model.source, outliers), by)

    def estimate(
        self,
        samples: SamplesLike,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
    ) -> Estimate:
        """Estimate the error rate on samples that have no true labels, and look for drift.

        Parameters
        ----------
        samples : array, sparse matrix, data frame, mapping of columns, list of records or path
            The samples, with the columns that the experts read.
        groups : array-like of shape (n_samples,), optional
            Marks related rows, such as one writer's, which then do not count as independent evidence.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row matters.

        Returns
        -------
        Estimate
            The expected rates, and what has drifted since fitting. The rates rest on the posteriors, so they
            are too hopeful where the experts share errors that the model has not seen.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> table = {"ann": truth, "bob": truth}
        >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
        >>> model.estimate({"ann": ["cat", None], "bob": ["cat", None]})
        <Estimate: 2 samples, about 0.0% wrong, 50.0% rejected>
        """
        return self._estimate(samples, groups, sample_weight)

    def explain(self, samples: SamplesLike) -> list[Explanation]:
        """Say what each expert answered and counted for, and why each sample is accepted or rejected.

        Parameters
        ----------
        samples : array, sparse matrix, data frame, mapping of columns, list of records or path
            The samples, with the columns that the experts read.

        Returns
        -------
        list of Explanation
            One for each sample. Printed, it is a sentence; `to_dict()` gives its figures.

        Examples
        --------
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> table = {"ann": truth, "bob": truth}
        >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
        >>> model.explain({"ann": ["cat"], "bob": ["cat"]})
        [<Explanation: 'cat', accepted>]
        """
        return self._explain(samples)

    def update(
        self,
        samples: SamplesLike,
        y: ColumnLike | None = None,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
        reviewer: ColumnLike | None = None,
    ) -> Self:
        """Learn from a period in use, and bring every rule to its target on that period.

        No expert is trained again. Under a cascade, every expert is asked about the checked samples.

        Parameters
        ----------
        samples : array, sparse matrix, data frame, mapping of columns, list of records or path
            All the period's samples.
        y : array-like of shape (n_samples,), optional
            The true labels, with None where nobody checked a sample; by default the samples' label column.
            The checked ones among the accepted must be a random share, such as `decide` marks with `audit`.
        groups, sample_weight, reviewer : array-like of shape (n_samples,), optional
            As for `fit`.

        Returns
        -------
        Ensemble
            A copy. Its `summary()["update"]` says what gain is expected.

        Examples
        --------
        In the new period, one expert has started to swap the classes.

        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> table = {"ann": truth, "bob": truth}
        >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
        >>> period = {"ann": ["cat", "dog"] * 150, "bob": ["dog", "cat"] * 150}
        >>> newer = model.update(period, ["cat", "dog"] * 150)
        >>> newer.decide({"ann": ["dog"], "bob": ["cat"]}).label.tolist()
        ['dog']
        """
        return self._update(samples, y, groups, sample_weight, reviewer)

    def bill(self) -> dict[str, Bill]:
        """Tell what has been asked of each expert that is called, or that runs for a price.

        The totals run from the start of fitting, or from loading, over all threads. The copies that `retune`
        and `update` return add to the same totals.

        Returns
        -------
        dict of Bill
            By expert, a named tuple of `calls`, the rows `sent` in them, the money `spent`, the rows that
            were `cached`, the `failures` among the calls, the rows left `unanswered`, and the replies that
            were `unreadable`.

        Examples
        --------
        >>> import mes
        >>> def is_positive(rows):
        ...     return rows[:, 0] > 0
        >>> model = mes.Ensemble({"sign": {"callable": is_positive}})
        >>> model.fit([[-1], [1]] * 50, [False, True] * 50).bill()["sign"].sent
        100
        """
        return {name: meter.read() for name, meter in meters_of(self.model_.experts).items()}

    def save(self, path: FilePath) -> None:
        """Write the fitted model as one file, which `mes.load` opens.

        The file holds the trained experts, and the fitting rows' outputs and labels for `retune` and
        `update`.

        Parameters
        ----------
        path : str or path
            The file to write. If writing fails, an earlier file of this name stays whole.

        Examples
        --------
        >>> import tempfile
        >>> import mes
        >>> truth = ["cat", "dog"] * 100
        >>> table = {"ann": truth, "bob": truth}
        >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/pets.mes")
        ...     mes.load(f"{folder}/pets.mes").experts_
        ('ann', 'bob')
        """
        with self._importing():
            saving.save(
                path, self.model_, {key: getattr(self, key) for key in ENGINE_KEYS}, self._home.folder
            )

    def _importing(self) -> AbstractContextManager[None]:
        return importing_from(self._home.folder)

    def _known_entries(self) -> Any:
        """A path that is given to `retune` starts from the working folder, as any argument does."""
        return read_known(self.known, None, self.model_.layout.roles.label)

    def _with_options(self, changes: Mapping[str, Any]) -> Self:
        """An untrusted file's own settings must not name code."""
        if self._home.loaded and not self._home.trust:
            kept = {key: getattr(self, key) for key in ENGINE_KEYS if key not in changes}
            refuse_code(kept, "retuning this model's")
        return super()._with_options(changes)

    def _change_experts(self, dropped: Sequence[str], prices: Mapping[str, float]) -> None:
        if not dropped and not prices:
            return
        self._model = self.model_.with_prices(prices)
        given = {str(name): description for name, description in self.experts.items()}
        self.experts = {
            name: description_of(expert, given.get(name)) for name, expert in self._model.experts.items()
        }

    def _fitted_settings(self) -> Settings:
        return settings_for(self.recipe.settings(), self.model_.experts, self.model_.decider.panel)


def _read(samples: Any, plan: Plan) -> Samples:
    if not isinstance(samples, str | os.PathLike):
        return in_memory(samples)
    keep_empty = plan.matcher is not None and plan.matcher.absent == ""
    sources = [replace(own, keep_empty=keep_empty) for own in with_saved_layout([os.fspath(samples)], [])]
    return read(sources, id=plan.data.id, label=plan.data.label)


def _prepare_given(plan: Plan, train: Sequence[Any], calibration: Sequence[Any] | None) -> Prepared:
    def dataset(samples: SamplesLike, y: ColumnLike | None = None, *columns: Any) -> Dataset:
        y = telling_none_from_empty(y, plan.matcher)
        return Dataset.of(_read(samples, plan), plan.data, y, *columns).counted(plan.data)

    return prepare(plan, dataset(*train), dataset(*calibration) if calibration else None)
