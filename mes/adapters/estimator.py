"""Experts that are scikit-learn-style estimators: trained here, or fitted already."""

from typing import Any

import numpy as np

from mes.adapters.base import Setting
from mes.adapters.running import Running
from mes.adapters.view import View
from mes.errors import OptionError
from mes.intake.answers import Named
from mes.rule import option, path_of, resolve, under
from mes.samples import Categories, folded
from mes.store.estimators import read_model

_METHODS = {
    "posteriors": ("predict_proba",),
    "scores": ("class_scores", "decision_function"),
    "label": ("predict",),
}


def is_fitted(model: Any) -> bool:
    if isinstance(model, type) or not hasattr(model, "predict"):
        return False
    if hasattr(model, "__sklearn_is_fitted__"):
        return bool(model.__sklearn_is_fitted__())
    learned = (name.endswith("_") and not name.startswith("__") for name in getattr(model, "__dict__", ()))
    return not hasattr(model, "fit") or hasattr(model, "classes_") or any(learned)


class Estimator(Running):
    """What trained and fitted estimators share: `steps_` transform the features, and `model_` answers."""

    def adopt(self, steps: list[Any], model: Any) -> None:
        self.steps_, self.model_ = steps, model
        last = model.steps[-1][1] if hasattr(model, "steps") else model
        offered = [kind for kind, methods in _METHODS.items() if any(hasattr(last, name) for name in methods)]
        if (self.output or "label") not in offered and (self.output or not offered):
            lacking = " or ".join(_METHODS[self.output or "label"])
            remedy = f"Use output: {offered[0]}." if offered else "Name a classifier."
            raise OptionError(f"{type(last).__name__} has no {lacking}. {remedy}", "output")
        self._left_open = self.output is None and "label" in offered
        self.output = self.output or offered[0]  # type: ignore[assignment]

    def settle(self, column: Any) -> Any:
        """Posteriors that are all 0 or 1, as a full-grown tree's are, offer no more than labels. Read as
        posteriors, they would overrule every better expert."""
        if not (self._left_open and self.output == "posteriors" and isinstance(column, Named)):
            return column
        values = np.asarray(column.values)
        if values.ndim != 2 or not np.isin(values, (0, 1)).all():
            return column
        self.output, self.blank_ = "label", {}
        return Categories(column.classes, np.where(values.any(axis=1), values.argmax(axis=1), -1))

    def run(self, features: Any) -> Any:
        for step in self.steps_:
            features = step.transform(features)
        return self.predict(self.model_, features)

    def predict(self, model: Any, features: Any) -> Any:
        if hasattr(model, "steps") and self.output == "scores" and len(model.steps) > 1:
            features = model[:-1].transform(features)  # a pipeline passes on only the methods it knows
        last = model.steps[-1][1] if hasattr(model, "steps") and self.output == "scores" else model
        method = next(name for name in _METHODS[self.output or "label"] if hasattr(last, name))
        values = getattr(last, method)(features)
        if self.output == "label" or self.classes is not None or not hasattr(last, "classes_"):
            return values
        return Named(np.asarray(values), np.asarray(last.classes_).tolist())


class Trained(Estimator):
    """An estimator that is trained here: on each fold, and then on all the training rows."""

    estimator: Any = option(doc="The dotted path of its class; in Python also an unfitted estimator.")
    params: dict[str, Any] | None = option(
        default=None,
        doc="Its parameters. One that is an estimator is written {estimator: PATH, params: {...}}.",
    )
    steps: list[Any] | None = option(
        default=None, doc="Descriptors applied first, in order: each a dotted path or {estimator, params}."
    )

    def unfitted(self, seed: int) -> tuple[list[Any], Any]:
        """The leading steps that learn nothing, which need run only once for all folds; and the rest."""
        from mes.adapters.build import build, build_steps, split_stateless

        stateless, learning = split_stateless(build_steps(self.steps or [], seed))
        return stateless, build({"estimator": self.estimator, "params": self.params, "steps": learning}, seed)

    def prepare(self, setting: Setting) -> None:
        super().prepare(setting)
        if self.classes is not None:
            raise OptionError(
                "an estimator that is trained here knows its classes. Remove this key.", "classes"
            )
        self.adopt(*self.unfitted(setting.seed))
        if not hasattr(self.model_, "fit"):
            raise OptionError(
                f"{self.describe()} has no fit method. Give a fitted one as `model`.", "estimator"
            )

    def describe(self) -> str:
        return path_of(self.estimator)


class Prefitted(Estimator):
    """An estimator that is used as it is. The rows given to `fit` must be new to it."""

    model: Any = option(
        doc="A .skops file; with trust, a joblib or pickle file; `module:name`; in Python, the estimator."
    )

    def prepare(self, setting: Setting) -> None:
        model = self.model
        with under("model"):
            if isinstance(model, str) and ":" in model and not (setting.folder / model).exists():
                model = resolve(model)
            elif isinstance(model, str) or hasattr(model, "__fspath__"):
                model = read_model(setting.folder / model, setting.trust)
        self.adopt([], model)
        known = getattr(model, "feature_names_in_", None)
        names = None if known is None else [str(name) for name in known]
        features = self.features if names is None or self.features is not None else list[str | int](names)
        self.view_ = View.choose(setting.samples, features, setting.taken, frame=names is not None)
        if names is not None and self.view_.names is not None:
            chosen = {folded(name): name for name in self.view_.names}
            if sorted(chosen) == sorted(folded(name) for name in names):
                text = [name for name in names if chosen[folded(name)] in self.view_.text]
                self.view_ = View(names, text, "frame")  # the model's own order and spelling
        self.blank_ = {}
        self.model = self.describe()  # the estimator itself is in `model_`, and is saved once

    def describe(self) -> str:
        return str(self.model) if hasattr(self.model, "__fspath__") else path_of(self.model)
