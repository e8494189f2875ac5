"""The user's handle on a document model."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, Unpack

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
from mes.errors import MesError, counted
from mes.facade.fitted import NotFitted
from mes.facade.saving import refuse_code
from mes.hints import (
    ColumnLike,
    DocumentChanges,
    DocumentOptions,
    FilePath,
    SamplesLike,
    TableLike,
)
from mes.inputs import InputColumn, each_once
from mes.spec.datasets import Dataset
from mes.system.user_modules import importing_from
from mes.tables import read, with_saved_layout
from mes.tables.in_memory import in_memory


class DocumentEnsemble:
    """Decide documents of several fields: each field's answer, and which fields a person should review.

    A receipt or a form is right only if every field is. Each field gets an `Ensemble` of its own, and the
    fields to review are chosen together, so that the whole document is expected to cost least.

    Parameters
    ----------
    fields : mapping or list
        The fields' names, or each field's own options under its name, as in `{"total": {"classes": "open",
        "match": "number"}}`.
    n_jobs : int, optional
        The number of training processes.
    **options
        The options of an `Ensemble`, of which `experts` is needed here or in each field. Every field takes
        them, with "{field}" replaced by its name, unless it has its own. Two are about whole documents:

        - `costs` has "document", paid once if any field is rejected; "reject", paid for each rejected field;
          and "error", paid once if any accepted field is wrong.
        - `reject` may be `{"rule": "guarantee", "max_error": 0.02}`, which promises that at most 2% of the
          documents that go straight through have a wrong field; or "reject_rate" or "chow".

    Attributes
    ----------
    fields_ : tuple of str
        The fields' names.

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
        self,
        fields: Mapping[str, Any] | Sequence[str],
        *,
        n_jobs: int | None = None,
        **options: Unpack[DocumentOptions],
    ) -> None:
        self._options, self.n_jobs = Options.of(fields, options), n_jobs
        self.plan()

    def __repr__(self) -> str:
        state = "not fitted" if self._model is None else counted(len(self.fields_), "field")
        return f"<DocumentEnsemble: {state}>"

    @classmethod
    def from_yaml(cls, path: FilePath, *, trust: bool = False, n_jobs: int | None = None) -> Self:
        """Make an unfitted model from a spec file that has `fields`. `Ensemble.from_yaml` does the same.

        Parameters
        ----------
        path : str or path
            The spec. It can name code to run, so treat it as you would a script.
        trust : bool, default=False
            Whether it may also open pickle and joblib files.
        n_jobs : int, optional
            The number of training processes.

        Returns
        -------
        DocumentEnsemble
            Its `fit()` and `evaluate()` use the spec's data.
        """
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
        """Check the options, for the tools of `mes`.

        Returns
        -------
        DocumentPlan
            The checked options. Their layout may change between releases.
        """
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

    def fit(
        self,
        X: SamplesLike | None = None,
        y: TableLike | None = None,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
    ) -> Self:
        """Train the experts, and learn for each field whom to trust and which fields to review.

        Parameters
        ----------
        X : data frame, mapping of columns, list of records or path, optional
            One row for each document; by default the tables that `data` names.
        y : data frame or mapping, optional
            A column of true labels for each field, with None where there is none. By default they are read
            from the columns that `data.label` names.
        groups : array-like of shape (n_documents,), optional
            Marks related documents, such as one sender's. No split goes through a group.
        sample_weight : array-like of shape (n_documents,), optional
            How much each document matters.

        Returns
        -------
        DocumentEnsemble
            This model, now fitted.

        Examples
        --------
        >>> import mes
        >>> truth = {"kind": ["bill", "note"] * 50, "signed": ["yes", "yes", "no", "no"] * 25}
        >>> table = {"kind_ocr": truth["kind"], "signed_ocr": truth["signed"]}
        >>> experts, costs = {"ocr": {"column": "{field}_ocr"}}, {"reject": 1, "error": 20}
        >>> model = mes.DocumentEnsemble(["kind", "signed"], experts=experts, costs=costs).fit(table, truth)
        >>> model
        <DocumentEnsemble: 2 fields>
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

    def decide(self, samples: SamplesLike, *, audit: float | None = None, seed: int = 0) -> DocumentDecision:
        """Give each field's answer, and say which fields a person should review.

        Parameters
        ----------
        samples : data frame, mapping of columns, list of records or path
            One row for each document, with the columns that the experts read.
        audit : float, optional
            The share to mark at random for checking, of the documents that go straight through.
        seed : int, default=0
            With `audit`, another seed marks other documents.

        Returns
        -------
        DocumentDecision
            Whether each document is `rejected`, and a `Decision` for each of the `fields`.

        Examples
        --------
        >>> import mes
        >>> truth = {"kind": ["bill", "note"] * 50, "signed": ["yes", "yes", "no", "no"] * 25}
        >>> table = {"kind_ocr": truth["kind"], "signed_ocr": truth["signed"]}
        >>> experts, costs = {"ocr": {"column": "{field}_ocr"}}, {"reject": 1, "error": 20}
        >>> model = mes.DocumentEnsemble(["kind", "signed"], experts=experts, costs=costs).fit(table, truth)
        >>> new = {"kind_ocr": ["bill", "note"], "signed_ocr": ["no", None]}
        >>> model.decide(new)
        <DocumentDecision: 2 documents, 1 straight through>
        """
        model = self.model_
        return model.decide(model.sources(samples), audit, seed, n_jobs=self.n_jobs)

    def inputs(self) -> list[InputColumn]:
        """List the columns that the model can read of a document.

        Returns
        -------
        list of InputColumn
            Each column once. A field's own expert is named "FIELD.NAME".

        Examples
        --------
        >>> import mes
        >>> truth = {"kind": ["bill", "note"] * 50, "signed": ["yes", "yes", "no", "no"] * 25}
        >>> table = {"kind_ocr": truth["kind"], "signed_ocr": truth["signed"]}
        >>> experts, costs = {"ocr": {"column": "{field}_ocr"}}, {"reject": 1, "error": 20}
        >>> model = mes.DocumentEnsemble(["kind", "signed"], experts=experts, costs=costs).fit(table, truth)
        >>> [column.name for column in model.inputs()]
        ['kind_ocr', 'signed_ocr']
        """
        return each_once(self.model_.inputs())

    def stream(
        self, *, audit: float | None = None, seed: int = 0, window: int | None = None
    ) -> DocumentStream:
        """Start to decide batch after batch, with each field's drift measured over them all.

        Parameters
        ----------
        audit : float, optional
            The share to mark at random for checking, of the documents that go straight through.
        seed : int, default=0
            With `audit`, another seed marks other documents.
        window : int, optional
            Measure drift on about this many of the latest documents, and not on all.

        Returns
        -------
        DocumentStream
            As with a `Stream`, its `decide` takes each batch, and its `drift` says what has changed.

        Examples
        --------
        >>> import mes
        >>> truth = {"kind": ["bill", "note"] * 50, "signed": ["yes", "yes", "no", "no"] * 25}
        >>> table = {"kind_ocr": truth["kind"], "signed_ocr": truth["signed"]}
        >>> experts, costs = {"ocr": {"column": "{field}_ocr"}}, {"reject": 1, "error": 20}
        >>> model = mes.DocumentEnsemble(["kind", "signed"], experts=experts, costs=costs).fit(table, truth)
        >>> stream = model.stream()
        >>> len(stream.decide(table)), stream.drift()
        (100, [])
        """
        return DocumentStream(self.model_, audit, seed, DocumentMonitor(self.model_, window))

    def evaluate(
        self,
        X: SamplesLike | None = None,
        y: TableLike | None = None,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
        by: str | None = None,
    ) -> DocumentEvaluation:
        """Score the decisions on documents that took no part in fitting.

        Without true labels, the errors are those that the model expects.

        Parameters
        ----------
        X : data frame, mapping of columns, list of records or path, optional
            One row for each document; by default the test rows that `data` names.
        y, groups, sample_weight : optional
            As for `fit`.
        by : str, optional
            A column of `X`. Each of its kinds of document is also scored apart.

        Returns
        -------
        DocumentEvaluation
            The share that goes straight through, the errors among those, and the cost of a document.

        Examples
        --------
        >>> import mes
        >>> truth = {"kind": ["bill", "note"] * 50, "signed": ["yes", "yes", "no", "no"] * 25}
        >>> table = {"kind_ocr": truth["kind"], "signed_ocr": truth["signed"]}
        >>> experts, costs = {"ocr": {"column": "{field}_ocr"}}, {"reject": 1, "error": 20}
        >>> model = mes.DocumentEnsemble(["kind", "signed"], experts=experts, costs=costs).fit(table, truth)
        >>> new = {"kind_ocr": ["bill", "note"], "signed_ocr": ["no", None]}
        >>> model.evaluate(new, {"kind": ["bill", "note"], "signed": ["no", "yes"]})
        <DocumentEvaluation: 2 documents, 50.0% straight through, 0.0% wrong, cost 0.5>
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

    def explain(self, samples: SamplesLike) -> list[DocumentExplanation]:
        """Say why each document goes straight through or not, and what each field's experts answered.

        Parameters
        ----------
        samples : data frame, mapping of columns, list of records or path
            One row for each document, with the columns that the experts read.

        Returns
        -------
        list of DocumentExplanation
            One for each document. Printed, it is a sentence; `to_dict()` gives its figures.

        Examples
        --------
        >>> import mes
        >>> truth = {"kind": ["bill", "note"] * 50, "signed": ["yes", "yes", "no", "no"] * 25}
        >>> table = {"kind_ocr": truth["kind"], "signed_ocr": truth["signed"]}
        >>> experts, costs = {"ocr": {"column": "{field}_ocr"}}, {"reject": 1, "error": 20}
        >>> model = mes.DocumentEnsemble(["kind", "signed"], experts=experts, costs=costs).fit(table, truth)
        >>> model.explain({"kind_ocr": ["note"], "signed_ocr": [None]})[0].fields["signed"].reason
        'no_evidence'
        """
        return explain(self.model_, self.model_.unlabelled(samples))

    def retune(
        self, *, fields: Mapping[str, Mapping[str, Any]] | None = None, **changes: Unpack[DocumentChanges]
    ) -> Self:
        """Fit the rules again under other options, on the documents that the model keeps.

        Parameters
        ----------
        fields : mapping, optional
            By field, changes as for `Ensemble.retune`, such as `{"vendor": {"known": "vendors.csv"}}`.
        **changes
            New values at the top of `costs`, `reject`, `combiner`, `reliability`, `candidates` or `cascade`.
            `drop` and `prices` apply to every field that has such an expert.

        Returns
        -------
        DocumentEnsemble
            A copy. No expert is asked or trained.

        Examples
        --------
        >>> import mes
        >>> truth = {"kind": ["bill", "note"] * 50, "signed": ["yes", "yes", "no", "no"] * 25}
        >>> table = {"kind_ocr": truth["kind"], "signed_ocr": truth["signed"]}
        >>> experts, costs = {"ocr": {"column": "{field}_ocr"}}, {"reject": 1, "error": 20}
        >>> model = mes.DocumentEnsemble(["kind", "signed"], experts=experts, costs=costs).fit(table, truth)
        >>> careful = model.retune(costs={"reject": 1, "error": 100_000})
        >>> bool(careful.decide(table).rejected.all())
        True
        """
        self._refuse_code()
        with importing_from(self._home.folder):
            model, options = changed(self.model_, self._options, changes, fields or {})
            return self._with(retuned(model, options), options)

    def update(
        self,
        samples: SamplesLike,
        y: TableLike | None = None,
        *,
        groups: ColumnLike | None = None,
        sample_weight: ColumnLike | None = None,
    ) -> Self:
        """Learn from a period in use. No expert is trained again.

        Parameters
        ----------
        samples : data frame, mapping of columns, list of records or path
            All the period's documents.
        y : data frame or mapping, optional
            As for `fit`, with None where nobody checked a field. The checked documents among those that went
            straight through must be a random share, such as `decide` marks with `audit`.
        groups, sample_weight : array-like of shape (n_documents,), optional
            As for `fit`.

        Returns
        -------
        DocumentEnsemble
            A copy.

        Examples
        --------
        >>> import mes
        >>> truth = {"kind": ["bill", "note"] * 50, "signed": ["yes", "yes", "no", "no"] * 25}
        >>> table = {"kind_ocr": truth["kind"], "signed_ocr": truth["signed"]}
        >>> experts, costs = {"ocr": {"column": "{field}_ocr"}}, {"reject": 1, "error": 20}
        >>> model = mes.DocumentEnsemble(["kind", "signed"], experts=experts, costs=costs).fit(table, truth)
        >>> period = {"kind": ["bill"] * 60, "signed": ["yes", "no"] * 30}
        >>> newer = model.update({"kind_ocr": period["kind"], "signed_ocr": period["signed"]}, period)
        """
        self._refuse_code()
        model = self.model_
        with importing_from(self._home.folder):
            batches = model.batches(model.rows(samples, y, groups, sample_weight))
            return self._with(updated(model, self._options, batches), self._options)

    def summary(self) -> dict[str, str]:
        """Say in words what each step chose and learned.

        Returns
        -------
        dict of str
            A text for the joint rule, and one for each field's steps under "FIELD.STEP".

        Examples
        --------
        >>> import mes
        >>> truth = {"kind": ["bill", "note"] * 50, "signed": ["yes", "yes", "no", "no"] * 25}
        >>> table = {"kind_ocr": truth["kind"], "signed_ocr": truth["signed"]}
        >>> experts, costs = {"ocr": {"column": "{field}_ocr"}}, {"reject": 1, "error": 20}
        >>> model = mes.DocumentEnsemble(["kind", "signed"], experts=experts, costs=costs).fit(table, truth)
        >>> model.summary()["kind.combiner"]
        'bayes'
        """
        return self.model_.summary()

    def bill(self) -> dict[str, Bill]:
        """Tell what has been asked of each expert that is called, as `Ensemble.bill` does.

        Returns
        -------
        dict of Bill
            An expert that fields share goes by its name, and a field's own by "FIELD.NAME".
        """
        return {name: meter.read() for name, meter in meters_of(self.model_.experts).items()}

    def save(self, path: FilePath) -> None:
        """Write the fitted model as one file, which `mes.load` opens.

        Parameters
        ----------
        path : str or path
            The file to write. If writing fails, an earlier file of this name stays whole.

        Examples
        --------
        >>> import tempfile
        >>> import mes
        >>> truth = {"kind": ["bill", "note"] * 50, "signed": ["yes", "yes", "no", "no"] * 25}
        >>> table = {"kind_ocr": truth["kind"], "signed_ocr": truth["signed"]}
        >>> experts, costs = {"ocr": {"column": "{field}_ocr"}}, {"reject": 1, "error": 20}
        >>> model = mes.DocumentEnsemble(["kind", "signed"], experts=experts, costs=costs).fit(table, truth)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/forms.mes")
        ...     mes.load(f"{folder}/forms.mes").fields_
        ('kind', 'signed')
        """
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
