"""XGBoost and LightGBM models in their own formats, which hold trees and no code."""

import copy
import importlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from mes.arrays import Floats
from mes.errors import MesError
from mes.store.parts import is_a, last_step, parts

_PACKAGES = {"xgboost": "xgboost-cpu", "lightgbm": "lightgbm"}
_CLASSIFYING = re.compile(r"binary(:logi\w+)?$|multi|reg:logistic|cross_entropy$")
_ONE_AGAINST_ALL = ("multiclassova", "multiclass_ova", "ova", "ovr")


def library(name: str) -> Any:
    package = _PACKAGES[name]
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise MesError(f"this model needs {name}. Install it with: pip install {package}") from error


def is_booster(thing: Any) -> bool:
    return type(thing).__name__ == "Booster" and is_a(thing, *_PACKAGES)


def booster_of(model: Any) -> Any:
    """The library's own object inside a fitted classifier."""
    return model._Booster


def to_bytes(booster: Any) -> tuple[str, bytes]:
    """The name of its library, and its model file."""
    if is_a(booster, "xgboost"):
        return "xgboost", bytes(booster.save_raw("ubj"))
    return "lightgbm", booster.model_to_string().encode()


def from_bytes(name: str, data: bytes) -> Any:
    if name == "xgboost":
        return library(name).Booster(model_file=bytearray(data))
    text = data.decode().replace("\r\n", "\n")
    if "\nend of trees" not in text or ("\nparameters:" in text and "\nend of parameters" not in text):
        raise ValueError("its end is missing")
    # Given the sizes, LightGBM reads the trees in threads, where a fault ends the process.
    return library(name).Booster(model_str=re.sub(r"(?m)^tree_sizes=.*\n", "", text))


def library_of(data: bytes, path: Path) -> str | None:
    """The library whose model file this is, if any."""
    if re.match(rb"tree\r?\nversion=", data):
        return "lightgbm"
    if re.match(rb"\s*\{", data) and b"learner" in data[:4096]:
        return "xgboost"
    if re.match(rb"\s*\{", data) and b'"tree_info"' in data:
        raise MesError(f"{path} is from LightGBM's dump_model, which cannot be loaded. Use save_model.")
    return None


def packed(estimator: Any) -> Any:
    """The estimator, or a copy of it in which each booster is its model file."""
    files = {id(part): to_bytes(part) for part in parts(estimator, ["Booster"]) if is_booster(part)}
    arrays = {key: (name, np.frombuffer(data, np.uint8)) for key, (name, data) in files.items()}
    return copy.deepcopy(estimator, arrays) if files else estimator


def unpack(estimator: Any) -> None:
    for part in list(parts(estimator)):
        if isinstance(file := getattr(part, "__dict__", {}).get("_Booster"), tuple):
            part._Booster = from_bytes(file[0], file[1].tobytes())


def as_probabilities(model: Any, values: Any) -> Any:
    """What `predict_proba` gave, mended for the objectives under which it gives something else."""
    last = last_step(model)
    if is_a(last, "BaseSearchCV", "FrozenEstimator"):
        return as_probabilities(getattr(last, "best_estimator_", last.estimator), values)
    objective = getattr(last, "objective", None)
    if objective == "binary:logitraw" and is_a(last, "XGBModel") and values.shape[1] == 2:
        second = expit(values[:, 1].astype(float))
        return np.column_stack((1 - second, second))
    if objective in _ONE_AGAINST_ALL and is_a(last, "LGBMModel"):
        return values / values.sum(axis=1, keepdims=True)
    return values


class NativeBooster:
    """A booster from `train` or from a model file, as a classifier. Its classes are 0, 1, ..."""

    def __init__(self, booster: Any) -> None:
        self._Booster = booster
        if is_a(booster, "xgboost"):
            learner = json.loads(booster.save_config())["learner"]
            self.objective = learner["objective"]["name"]
            count = int(learner["learner_model_param"]["num_class"])
            self.n_features_in_, names = booster.num_features(), booster.feature_names
        else:
            found = re.search(r"(?m)^objective=(\S+)", booster.model_to_string(num_iteration=1))
            self.objective = found[1] if found else "custom"
            count = booster.num_model_per_iteration()
            self.n_features_in_, names = booster.num_feature(), booster.feature_name()
        if not _CLASSIFYING.match(self.objective):
            raise MesError(
                f"its objective {self.objective!r} gives no class probabilities. Name a classifier."
            )
        self.classes_ = np.arange(max(count, 2))
        if names:
            self.feature_names_in_ = np.array(names, object)

    def predict_proba(self, features: Any) -> Floats:
        booster = self._Booster
        if is_a(booster, "xgboost"):
            rounds = int(booster.attr("best_iteration") or -1) + 1  # 0 is all of them
            rows = library("xgboost").DMatrix(features, enable_categorical=True)
            margins = booster.predict(rows, output_margin=True, iteration_range=(0, rounds)).astype(float)
            values = expit(margins) if margins.ndim == 1 else softmax(margins, axis=1)
        else:
            values = booster.predict(features)
        if values.ndim == 1:
            return np.column_stack((1 - values, values))
        return values / values.sum(axis=1, keepdims=True)  # one against all does not sum to 1

    def predict(self, features: Any) -> Any:
        return self.predict_proba(features).argmax(axis=1)
