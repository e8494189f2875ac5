"""An ensemble as a scikit-learn classifier."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from mes.adapters.estimator import is_fitted
from mes.arrays import Array, Floats
from mes.decision import Decision
from mes.ensemble import Ensemble
from mes.errors import MesError, suggestion
from mes.foreign import Guard
from mes.hints import (
    CandidatesOption,
    ColumnLike,
    CombinerOption,
    CostsOption,
    GuardDescription,
    RejectOption,
    ReliabilityName,
    SamplesLike,
)
from mes.utils.rule import Rule

_RULES = ("combiner", "reject", "candidates", "foreign")


class EnsembleClassifier(ClassifierMixin, BaseEstimator):
    """An `Ensemble` as a scikit-learn classifier, for pipelines, searches and cross-validation.

    `predict` always gives a class, as scikit-learn expects; `decide` gives the rejects too. Nested parameters
    reach experts, rules and costs, as in `svm__C`, `combiner__smoothing` and `costs__error`.

    Parameters
    ----------
    experts : mapping or list of (name, expert) pairs, optional
        The experts, as for `Ensemble`; by default logistic regression and naive Bayes. One that is fitted
        already is used as it is, and stays fitted in a clone.
    combiner : str, mapping or Combiner, default="bayes"
        How the answers are joined. This option and the next five are those of `Ensemble`.
    reliability : str, default="auto"
        How a sample's reliability is measured.
    reject : str, mapping or Rejector, optional
        Which samples go to a person; by default those for which that is cheaper at `costs`.
    candidates : str, mapping or CandidateRule, optional
        The rule for each sample's short list of classes.
    costs : Costs or mapping, optional
        What a reject and an error cost, as in `{"reject": 1, "error": 20}`.
    foreign : str, mapping or Guard, optional
        A guard, which rejects samples that belong to no class.
    counts : bool, optional
        Whether a weight is a number of equal rows. By default that holds only for whole weights with a list
        of splits, where scikit-learn requires it and no row's copies can fall into another fold.
    cv : int, k-fold splitter, list of splits or None, default=5
        The folds that give the experts' answers on rows that they have not seen.
    seed : int, default=0
        Seeds every split, and every estimator whose `random_state` is open.
    n_jobs : int, optional
        The number of training processes.

    Attributes
    ----------
    ensemble_ : Ensemble
        The fitted ensemble, which can be evaluated, retuned and saved.
    classes_ : ndarray of shape (n_classes,)
        The classes, in the order of the columns of `predict_proba`.

    See Also
    --------
    excess_cost_scorer : Score a search by what the decisions cost.

    Examples
    --------
    >>> import mes
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> experts = [("bayes", GaussianNB()), ("near", KNeighborsClassifier())]
    >>> classifier = mes.EnsembleClassifier(experts, costs={"reject": 1, "error": 20})
    >>> classifier.set_params(near__n_neighbors=3).get_params()["near__n_neighbors"]
    3
    >>> classifier.fit(X[::2], y[::2]).predict(X[[1, 51, 101]]).tolist()
    [0, 1, 2]
    >>> classifier.predict_proba(X[[1]]).round(2).tolist()
    [[1.0, 0.0, 0.0]]
    >>> classifier.decide(X[[1]])
    <Decision: 1 sample, 1 accepted>
    """

    counts: bool | None = None  # for a classifier that was pickled without it

    def __init__(
        self,
        experts: Any = None,
        *,
        combiner: CombinerOption = "bayes",
        reliability: ReliabilityName = "auto",
        reject: RejectOption | None = None,
        candidates: CandidatesOption | None = None,
        costs: CostsOption | None = None,
        foreign: GuardDescription | Guard | None = None,
        counts: bool | None = None,
        cv: Any = 5,
        seed: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.experts, self.combiner, self.reliability = experts, combiner, reliability
        self.reject, self.candidates, self.costs, self.foreign = reject, candidates, costs, foreign
        self.counts, self.cv, self.seed, self.n_jobs = counts, cv, seed, n_jobs

    def _experts(self) -> dict[str, Any]:
        if self.experts is None:
            scaled = ["sklearn.preprocessing.StandardScaler"]
            return {
                "linear": {"estimator": "sklearn.linear_model.LogisticRegression", "steps": scaled},
                "naive_bayes": {"estimator": "sklearn.naive_bayes.GaussianNB"},
            }
        try:
            experts = dict(self.experts)
        except (TypeError, ValueError) as error:
            raise MesError("experts must be a mapping, or a list of (name, expert) pairs.") from error
        if len(experts) < len(self.experts):
            raise MesError("two experts have one name. Rename one.")
        return experts

    def _named(self) -> dict[str, Any]:
        """The experts as parameters; none while `experts` is not valid, which only `fit` may report."""
        try:
            return {} if self.experts is None else self._experts()
        except MesError:
            return {}

    def _validate(self, X: Any, y: Any = "no_validation", reset: bool = False) -> Any:
        """Check plain arrays as scikit-learn does. Frames and text reach each expert as they are."""
        if hasattr(X, "columns"):
            known = list(getattr(self, "feature_names_in_", ()))
            if not reset and known and set(known) == set(X.columns):
                X = X[known]
            validate_data(self, X, skip_check_array=True, reset=reset)
        if hasattr(X, "columns") or _holds_text(X):
            return (X, column_or_1d(y, warn=True)) if reset else X
        tags = get_tags(self).input_tags
        checks = {"accept_sparse": tags.sparse and "csr", "ensure_all_finite": not tags.allow_nan}
        return validate_data(self, X, y, reset=reset, allow_nd=True, **checks)

    def fit(
        self,
        X: SamplesLike,
        y: ColumnLike,
        sample_weight: ColumnLike | None = None,
        *,
        groups: ColumnLike | None = None,
        foreign: SamplesLike | None = None,
    ) -> Self:
        """Train the experts, and learn from their out-of-fold answers whom to trust and when to reject.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The samples.
        y : array-like of shape (n_samples,)
            The true labels.
        sample_weight : array-like of shape (n_samples,), optional
            How much each row matters.
        groups : array-like of shape (n_samples,), optional
            Marks related rows, such as one writer's. No split goes through a group.
        foreign : array-like, optional
            Known outliers for the guard to learn from, in the form of `X`.

        Returns
        -------
        EnsembleClassifier
            This classifier, now fitted.
        """
        X, y = self._validate(X, y, reset=True)
        check_classification_targets(y)
        options: dict[str, Any] = self.get_params(deep=False) | {"experts": self._experts()}
        if (counts := options.pop("counts")) is None:
            counts = isinstance(self.cv, list) and _are_whole(sample_weight)
        options["data"] = {"counts": counts}
        if not isinstance(self.cv, numbers.Integral | None):
            groups = _folds_as_groups(self.cv, X, y, groups)
            options["cv"] = int(groups.max()) + 1
        self.ensemble_ = Ensemble(**options).fit(
            X, y, groups=groups, sample_weight=sample_weight, foreign=foreign
        )
        self.classes_ = self.ensemble_.classes_
        return self

    def decide(self, X: SamplesLike) -> Decision:
        """Give each sample a label, and say whether a person should look at it.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        Decision
            Each sample's `label`, whether it is `rejected`, and the `reason`.
        """
        check_is_fitted(self)
        return self.ensemble_.decide(self._validate(X))

    def predict(self, X: SamplesLike) -> Array:
        """Give each sample's class, whether or not it would be rejected.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples,)
            The labels.
        """
        return self.decide(X).label

    def predict_proba(self, X: SamplesLike) -> Floats:
        """Give the combined posterior of each class.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The samples.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Rows that sum to 1, in the order of `classes_`.
        """
        check_is_fitted(self)
        return self.ensemble_.posteriors(self._validate(X))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the parameters by name.

        Parameters
        ----------
        deep : bool, default=True
            Whether to add each expert, and the nested parameters of experts, rules and costs.

        Returns
        -------
        dict
            The parameters.
        """
        params: dict[str, Any] = super().get_params(deep=False)
        if not deep:
            return params
        owners = self._named() | {key: params[key] for key in ("costs", *_RULES)}
        nested = {f"{name}__{k}": v for name, owner in owners.items() for k, v in _parameters(owner).items()}
        return self._named() | nested | params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, nested ones included.

        Parameters
        ----------
        **params
            New values under the names of `get_params`. An expert's name replaces that expert.

        Returns
        -------
        EnsembleClassifier
            This classifier.
        """
        own = super().get_params(deep=False)
        for key in sorted(params, key=lambda key: (key not in own, "__" in key)):
            name, _, inner = key.removeprefix("experts__").partition("__")
            experts = self._named()
            if name in own and not key.startswith("experts__"):
                setattr(self, name, _changed(name, getattr(self, name), inner, params[key]))
            elif name in experts:
                experts[name] = _changed("experts", experts[name], inner, params[key])
                self.experts = experts if isinstance(self.experts, Mapping) else list(experts.items())
            else:
                raise MesError(f"there is no parameter {key!r}. {suggestion(name, [*own, *experts])}")
        return self

    def __sklearn_clone__(self) -> Self:
        return type(self)(**{key: _cloned(value) for key, value in self.get_params(deep=False).items()})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # What a description or a function accepts is not known, so its input is left for it to judge.
        inputs = [
            get_tags(e).input_tags if isinstance(e, BaseEstimator) else None for e in self._named().values()
        ]
        tags.input_tags.sparse = bool(inputs) and all(one is None or one.sparse for one in inputs)
        loose = any(isinstance(expert, Pipeline) for expert in self._named().values())
        tags.input_tags.allow_nan = bool(inputs) and (
            loose or all(one is None or one.allow_nan for one in inputs)
        )
        return tags


def _folds_as_groups(cv: Any, X: Any, y: Any, groups: Any) -> Array:
    """A splitter's folds, as groups: with as many folds as groups, each group is then one fold."""
    folds = np.full(len(y), -1)
    for fold, (known, unseen) in enumerate(check_cv(cv, y, classifier=True).split(X, y, groups)):
        if (folds[unseen] >= 0).any() or len(known) + len(unseen) != len(y):
            raise MesError("cv must test each row once, and train on all the others. Use a k-fold splitter.")
        folds[unseen] = fold
    if folds.min() < 0:
        raise MesError("cv leaves some rows untested. Use a k-fold splitter.")
    return folds


