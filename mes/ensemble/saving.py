"""An ensemble's parts in a model file, and opening any model file."""

import copy
import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mes.adapters import EXPERTS, Expert, running
from mes.adapters.called import Called
from mes.adapters.function import Function
from mes.adapters.recorded import Recorded
from mes.adapters.view import View
from mes.engine.model import Model
from mes.engine.settings import ENGINE_KEYS, ENGINE_ONLY_KEYS
from mes.ensemble.layout import Layout
from mes.ensemble.migration import up_to_date
from mes.ensemble.model import EnsembleModel
from mes.errors import MesError
from mes.facade import saving
from mes.foreign import GUARDS
from mes.spec.keys import Data
from mes.store import archive, estimators
from mes.store.codec import Encoder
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
    model = _with_paths(model, lambda own: _relative(own, Path(path).parent))
    functions = [own.callable for own in running(model.experts).values() if isinstance(own, Function)]
    saving.save(path, model, options, TYPES, functions, folder)


def check_saveable(expert: Expert) -> None:
    """Raise what saving a model with this expert would."""
    Encoder(TYPES).encode(expert)


def _with_paths(model: EnsembleModel, change: Callable[[str], str]) -> EnsembleModel:
    """The model with other paths for its experts' caches and folders."""
    experts = dict(model.experts)
    for name, expert in experts.items():
        if isinstance(expert, Called):
            experts[name] = expert.with_paths(change)
        elif isinstance(expert, Recorded) and expert.live:
            experts[name] = other = copy.copy(expert)
            other.live_ = expert.live_.with_paths(change)
    return dataclasses.replace(model, experts=experts)


def _relative(path: str, folder: Path) -> str:
    start = folder.resolve()
    return Path(os.path.relpath(path, start)).as_posix() if start.anchor == Path(path).anchor else path


def _found(path: str, folder: Path) -> str:
    """Where a model has been moved away from the folder of a file, the file is taken to lie beside it."""
    place = Path(os.path.normpath(folder.resolve() / path))
    return str(place if place.parent.is_dir() else folder.resolve() / place.name)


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
            if isinstance(model, EnsembleModel):
                model = _with_paths(model, lambda own: _found(own, Path(path).parent))
            _restore(path, model, trust)
        if model.decider.matcher:
            model = saving.sharing_matcher(model, model.decider.matcher)
        _check_whole(model)
        keys = ENGINE_KEYS if isinstance(model, EnsembleModel) else (*ENGINE_KEYS, *ENGINE_ONLY_KEYS)
        return model, {key: options[key] for key in keys}, folder if trust else None


def _restore(path: str | os.PathLike[str], model: Model, trust: bool) -> None:
    """Import the user's functions that deciding calls, which takes trust."""
    experts = model.experts if isinstance(model, EnsembleModel) else {}
    called = [expert for expert in running(experts).values() if isinstance(expert, Called)]
    functions = saving.functions(model) + [own.callable for own in called if isinstance(own, Function)]
    if functions and not trust:
        raise estimators.untrusted(path, list(map(path_of, functions)))
    if not trust and (deeds := [deed for expert in called for deed in expert.outside_effects()]):
        raise MesError(
            f"{path} {' and '.join(dict.fromkeys(deeds))}. If you trust the file, pass --trust (in Python: "
            "trust=True)."
        )
    if model.decider.matcher:
        model.decider.matcher.restore()
    for expert in experts.values():
        expert.restore()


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
