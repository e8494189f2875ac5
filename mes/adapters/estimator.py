"""Experts that are scikit-learn-style estimators: trained here, or fitted already."""

import dataclasses
import re
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from mes.adapters.base import Setting
from mes.adapters.computed import Computed
from mes.adapters.input_format import adapted, image_defaults
from mes.adapters.pipelines import VECTORISERS, number_columns, readers
from mes.adapters.training import with_class_scores
from mes.adapters.view import View
from mes.classes import Classes, ordered, spelling
from mes.errors import OptionError, listing, warn
from mes.samples import Categories, Samples, folded
from mes.store.boosters import NativeBooster, as_probabilities, is_booster
from mes.store.estimators import read_model, version_note
from mes.store.parts import contains, is_a, last_step, open_parts
from mes.utils.rule import option, path_of, resolve, under
from mes.validation.answers import ClassValues

_METHODS = {
    "posteriors": ("predict_proba",),
    "scores": ("class_scores", "decision_function"),
    "label": ("predict",),
}
_WITH_POSTERIORS = SimpleNamespace(predict_proba=None, decision_function=None, predict=None)


def is_fitted(model: Any) -> bool:
    if isinstance(model, type) or not hasattr(model, "predict"):
        return False
    if hasattr(model, "__sklearn_is_fitted__"):
        return bool(model.__sklearn_is_fitted__())
    learned = (name.endswith("_") and not name.startswith("__") for name in getattr(model, "__dict__", ()))
    return not hasattr(model, "fit") or hasattr(model, "classes_") or any(learned)


class Estimator(Computed):
    """What trained and fitted estimators share: `steps_` transform the features, and `model_` answers."""

    labels_ = cast(list[Any] | None, None)
    """What the model's classes 0, 1, ... stand for, where it knows no other names."""

    def set_model(self, steps: list[Any], model: Any) -> None:
        """Keep the steps and the model, and choose or check the kind of output."""
        self.steps_, self.model_ = steps, model
        last = last_step(model)
        if is_a(last, "StackingClassifier") and not hasattr(last, "final_estimator_"):
            last = _WITH_POSTERIORS if last.final_estimator is None else last.final_estimator
        offered = [kind for kind, methods in _METHODS.items() if any(hasattr(last, name) for name in methods)]
        if not offered or (self.output and self.output not in offered):
            lacking = " or ".join(_METHODS[self.output or "label"])
            remedy = f"Use output: {offered[0]}." if offered else "Name a classifier."
            raise OptionError(f"{type(last).__name__} has no {lacking}. {remedy}", "output")
        self._left_open = self.output is None and "label" in offered
        self.output = self.output or offered[0]  # type: ignore[assignment]

    def labels_if_one_hot(self, column: Any) -> Any:
        """Posteriors that are all 0 or 1, as a full-grown tree's are, offer no more than labels. Read as
        posteriors, they would overrule every better expert."""
        if not (self._left_open and self.output == "posteriors" and isinstance(column, ClassValues)):
            return column
        values = np.asarray(column.values)
        if values.ndim != 2 or not np.isin(values, (0, 1)).all():
            return column
        self.output, self.blank_ = "label", {}
        return Categories(column.classes, np.where(values.any(axis=1), values.argmax(axis=1), -1))

    def run(self, features: Any) -> Any:
        for step in self.steps_:
            features = step.transform(features)
        return self.predict(self.model_, features, self.labels_)

    def predict(self, model: Any, features: Any, labels: list[Any] | None) -> Any:
        while hasattr(model, "steps") and self.output == "scores":  # it passes on only the methods it knows
            *steps, model = (step for _, step in model.steps)
            for step in filter(lambda step: hasattr(step, "transform"), steps):
                features = step.transform(features)
        method = next(name for name in _METHODS[self.output or "label"] if hasattr(model, name))
        values = getattr(model, method)(features)
        if self.output == "label":
            return values if labels is None else np.array(labels, object)[np.asarray(values, np.intp)]
        if self.output == "posteriors":
            values = as_probabilities(model, values)
        if self.classes is not None or not hasattr(model, "classes_"):
            return values
        return ClassValues(np.asarray(values), labels or np.asarray(model.classes_).tolist())

    def version_note(self) -> str:
        return next(filter(None, map(version_note, [self.model_, *self.steps_])), "")

    def image_defaults(self) -> dict[str, Any]:
        return image_defaults([*self.steps_, self.model_], fitted=isinstance(self, Prefitted))

    def unasked_images(self) -> dict[str, Any] | None:
        first = readers([*self.steps_, self.model_], [])
        return None if any(is_a(part, *VECTORISERS) for part, *_ in first) else self.image_defaults()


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
        from mes.adapters.build import build, build_steps, chain, split_stateless

        stateless, learning = split_stateless(build_steps(self.steps or [], seed))
        return stateless, chain(learning, build({"estimator": self.estimator, "params": self.params}, seed))

    def to_train(self, seed: int) -> tuple[list[Any], Any]:
        """As `unfitted`, and set for the form of its features."""
        steps, model = self.unfitted(seed)
        view = self.view_
        if view.form == "array" and view.types and view.names:
            number_columns([*steps, model], view.names)
        if any(column["kind"] == "category" for column in (view.types or {}).values()):
            for part in filter(lambda part: is_a(part, "XGBModel"), open_parts(model)):
                part.set_params(enable_categorical=True)
        return steps, model

    def prepare(self, setting: Setting) -> None:
        if self.classes is not None:
            raise OptionError(
                "an estimator that is trained here knows its classes. Remove this key.", "classes"
            )
        self.set_model(*self.unfitted(setting.seed))
        if not hasattr(self.model_, "fit"):
            raise OptionError(
                f"{self.describe()} has no fit method. Give a fitted one as `model`.", "estimator"
            )
        super().prepare(setting)
        self.view_ = adapted(self.view_, [*self.steps_, self.model_], setting.samples, fitted=False)

    def describe(self) -> str:
        return path_of(self.estimator)