def _are_whole(weight: Any) -> bool:
    values = np.asarray(weight)
    return values.dtype.kind in "iuf" and bool((values == np.round(values)).all())


def _holds_text(X: Any) -> bool:
    if not (hasattr(X, "iloc") or isinstance(X, list | np.ndarray)):
        return False
    first = X.iloc[:1] if hasattr(X, "iloc") else X[:1]
    return any(isinstance(cell, str | os.PathLike) for cell in np.asarray(first, object).flat)


def _cloned(value: Any) -> Any:
    if is_fitted(value):
        return value
    if type(value) is dict:
        return {key: part if key == "model" else _cloned(part) for key, part in value.items()}
    return type(value)(map(_cloned, value)) if type(value) in (list, tuple) else clone(value, safe=False)


def _parameters(owner: Any) -> dict[str, Any]:
    if isinstance(owner, BaseEstimator):
        return dict(owner.get_params())
    if isinstance(owner, Rule):
        return owner.options()
    return dict(owner) if isinstance(owner, Mapping) else {}


def _changed(name: str, owner: Any, path: str, value: Any) -> Any:
    """`owner` with the nested parameter at `path` set. Descriptions are copied, as others may share them."""
    if not path:
        return value
    if hasattr(owner, "set_params"):
        return owner.set_params(**{path: value})
    key, _, rest = path.partition("__")
    if isinstance(owner, Rule):
        return type(owner)(**owner.options() | {key: _changed(key, getattr(owner, key, None), rest, value)})
    if isinstance(owner, str):
        owner = {"rule" if name in _RULES else "estimator": owner}
    described = dict(owner or {})
    described[key] = _changed(key, described.get(key), rest, value)
    return described
