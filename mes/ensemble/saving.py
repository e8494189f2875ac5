"""An ensemble's parts in a model file, and opening any model file."""

import copy
import dataclasses
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mes.adapters import EXPERTS, Expert, running
from mes.adapters.called import Called
from mes.adapters.function import Function
from mes.adapters.recorded import Recorded
from mes.adapters.view import View
from mes.engine.model import AnyModel, Model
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

Experts = dict[str, Expert]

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
    body = {"model": portable(model, path), "options": options}
    saving.write(path, body, TYPES, functions(model), folder, saving.names_code(model))


def portable(model: EnsembleModel, path: str | os.PathLike[str]) -> EnsembleModel:
    """The model as it is saved at `path`."""
    # A table is remembered by its layout and its file's name, and not by where it lay.
    sources = [
        dataclasses.replace(s, path=Path(s.path).name, name=qualifier(s)) for s in model.layout.sources
    ]
    layout = dataclasses.replace(model.layout, sources=sources)
    return saving.lean(
        dataclasses.replace(model, layout=layout, experts=portable_experts(model.experts, path))
    )


def portable_experts(experts: Experts, path: str | os.PathLike[str]) -> Experts:
    return _with_paths(experts, lambda own: _relative(own, Path(path).parent))


def functions(model: Model) -> list[Any]:
    """The user's functions that deciding calls."""
    experts = model.experts if isinstance(model, EnsembleModel) else {}
    return saving.functions(model) + functions_of(experts)


def functions_of(experts: Experts) -> list[Any]:
    return [own.callable for own in running(experts).values() if isinstance(own, Function)]


def check_saveable(expert: Expert) -> None:
    """Raise what saving a model with this expert would."""
    Encoder(TYPES).encode(expert)


def _with_paths(experts: Experts, change: Callable[[str], str]) -> Experts:
    """The experts with other paths for their caches and folders."""
    experts = dict(experts)
    for name, expert in experts.items():
        if isinstance(expert, Called):
            experts[name] = expert.with_paths(change)
        elif isinstance(expert, Recorded) and expert.live:
            experts[name] = other = copy.copy(expert)
            other.live_ = expert.live_.with_paths(change)
    return experts


def _relative(path: str, folder: Path) -> str:
    start = folder.resolve()
    return Path(os.path.relpath(path, start)).as_posix() if start.anchor == Path(path).anchor else path


def _found(path: str, folder: Path) -> str:
    """Where a model has been moved away from the folder of a file, the file is taken to lie beside it."""
    place = Path(os.path.normpath(folder.resolve() / path))
    return str(place if place.parent.is_dir() else folder.resolve() / place.name)


def load(
    path: str | os.PathLike[str], header: dict[str, Any], members: dict[str, bytes], trust: bool
) -> tuple[Model, dict[str, Any], Path | None]:
    """What an Engine or an Ensemble saved and, with trust, the folder of the user's modules."""
    with opening(path, header, members, trust) as folder:
        saved, options = saving.decode(path, header, members, TYPES, trust)
        model, options = up_to_date(saved, options, header["format"])
        keys = ENGINE_KEYS if isinstance(model, EnsembleModel) else (*ENGINE_KEYS, *ENGINE_ONLY_KEYS)
        return restored(path, model, trust), {key: options[key] for key in keys}, folder


@contextmanager
def opening(
    path: str | os.PathLike[str], header: dict[str, Any], members: dict[str, bytes], trust: bool
) -> Iterator[Path | None]:
    """While a file is decoded. With trust, this gives the folder from which the user's modules come."""
    with archive.load_errors(path):
        has_estimators = any(name.endswith(".skops") for name in members)
        note = estimators.warn_of_version(path, header["versions"]["scikit-learn"]) if has_estimators else ""
    with archive.load_errors(path, note):
        folder = Path(path).parent / header.get("modules", ".")
        folders = [folder, Path(path).parent, Path()] if trust else []
        forget_changed_modules(*folders)
        with importing_from(*folders):
            yield folder if trust else None


def restored(path: str | os.PathLike[str], model: AnyModel, trust: bool) -> AnyModel:
    """A decoded model, ready to decide. Importing the user's functions for that takes trust."""
    _require_trust(path, functions(model), trust)
    if isinstance(model, EnsembleModel):
        model = dataclasses.replace(model, experts=restored_experts(path, model.experts, trust))
    if matcher := model.decider.matcher:
        matcher.restore()
        model = saving.sharing_matcher(model, matcher)
    _check_whole(model)
    return model


def restored_experts(path: str | os.PathLike[str], experts: Experts, trust: bool) -> Experts:
    _require_trust(path, functions_of(experts), trust)
    experts = _with_paths(experts, lambda own: _found(own, Path(path).parent))
    called = [expert for expert in running(experts).values() if isinstance(expert, Called)]
    if not trust and (deeds := [deed for expert in called for deed in expert.outside_effects()]):
        raise MesError(
            f"{path} {' and '.join(dict.fromkeys(deeds))}. If you trust the file, pass --trust (in Python: "
            "trust=True)."
        )
    for expert in experts.values():
        expert.restore()
    return experts


def _require_trust(path: str | os.PathLike[str], called: Sequence[Any], trust: bool) -> None:
    if called and not trust:
        raise estimators.untrusted(path, list(map(path_of, called)))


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
