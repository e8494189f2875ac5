"""The network that a guard reads, and its reliability functions (Mouchère and Anquetil, section 2.3)."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from mes.arrays import Floats, safe_log
from mes.errors import MesError, OptionError
from mes.foreign.preprocessing import FittedState, filled, fit_space, fitted, name_of, naming_estimator
from mes.foreign.rows import OUTLIER, GuardRows
from mes.store.parts import last_step

Function = Literal["winner", "classes", "prototypes"]

FUNCTION_DOC = (
    "The reliability functions: the winner's score (eq. 3), each class's score (eq. 4), or each "
    "prototype's activation where it is the highest (eq. 5)."
)

PERCEPTRON = {
    "estimator": "sklearn.neural_network.MLPClassifier",
    "params": {"max_iter": 1000, "learning_rate_init": 0.01},
    "steps": ["sklearn.preprocessing.StandardScaler"],
}
"""Learns the rejection class where no estimator is named."""


def fit_network(
    description: Any, steps: Sequence[Any], rows: GuardRows, function: Function, seed: int
) -> FittedState:
    """Train a classifier on the rows; any outliers among them form the rejection class."""
    from mes.adapters.build import build

    network = build(description, seed)
    if function == "prototypes" and not hasattr(last_step(network), "activations"):
        raise OptionError(
            f"{name_of(network)} has no prototypes. Use experts.RBFNetwork, or set function to winner or "
            "classes.",
            "estimator",
        )
    space, x = fit_space(steps, rows.features, rows.y, rows.weight, rows.native, seed)
    fitted(network, x, rows.y, rows.weight)
    return {
        "space": space,
        "network": network,
        "classes": np.unique(rows.y),
        "width": rows.posteriors.shape[1],
    }


def read_network(
    model: FittedState, features: Any, function: Function, *, classwise: bool = False
) -> tuple[Floats, Floats]:
    """The best native score's lead over the rejection class's (infinite without one), and the functions.

    With `classwise` the functions are one a class, and only the winner's is finite.
    """
    x, network, classes = filled(model["space"], features), model["network"], model["classes"]
    with naming_estimator(network):
        if hasattr(network, "steps") and len(network.steps) > 1:
            x = network[:-1].transform(x)
        scores = _class_scores(last_step(network), x)
        activations = last_step(network).activations(x) if function == "prototypes" else None
    if scores.shape != (len(scores), len(classes)) or not np.isfinite(scores).all():
        raise MesError(
            f"the guard's {name_of(network)} must give one finite score for each of {len(classes)} classes. "
            "Check its params, or use another estimator."
        )
    aligned = np.full((len(scores), model["width"] + 1), -np.inf)
    aligned[:, classes] = scores
    lead = aligned[:, :OUTLIER].max(axis=1) - aligned[:, OUTLIER]
    values = aligned[:, :OUTLIER]
    if activations is not None:
        values = _by_class(last_step(network), activations, values) if classwise else activations
    return lead, reliabilities(values, function, classwise=classwise)


def read_posteriors(posteriors: Floats, function: Function, *, classwise: bool = False) -> Floats:
    """The functions on the ensemble's posteriors π, each class standing for one prototype.

    They are taken on −log(1 − π), which has the order of π and keeps it where π rounds to 1.
    """
    top = posteriors.argmax(axis=1)[:, None] == np.arange(posteriors.shape[1])
    rest = np.where(top, np.where(top, 0, posteriors).sum(axis=1, keepdims=True), 1 - posteriors)
    return reliabilities(-safe_log(rest, 1e-300), function, classwise=classwise)


def reliabilities(values: Floats, function: Function, *, classwise: bool = False) -> Floats:
    """ψ, shape (n, functions). It is −∞ where no threshold may accept the row, as for eq. 5's zeros."""
    if function == "winner":
        return values.max(axis=1, keepdims=True)
    if function == "classes" and not classwise:
        return values
    return np.where(values.argmax(axis=1)[:, None] == np.arange(values.shape[1]), values, -np.inf)


def _by_class(network: Any, activations: Floats, scores: Floats) -> Floats:
    """Each native class's highest activation. Prototypes of no stated class all count for the winner."""
    codes = np.arange(scores.shape[1])
    if not hasattr(network, "prototype_classes_"):
        return np.where(scores.argmax(axis=1)[:, None] == codes, activations.max(axis=1)[:, None], -np.inf)
    owners = np.asarray(network.prototype_classes_)
    return np.column_stack([activations[:, owners == code].max(axis=1, initial=-np.inf) for code in codes])


def _class_scores(network: Any, x: Any) -> Floats:
    for method in ("class_scores", "predict_proba"):
        if hasattr(network, method):
            return np.asarray(getattr(network, method)(x), float)
    if not hasattr(network, "decision_function"):
        raise OptionError(
            f"{name_of(network)} gives no scores. Use a classifier with class_scores, predict_proba or "
            "decision_function.",
            "estimator",
        )
    from scipy.special import expit

    scores = np.asarray(network.decision_function(x), float)
    return expit(np.column_stack([-scores, scores]) if scores.ndim == 1 else scores)
