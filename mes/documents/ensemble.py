"""The user's handle on a document model."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from mes.calling.bill import Bill
from mes.documents import saving
from mes.documents.changing import changed
from mes.documents.checking import spec_rows
from mes.documents.decision import DocumentDecision
from mes.documents.explanation import DocumentExplanation, explain
from mes.documents.fitting import fit_documents
from mes.documents.model import DocumentModel
from mes.documents.options import Options
from mes.documents.plan import DocumentPlan
from mes.documents.rows import Rows
from mes.documents.scoring import DocumentEvaluation, evaluate
from mes.documents.stream import DocumentMonitor, DocumentStream
from mes.documents.tuning import retuned
from mes.documents.updating import updated
from mes.ensemble import Ensemble
from mes.ensemble.model import meters_of
from mes.ensemble.recipe import Home, TestShare
from mes.errors import MesError
from mes.facade.fitted import NotFitted
from mes.facade.saving import refuse_code
from mes.spec.datasets import Dataset
from mes.system.user_modules import importing_from
from mes.tables import read, with_saved_layout
from mes.tables.in_memory import in_memory


class DocumentEnsemble:
    """Decides documents of several fields: each field's answer, and which fields a person should review.

    Parameters
    ----------
    fields : mapping or list
        Each field's own options under its name, or the names alone.
    n_jobs : int, optional
        As for an `Ensemble`.
    **options
        The other keys of a spec. Each field takes them, with "{field}" filled in, unless it has its own.
        `costs` and `reject` are about whole documents.

    Examples
    --------
    >>> import mes
    >>> answers = {"kind_a": ["bill", "note"] * 50, "signed_a": ["yes", "yes", "no", "no"] * 25}
    >>> truth = {"kind": answers["kind_a"], "signed": answers["signed_a"]}
    >>> model = mes.DocumentEnsemble(
    ...     ["kind", "signed"],
    ...     experts={"a": {"column": "{field}_a"}},
    ...     costs={"document": 2, "reject": 0.5, "error": 20},
    ... ).fit(answers, truth)
    >>> decision = model.decide({"kind_a": ["bill", "note"], "signed_a": ["no", None]})
    >>> decision.rejected.tolist(), decision.fields["kind"].rejected.tolist()
    ([False, True], [False, False])
    """

    _home = Home()
    _test_share = TestShare()
    _model: DocumentModel | None = None

    def __init__(
        self, fields: Mapping[str, Any] | Sequence[str], *, n_jobs: int | None = None, **options: Any
    ) -> None:
        self._options, self.n_jobs = Options.of(fields, options), n_jobs
        self.plan()

    @classmethod
    def from_yaml(
        cls, path: str | os.PathLike[str], *, trust: bool = False, n_jobs: int | None = None
    ) -> Self:
        """Read a spec that has `fields`. `Ensemble.from_yaml` does the same."""
        made: object = Ensemble.from_yaml(path, trust=trust, n_jobs=n_jobs)
        if not isinstance(made, cls):
            raise MesError(f"{path} has no `fields`. Read it with mes.Ensemble.from_yaml.")
        return made

    @classmethod
    def _from_spec(cls, home: Home, n_jobs: int | None) -> Self:
        assert home.document
        options, made = dict(home.document.value), cls.__new__(cls)
        with home.placed():
            made._options, made.n_jobs, made._home = Options.of(options.pop("fields"), options), n_jobs, home
            made.plan()
        return made

    @classmethod
    def _from_archive(
        cls, path: str | os.PathLike[str], header: dict[str, Any], members: dict[str, bytes], trust: bool
    ) -> Self:
        made = cls.__new__(cls)
        made._model, made._options, folder = saving.load(path, header, members, trust)
        made._home, made.n_jobs = Home(folder=folder, trust=trust, loaded=True), None
        return made

    def plan(self) -> DocumentPlan:
        """The options, checked, for the tools of `mes`. Its layout may change."""
        return DocumentPlan.of(self._options, self._home, self.n_jobs)

    @property
    def model_(self) -> DocumentModel:
        """All that was fitted, for the tools of `mes`. Its inner layout may change between releases."""
        if self._model is None:
            raise NotFitted("this DocumentEnsemble is not fitted yet. Call fit first.")
        return self._model

    @property
    def fields_(self) -> tuple[str, ...]:
        """The fields' names."""
        return tuple(self.model_.fields)

    def fit(self, X: Any = None, y: Any = None, *, groups: Any = None, sample_weight: Any = None) -> Self:
        """Train the experts and fit the rest: on the spec's data, or on `X`.

        Parameters
        ----------
        X : data frame, mapping of columns, list of records or path, optional
            One row a document.
        y : data frame or mapping, optional
            A column of true labels for each field, with None where there is none. By default they are read
            from the columns that `data.label` names.
        groups, sample_weight : arrays of shape (n,), optional
            By default the columns that `data` names.
        """
        if self._home.loaded:
            raise MesError(
                "a loaded model is not trained again. Fit its spec, or call retune for other rules."
            )
        if X is None and any(given is not None for given in (y, groups, sample_weight)):
            raise MesError("fit got labels, groups or weights, but no X. Give X too.")
        with self._home.placed():
            plan = self.plan()
            rows = spec_rows(plan) if X is None else (_given_rows(plan, X, y, groups, sample_weight), None)
            self._model = fit_documents(plan, *rows)
        self._test_share = TestShare(rows=plan.tables.test_share() if X is None else None)
        return self

    def decide(self, samples: Any, *, audit: float | None = None, seed: int = 0) -> DocumentDecision:
        """Decide each document.

        Parameters
        ----------
        samples : as `X` for `fit`
        audit : float, optional
            The share to mark for checking, of the documents that go straight through.
        seed : int
            With `audit`: another seed marks other documents.
        """
        model = self.model_
        return model.decide(model.sources(samples), audit, seed, n_jobs=self.n_jobs)

    def stream(
        self, *, audit: float | None = None, seed: int = 0, window: int | None = None
    ) -> DocumentStream:
        """Start to decide batch after batch, with drift measured over them all, as on an `Ensemble`."""
        return DocumentStream(self.model_, audit, seed, DocumentMonitor(self.model_, window))

    def evaluate(
        self,
        X: Any = None,
        y: Any = None,
        *,
        groups: Any = None,
        sample_weight: Any = None,
        by: str | None = None,
    ) -> DocumentEvaluation:
        """Score the decisions on the spec's test data, or on `X`. The parameters are those of `fit`.

        Without true labels, the errors are those that the model expects. `by` names a column, for the
        figures of each kind of document in it.
        """
        model = self.model_
        if X is not None:
            return evaluate(model, [model.rows(X, y, groups, sample_weight)], by)
        if any(given is not None for given in (y, groups, sample_weight)):
            raise MesError("groups, labels or weights are given without samples. Give X too, or none.")
        if self._home.loaded:
            raise MesError("a loaded model has no test data. Give the documents to score.")
        with self._home.placed():
            plan = self.plan()
            test = self._test_share.rows
            return evaluate(model, [plan.rows(plan.tables.test() if test is None else test)], by)

    def explain(self, samples: Any) -> list[DocumentExplanation]:
        """For each document: why it goes straight through or not, and what each field's experts said."""
        return explain(self.model_, self.model_.unlabelled(samples))

    def retune(self, *, fields: Mapping[str, Mapping[str, Any]] | None = None, **changes: Any) -> Self:
        """Fit the rules again under other settings, on the documents that the model keeps.

        Parameters
        ----------
        fields : mapping, optional
            By field, changes as for `Ensemble.retune`, such as `{"vendor": {"known": "vendors.csv"}}`.
        **changes
            At the top: `costs`, `reject`, `combiner`, `candidates` or `cascade`; and `drop` and `prices`,
            for every field that has such an expert.

        Returns
        -------
        DocumentEnsemble
            A copy. No expert is asked or trained.
        """
        self._refuse_code()
        with importing_from(self._home.folder):
            model, options = changed(self.model_, self._options, changes, fields or {})
            return self._with(retuned(model, options), options)

    def update(self, samples: Any, y: Any = None, *, groups: Any = None, sample_weight: Any = None) -> Self:
        """Learn from all of a period's documents, labelled where people checked them.

        The parameters are those of `fit`. The checked documents among those that went straight through must
        be a random share, such as `decide` marks with `audit`.

        Returns
        -------
        DocumentEnsemble
            A copy. No expert is trained again.
        """
        self._refuse_code()
        model = self.model_
        with importing_from(self._home.folder):
            batches = model.batches(model.rows(samples, y, groups, sample_weight))
            return self._with(updated(model, self._options, batches), self._options)

    def summary(self) -> dict[str, str]:
        """The joint rule, and each field's steps as FIELD.STEP, in words."""
        return self.model_.summary()

    def bill(self) -> dict[str, Bill]:
        """As on an `Ensemble`. A shared expert goes by its name, and a field's own by FIELD.NAME."""
        return {name: meter.read() for name, meter in meters_of(self.model_.experts).items()}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as one file, which `mes.load` opens."""
        with importing_from(self._home.folder):
            saving.save(path, self.model_, self._options, self._home.folder)

    def _with(self, model: DocumentModel, options: Options) -> Self:
        other = copy.copy(self)
        other._model, other._options = model, options
        return other

    def _refuse_code(self) -> None:
        """An untrusted file's own settings must not name code."""
        if self._home.loaded and not self._home.trust:
            for options in (self._options.top, *self._options.fields.values()):
                refuse_code(options, "retuning this model's")


def _given_rows(plan: DocumentPlan, X: Any, y: Any, groups: Any, weight: Any) -> Rows:
    data = plan.first.data
    if isinstance(X, str | os.PathLike):
        sources = [
            replace(own, keep_empty=plan.tables.keep_empty) for own in with_saved_layout([os.fspath(X)], [])
        ]
        X = read(sources, id=data.id, label=data.label)
    if data.counts and y is not None:
        raise MesError("with `counts`, give the true labels as columns of X, and name those in `data.label`.")
    return plan.rows(Dataset.of(in_memory(X), data, None, groups, weight).counted(data), y)