class Prefitted(Estimator):
    """An estimator that is used as it is. The rows given to `fit` must be new to it."""

    model: Any = option(
        doc="A .skops, XGBoost or LightGBM file; with trust, a joblib or pickle file; `module:name`; in "
        "Python, the estimator."
    )

    def prepare(self, setting: Setting) -> None:
        model = self.model
        with under("model"):
            if isinstance(model, str) and ":" in model and not (setting.folder / model).exists():
                model = resolve(model)
            elif isinstance(model, str) or hasattr(model, "__fspath__"):
                model = read_model(setting.folder / model, setting.trust)
            model = NativeBooster(model) if is_booster(model) else model
        self.set_model([], model)
        if self.output == "scores":
            self.model_ = with_class_scores(model)
        super().prepare(setting)
        self.view_ = adapted(self.view_, model, setting.samples, fitted=True)
        self.model = self.describe()  # the estimator itself is in `model_`, and is saved once
        if contains(model, "XGBModel", "NativeBooster"):
            self.labels_ = self._numbered_classes(setting.classes)

    def choose_view(self, setting: Setting) -> View:
        samples, names = setting.samples, _fitted_names(self.model_)
        if names is None or self.images is not None:
            return super().choose_view(setting)
        if contains(self.model_, "lightgbm"):
            names = [_with_spaces(name, samples) for name in names]
        features = list[str | int](names) if self.features is None else self.features
        view = View.choose(samples, features, setting.taken, frame=True)
        chosen = {folded(name): name for name in view.names or ()}
        if not view.types or sorted(chosen) != sorted(map(folded, names)):
            return view
        # In the model's own order and spelling.
        types = {name: view.types[chosen[folded(name)]] for name in names}
        text = [name for name in names if chosen[folded(name)] in view.text]
        return dataclasses.replace(view, names=names, text=text, types=types)

    def _numbered_classes(self, classes: Classes) -> list[Any] | None:
        """A booster's file, and XGBoost always, call the classes 0, 1, ... in place of their names."""
        numbers = np.asarray(getattr(self.model_, "classes_", ())).tolist()
        if numbers != list(range(len(numbers))) or self.classes is not None:
            return None if self.classes is None else list(self.classes)
        names = ordered(classes.names.tolist())
        if self.map or set(map(spelling, names)) <= set(map(str, numbers)) or len(names) != len(numbers):
            return None
        warn(
            f"{self.describe()} has numbers for its classes, which are taken as {listing(names)} in that "
            "order. Set the expert's `classes` to confirm or correct it."
        )
        return names

    def describe(self) -> str:
        return str(self.model) if hasattr(self.model, "__fspath__") else path_of(self.model)


def _fitted_names(model: Any) -> list[str] | None:
    """The columns that a model was fitted on. LightGBM makes names up for those of an array."""
    names = [str(name) for name in getattr(model, "feature_names_in_", ())]
    made_up = all(re.fullmatch(r"Column_\d+", name) for name in names) and contains(model, "lightgbm")
    return None if made_up or not names else names


def _with_spaces(name: str, samples: Samples) -> str:
    """The column whose spaces LightGBM has turned into underscores."""
    if samples.lookup(name) is not None:
        return name
    return next((column for column in samples.names if column.replace(" ", "_") == name), name)
