"""The user's handle on an ensemble."""

import copy
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, cast

from mes.arrays import Floats
from mes.calling.bill import Bill
from mes.costs import Costs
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
from mes.facade.engine import Engine
from mes.facade.fitted import Fitted
from mes.facade.saving import refuse_code
from mes.foreign import GUARDS
from mes.metrics.results import Estimate, Evaluation
from mes.open_answers.matching import Matcher
from mes.samples import Samples
from mes.spec.datasets import Dataset
from mes.spec.keys import Spec
from mes.spec.kinds import class_of, kind_of
from mes.spec.known import read_known
from mes.spec.text import Document, read_text
from mes.store import archive
from mes.system.user_modules import forget_changed_modules, importing_from
from mes.tables import read, with_saved_layout
from mes.tables.in_memory import in_memory
from mes.utils.rule import construct, declared, stated_options
from mes.validation.absence import telling_none_from_empty


class Ensemble(Fitted[EnsembleModel]):
    """Experts, a guard against foreign samples, and an engine that turns their answers into decisions.

    The options take the values of the spec's keys. An expert may also be a bare estimator (trained here,
    unless it is fitted already) or a function. Samples are an array, a sparse matrix, a data frame, a
    mapping of columns, or the path of a table.
    """

    _home = Home()
    _test_share = TestShare()

    def __init__(
        self,
        experts: Mapping[str, Any],
        *,
        combiner: Any = "bayes",
        reliability: str = "auto",
        reject: Any = None,
        candidates: Any = None,
        costs: Costs | Mapping[str, Any] | None = None,
        foreign: Any = None,
        cascade: Any = None,
        budget: float | None = None,
        classes: Sequence[Any] | str | None = None,
        match: str | Mapping[str, Any] | Callable[[str], Any] = "exact",
        known: Collection[Any] | str | os.PathLike[str] | None = None,
        valid: str | Mapping[str, str] | Callable[[str], Any] | None = None,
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
    def from_yaml(
        cls, path: str | os.PathLike[str], *, trust: bool = False, n_jobs: int | None = None
    ) -> Self:
        """Read a spec. A spec names code to run, like a script; `trust` also lets it open pickle files."""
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
        X: Any = None,
        y: Any = None,
        *,
        groups: Any = None,
        sample_weight: Any = None,
        calibration: Sequence[Any] | None = None,
        foreign: Any = None,
        reviewer: Any = None,
    ) -> Self:
        """Train the experts and fit the rest: on the spec's data, or on `X` and `y`.

        `calibration` is (X, y), optionally followed by groups, weights and the reviewer's answers.
        `foreign` are known outliers.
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

    def decide(self, samples: Any, *, audit: float | None = None, seed: int = 0) -> Decision:
        """Decide each sample.

        Parameters
        ----------
        samples : array, sparse matrix, data frame, mapping of columns, list of records or path
            With the columns that the experts read.
        audit : float, optional
            The share of the accepted samples to mark in `Decision.audit`, for people to check. A sample
            with an id gets the same mark in any batch.
        seed : int
            With `audit`: another seed marks other samples.

        Returns
        -------
        Decision
        """
        return self._decide(samples, audit, seed)

    def resolve(self, samples: Any, *, reviewer: Any = None) -> Decision:
        """The final answers, from the person's and the experts' together.

        Parameters
        ----------
        samples : as for `decide`
        reviewer : array of shape (n,), optional
            The person's answers, with None where they did not look; by default the samples' own column.

        Returns
        -------
        Decision
            As from `decide` where nobody looked. Elsewhere `label` is the final answer, `reviewed` is true
            and `rejected` false; `disputed` marks where the person contradicts a confident panel. If the
            model has not learned how the person errs, their answer overrules it.
        """
        return self._resolve(samples, reviewer)

    def posteriors(self, samples: Any) -> Floats:
        """(n, K) combined posteriors, in the order of `classes_`."""
        return self._posteriors(samples)

    def evaluate(
        self,
        X: Any = None,
        y: Any = None,
        *,
        groups: Any = None,
        sample_weight: Any = None,
        foreign: Any = None,
        reviewer: Any = None,
        by: str | None = None,
    ) -> Evaluation:
        """Score the decisions on the spec's test data, or on `X` and `y`; `foreign` are outliers."""
        model, outliers = self.model_, [] if foreign is None else [foreign]
        if X is not None:
            test = model.batch(X, y, groups, sample_weight, reviewer)
        elif any(given is not None for given in (y, groups, sample_weight, reviewer)):
            raise MesError("groups, labels or weights are given without samples. Give X too, or none.")
        else:
            test, outliers = model.batch_of(self.recipe.test_rows()), outliers or self.recipe.test_outliers()
        return evaluate(model, [test], map(model.source, outliers), by)

    def estimate(self, samples: Any, *, groups: Any = None, sample_weight: Any = None) -> Estimate:
        """The error rate to expect on these samples, from the posteriors alone."""
        return self._estimate(samples, groups, sample_weight)

    def explain(self, samples: Any) -> list[Explanation]:
        """For each sample: what each expert said and counted for, and why it is accepted or rejected."""
        return self._explain(samples)

    def update(
        self,
        samples: Any,
        y: Any = None,
        *,
        groups: Any = None,
        sample_weight: Any = None,
        reviewer: Any = None,
    ) -> Self:
        """Learn from a period in use, and bring every rule to its target on that period.

        No expert is trained again. Under a cascade, every expert is asked about the checked samples.

        Parameters
        ----------
        samples : as for `decide`
            All the period's samples.
        y : array of shape (n,), optional
            The true labels, with None where nobody checked a sample; by default the samples' label column.
            The checked ones among the accepted must be a random share, such as `decide` marks with `audit`.
        groups, sample_weight, reviewer : arrays of shape (n,), optional
            As for `fit`.

        Returns
        -------
        Ensemble
            A copy. Its `summary()["update"]` says what gain is expected.
        """
        return self._update(samples, y, groups, sample_weight, reviewer)

    def bill(self) -> dict[str, Bill]:
        """What has been asked of each expert that is called, or that runs for a price.

        The totals run from the start of fitting, or from loading, over all threads. The copies that `retune`
        and `update` return add to the same totals.

        Returns
        -------
        dict
            By expert, a named tuple of `calls`, the rows `sent` in them, the money `spent`, the rows that
            were `cached`, the `failures` among the calls, the rows left `unanswered`, and the replies that
            were `unreadable`.
        """
        return {name: meter.read() for name, meter in meters_of(self.model_.experts).items()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as one file. If that fails, an earlier file of this name stays whole."""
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
    def dataset(samples: Any, y: Any = None, *columns: Any) -> Dataset:
        y = telling_none_from_empty(y, plan.matcher)
        return Dataset.of(_read(samples, plan), plan.data, y, *columns).counted(plan.data)

    return prepare(plan, dataset(*train), dataset(*calibration) if calibration else None)


def load(path: str | os.PathLike[str], *, trust: bool = False) -> Any:
    """Open a saved Ensemble or Engine. One that needs a user's class or function opens only with `trust`."""
    header, members = archive.read(path)
    if "kind" in header:
        with archive.load_errors(path):
            kind = class_of(header["kind"])
        return kind._from_archive(path, header, members, trust)
    model, options, folder = saving.load(path, header, members, trust)
    panel = model.decider.panel
    options |= {"n_jobs": None, "_model": model}
    options |= (model.decider.matcher or Matcher("exact")).options()
    if not isinstance(model, EnsembleModel):
        if not trust:
            # Fitting it again would run the code that its rules name.
            refuse_code({key: options[key] for key in ENGINE_KEYS}, f"{path}: its")
        engine = Engine.__new__(Engine)
        vars(engine).update(options)
        return engine
    ensemble = Ensemble.__new__(Ensemble)
    vars(ensemble).update(
        options,
        experts={name: description_of(expert, None) for name, expert in model.experts.items()},
        foreign=model.guard and {"rule": GUARDS.name_of(model.guard), **stated_options(model.guard)},
        classes="open" if model.decider.is_open else panel.class_names.tolist(),
        data=stated_options(model.layout.roles),
        _home=Home(folder=folder, trust=trust, loaded=True),
    )
    return ensemble
