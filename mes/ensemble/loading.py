"""From a model file to the class that saved it."""

from typing import Any, Union

from mes.engine.settings import ENGINE_KEYS
from mes.ensemble import saving
from mes.ensemble.ensemble import Ensemble
from mes.ensemble.expert_setup import description_of
from mes.ensemble.model import EnsembleModel
from mes.ensemble.recipe import Home
from mes.facade.engine import Engine
from mes.facade.saving import refuse_code
from mes.foreign import GUARDS
from mes.hints import (
    FilePath,
)
from mes.open_answers.matching import Matcher
from mes.spec.kinds import class_of
from mes.store import archive
from mes.utils.rule import stated_options


# Any stands for the other kinds of model. Written with `|`, the union gives editors such as Jedi nothing.
def load(path: FilePath, *, trust: bool = False) -> Union[Ensemble, Any]:  # noqa: UP007
    """Open a saved model.

    Parameters
    ----------
    path : str or path
        A file that `save` or `mes fit` wrote, in this release or an earlier one.
    trust : bool, default=False
        Whether the file may import the classes and functions that it names. A model with a function or a rule
        of your own opens only so. Set it only for a file that you would also run as a script.

    Returns
    -------
    Ensemble, Engine or DocumentEnsemble
        The fitted model, of the class that saved it. Editors and type checkers take it for an `Ensemble`;
        tell them of another class with `assert isinstance(model, mes.Engine)`.

    Raises
    ------
    MesError
        If the file is no whole model, or needs `trust`.

    Examples
    --------
    >>> import tempfile
    >>> import mes
    >>> truth = ["cat", "dog"] * 100
    >>> table = {"ann": truth, "bob": truth}
    >>> model = mes.Ensemble({"all": {"column": "*"}}, costs={"reject": 1, "error": 10}).fit(table, truth)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/pets.mes")
    ...     loaded = mes.load(f"{folder}/pets.mes")
    >>> loaded.decide({"ann": ["dog"], "bob": ["dog"]}).label.tolist()
    ['dog']
    """
    header, members = archive.read(path)
    if "kind" in header:
        with archive.load_errors(path):
            kind = class_of(header["kind"])
        return kind._from_archive(path, header, members, trust)
    model, options, folder = saving.load(path, header, members, trust)
    panel = model.decider.panel
    options |= {"n_jobs": None, "_model": model}
    options |= (model.decider.matcher or Matcher("exact")).options()
    if not isinstance(model, EnsembleModel):
        if not trust:
            # Fitting it again would run the code that its rules name.
            refuse_code({key: options[key] for key in ENGINE_KEYS}, f"{path}: its")
        engine = Engine.__new__(Engine)
        vars(engine).update(options)
        return engine
    ensemble = Ensemble.__new__(Ensemble)
    vars(ensemble).update(
        options,
        experts={name: description_of(expert, None) for name, expert in model.experts.items()},
        foreign=model.guard and {"rule": GUARDS.name_of(model.guard), **stated_options(model.guard)},
        classes="open" if model.decider.is_open else panel.class_names.tolist(),
        data=stated_options(model.layout.roles),
        _home=Home(folder=folder, trust=trust, loaded=True),
    )
    return ensemble
