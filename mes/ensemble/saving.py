"""An ensemble's parts in a model file, and opening any model file."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from mes.adapters import EXPERTS
from mes.adapters.function import Function
from mes.adapters.recorded import Recorded
from mes.adapters.view import View
from mes.engine.model import Model
from mes.engine.settings import ENGINE_KEYS, ENGINE_ONLY_KEYS
from mes.ensemble.layout import Layout
from mes.ensemble.migration import up_to_date
from mes.ensemble.model import EnsembleModel
from mes.facade import saving
from mes.foreign import GUARDS
from mes.spec.keys import Data
from mes.store import archive, estimators
from mes.system.user_modules import forget_changed_modules, importing_from
from mes.tables import Source
from mes.tables.source import qualifier
from mes.utils.rule import path_of

TYPES: dict[str, type] = {
    **saving.TYPES,
    "model": EnsembleModel,
    "layout": Layout,
    "view": View,
    "data": Data,
    "source": Source,
    **{f"expert/{key}": kind for key, kind in EXPERTS.items()},
    **{f"{GUARDS.key}/{name}": kind for name, kind in GUARDS.rules.items()},
}
"""By the names that they have in a file, which are part of the format."""


def save(
    path: str | os.PathLike[str], model: EnsembleModel, options: dict[str, Any], folder: Path | None
) -> None:
    """`options` are the engine's settings as they were given, and `folder` holds the user's modules."""
    # A table is remembered by its layout and its file's name, and not by where it lay.
    sources = [
        dataclasses.replace(s, path=Path(s.path).name, name=qualifier(s)) for s in model.layout.sources
    ]
    model = dataclasses.replace(model, layout=dataclasses.replace(model.layout, sources=sources))
    saving.save(path, model, options, TYPES, _experts_functions(model), folder)


def load(path: str | os.PathLike[str], trust: bool) -> tuple[Model, dict[str, Any], Path | None]:
    """What an Engine or an Ensemble saved and, with trust, the folder of the user's modules."""
    header, members = archive.read(path)
    with archive.load_errors(path):
        has_estimators = any(name.endswith(".skops") for name in members)
        note = estimators.warn_of_version(path, header["versions"]["scikit-learn"]) if has_estimators else ""
    with archive.load_errors(path, note):
        folder = Path(path).parent / header.get("modules", ".")
        folders = [folder, Path(path).parent, Path()] if trust else []
        forget_changed_modules(*folders)
        with importing_from(*folders):
            saved, options = saving.decode(path, header, members, TYPES, trust)
            model, options = up_to_date(saved, options, header["format"])
            _restore(path, model, trust)
        if model.decider.matcher:
            model = saving.sharing_matcher(model, model.decider.matcher)
        _check_whole(model)
        keys = ENGINE_KEYS if isinstance(model, EnsembleModel) else (*ENGINE_KEYS, *ENGINE_ONLY_KEYS)
        return model, {key: options[key] for key in keys}, folder if trust else None


def _restore(path: str | os.PathLike[str], model: Model, trust: bool) -> None:
    """Import the user's functions that deciding calls, which takes trust."""
    if (functions := saving.functions(model) + _experts_functions(model)) and not trust:
        raise estimators.untrusted(path, list(map(path_of, functions)))
    if model.decider.matcher:
        model.decider.matcher.restore()
    for expert in model.experts.values() if isinstance(model, EnsembleModel) else ():
        expert.restore()


def _experts_functions(model: Model) -> list[Any]:
    experts = model.experts.values() if isinstance(model, EnsembleModel) else ()
    owners = [expert for expert in experts if isinstance(expert, Function)]
    owners += [expert.live_ for expert in experts if isinstance(expert, Recorded) and expert.live]
    return [owner.callable for owner in owners]


def _check_whole(model: Model) -> None:
    """Decide a few rows, so that damage shows now and not in use."""
    decider, record = model.decider, model.record
    if isinstance(model, EnsembleModel) and (
        tuple(model.experts) != decider.panel.names or not isinstance(model.layout.roles, Data)
    ):
        raise ValueError("its parts do not belong together")
    outputs = record.data.outputs.take(np.arange(min(len(record.data), 4))) if record else None
    decider.judge(decider.believe(outputs or decider.panel.silence(2)))
    _ = model.summary(), decider.table
