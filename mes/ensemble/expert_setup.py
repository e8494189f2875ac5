"""From descriptions to experts that know their columns."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from mes.adapters import Expert, make_expert, running
from mes.adapters.base import Setting
from mes.adapters.called import Called
from mes.adapters.computed import Computed
from mes.adapters.estimator import Trained
from mes.adapters.images import image_options
from mes.adapters.recorded import LabelColumn, Recorded
from mes.classes import Classes, ordered, spelling, typed
from mes.errors import MesError, OptionError, warn
from mes.samples import Samples, folded
from mes.spec.keys import Data
from mes.utils.rule import stated_options, under


@contextmanager
def at_expert(name: str) -> Iterator[None]:
    """Whatever goes wrong in the block is placed at this expert in the spec."""
    with under("experts", name):
        try:
            yield
        except MesError as error:
            raise error if isinstance(error, OptionError) else OptionError(str(error)) from error.__cause__


def make_experts(experts: Any) -> dict[str, Expert]:
    if not isinstance(experts, Mapping) or not experts:
        raise OptionError("give at least one expert, each under its name.", "experts")
    made = {}
    for name, description in experts.items():
        with under("experts", name):
            made[str(name)] = make_expert(description)
    return made


def description_of(expert: Expert, given: Any) -> Any:
    """What describes a fitted expert with its present price. `given` is the user's own description, if any.

    An expert that a pattern made, or that came from a file, is described by its options.
    """
    if not isinstance(given, Mapping):
        return stated_options(expert) if given is None or expert.price is not None else given
    return given if given.get("price") == expert.price else {**given, "price": expert.price}


def stated_classes(classes: Sequence[Any], truth: Sequence[Any]) -> list[Any]:
    """The spec's class names, in the type that the true labels have."""
    if any(isinstance(name, list | dict) for name in classes):
        raise OptionError("must be a list of names.", "classes")
    by_spelling = {spelling(label): label for label in truth}
    plain = list(classes) if any(isinstance(label, str) for label in truth) else typed(classes)
    if all(isinstance(label, str) for label in truth):
        return plain
    matched = [by_spelling.get(spelling(name), name) for name in plain]
    return matched if len({type(name) for name in matched}) == 1 else plain


def known_classes(classes: Sequence[Any] | None, truth: Sequence[Any]) -> Classes:
    try:
        return Classes(ordered(truth) if classes is None else stated_classes(classes, truth))
    except MesError as error:
        if isinstance(error, OptionError):
            raise
        raise OptionError(str(error), *(["data", "label"] if classes is None else ["classes"])) from error


def role_columns(samples: Samples, data: Data) -> list[str]:
    roles = map(samples.lookup, data.role_columns())
    return [name for name in roles if name]


def prepare_experts(
    experts: dict[str, Expert], setting: Setting, train: Samples, data: Data, context: Sequence[str] = ()
) -> tuple[dict[str, Expert], list[str]]:
    """Expand patterns and prepare each expert; also return the columns that are no features.

    `setting.samples` are the rows that the engine learns from. Only those need hold recorded answers.
    """
    label = setting.samples.lookup(data.label) if data.label else None
    # A pattern of recorded experts must not match a column of the context. A trained expert may still read
    # that column as a feature.
    roles = [*setting.taken, *role_columns(setting.samples, data)]
    kinds = [name for name in map(setting.samples.find, context) if name not in roles]
    experts, owner, taken = _expanded(experts, setting, roles + kinds)
    taken = roles + taken[len(roles + kinds) :]
    for name, expert in experts.items():
        if isinstance(expert, Recorded):
            with at_expert(owner[name]):
                expert.prepare(dataclasses.replace(setting, taken=taken))
                _refuse_truth(label, expert.reads())
            taken = taken + [setting.samples.find(column) for column in expert.reads()]
    computed = {name: expert for name, expert in experts.items() if isinstance(expert, Computed)}
    taken = list(dict.fromkeys(taken + _image_columns(computed.values(), setting.samples)))
    for name, expert in computed.items():
        samples = train if isinstance(expert, Trained) else setting.samples
        with at_expert(name):
            own = [found for column in taken if (found := samples.lookup(column))]
            own += role_columns(samples, data)
            expert.prepare(dataclasses.replace(setting, samples=samples, taken=own))
            _refuse_truth(label, expert.view_.names or [])
    for name, expert in experts.items():
        expert.fills_blank_ = True
        if isinstance(expert, Recorded) and expert.live:
            with at_expert(name):
                expert.prepare_live(dataclasses.replace(setting, taken=taken), data.id)
                _refuse_truth(label, expert.live_.view_.names or [])
    warn_of_uncached(experts)
    return experts, taken


def warn_of_uncached(experts: dict[str, Expert]) -> None:
    for name, expert in running(experts).items():
        if isinstance(expert, Called) and expert.price and expert.cache is None:
            warn(
                f"expert {name!r} has a price and no cache, so every command buys its answers again, and a "
                "failure loses them. Give it `cache: answers.db`."
            )


def _expanded(
    experts: dict[str, Expert], setting: Setting, roles: list[str]
) -> tuple[dict[str, Expert], dict[str, str], list[str]]:
    """One expert for each column that a pattern matches; each one's name in the spec; and their columns.

    A pattern matches no column that has a role, or that an expert names outright.
    """
    owner = {name: name for name in experts}
    singles = {
        name: expert
        for name, expert in experts.items()
        if not isinstance(expert, LabelColumn) or setting.samples.lookup(str(expert.column))
    }
    taken = roles + _claims(singles, owner, setting)
    expanded: dict[str, Expert] = {}
    for name, expert in experts.items():
        with at_expert(name):
            free = dataclasses.replace(setting, taken=taken)
            group = expert.expand(name, free) if isinstance(expert, LabelColumn) else {name: expert}
            for member in group:
                if member in expanded or (member != name and member in singles):
                    raise OptionError(f"there are two experts named {member!r}. Rename one.")
        owner |= dict.fromkeys(group, name)
        expanded |= group
        if name not in singles:
            taken = taken + _claims(dict(group), owner, setting)
    return expanded, owner, taken


def _image_columns(experts: Iterable[Computed], samples: Samples) -> list[str]:
    """Paths that one expert reads as images are no text feature for the others."""
    named = (image_options(expert.images).get("column") for expert in experts if expert.images is not None)
    return [found for column in named if column is not None and (found := samples.lookup(str(column)))]


def _claims(experts: dict[str, Expert], owner: dict[str, str], setting: Setting) -> list[str]:
    columns = []
    for name, expert in experts.items():
        if isinstance(expert, Recorded):
            with at_expert(owner[name]):
                columns += expert.find_columns(setting)
    return columns


def _refuse_truth(label: str | None, columns: Sequence[str]) -> None:
    if label is not None and folded(label) in map(folded, columns):
        raise OptionError(f"it would read {label!r}, the true label. Name other columns.")
